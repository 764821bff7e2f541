"""The kernels for sparse rows. Each has the signature of its dense namesake, and a step costs its row's non-zeros.

A step also moves every other coordinate, but by a simple rule, so that work is put off until the coordinate is read:
see `lazy`, and under a prox `stamped`. On wide data the iterate does not fit the cache, so the next row's coordinates
are prefetched. Two-lane instructions gain nothing here, and ordering the columns by frequency at most a fifth.
"""

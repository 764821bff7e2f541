"""The solver for ℓ1, the elastic net and a box: proximal Newton on a working set of columns.

`solver` runs it for one penalty or a path, `working_set` takes the steps, `subproblems` minimises each step's model,
and `columns` holds the chosen columns.
"""

"""The kernels for sparse rows. Each has the signature of its dense namesake, and a step costs its row's non-zeros."""

"""The storage of rows, dense or sparse, and the bridge from a problem to the kernels that read them."""

"""`make bench`: our kernels against their targets and their peers. docs/performance.md has the method."""

"""`make bench`: our kernels and commands, timed beside their peers. docs/performance.md has the method."""

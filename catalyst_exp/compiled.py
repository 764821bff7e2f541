"""Write a method's inner loop yourself, under `numba.njit`, on dense or sparse rows and under dropout.

`draw` gives the draws for a run of steps. Inside the loop, `dot`, `slope` and `add` work on one of them.
"""

from catalyst_exp.kernels.drawn_rows import add, dot, slope
from catalyst_exp.solvers.compiled_method import CompiledMethod, draw

__all__ = ["CompiledMethod", "add", "dot", "draw", "slope"]

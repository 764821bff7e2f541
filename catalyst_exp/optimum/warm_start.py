"""The fastest of our own methods for a problem, as a way to get near its optimum."""

import math
import warnings
from collections.abc import Iterator
from itertools import islice

from numpy.random import Generator

from catalyst_exp.acceleration.catalyst import Catalyst
from catalyst_exp.problems.layouts import Sparse
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.penalties import Vector
from catalyst_exp.solvers.acc_svrg import AccSVRG
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.compiled import fits_kernels
from catalyst_exp.solvers.driver import iterate
from catalyst_exp.solvers.dual import DualState
from catalyst_exp.solvers.sdca import SDCA
from catalyst_exp.solvers.svrg import SVRG

WORST_CONDITION = 1e4  # L/nμ. The epochs needed go with its root, and beyond this a second-order method wins
EPOCHS_PER_CHECK = 5
PATIENCE = 6  # checks in which the bound must fall to a quarter


class _ResumedSDCA(SDCA):
    """SDCA whose table starts from the gradients at x₀, so that a good x₀ is not lost."""

    def start(self, problem: LinearProblem, x: Vector, rng: Generator) -> DualState:
        mean, slopes, _ = problem.samples.gradient(x, problem.samples.each(rng))
        return self.restart(problem, DualState(x, table=slopes[:, None].copy(), mean=mean), x, rng)


def _methods(problem: LinearProblem, is_resumed: bool) -> list[Method]:
    if problem.samples.dropout:
        is_lazy = not (problem.penalty and isinstance(problem.samples.layout, Sparse))
        return [AccSVRG(anchor="expected") if is_lazy else Catalyst(SVRG(anchor="expected"))]
    if is_resumed:
        return [Catalyst(_ResumedSDCA())]
    # With more features than samples the dual is often well conditioned by itself, and momentum only makes it ring.
    return [SDCA(), Catalyst(_ResumedSDCA())] if problem.dimension > problem.n else [Catalyst(SDCA())]


def can_warm_start(problem: LinearProblem) -> bool:
    is_mild = problem.smoothness <= WORST_CONDITION * problem.n * problem.strong_convexity
    return is_mild and fits_kernels(problem) and problem.evaluation != "sampled"


def _checked_iterates(problem: LinearProblem, method: Method, x: Vector) -> Iterator[tuple[Vector, float]]:
    with warnings.catch_warnings(action="ignore"):  # that Catalyst is not needed is no news to the caller
        points = iterate(problem, method, x0=x)
    patience = PATIENCE * (1 if isinstance(method, SDCA) else 4)  # momentum makes the bound rise and fall
    mark, checks = math.inf, 0
    for point in islice(points, EPOCHS_PER_CHECK, None, EPOCHS_PER_CHECK):
        bound = problem.gap_bound(point.x)
        mark, checks = (bound, 0) if bound < mark / 4 else (mark, checks + 1)
        if checks == patience or not math.isfinite(bound):
            return
        yield point.x, bound


def warm_start(problem: LinearProblem, x: Vector, *, is_resumed: bool) -> Iterator[tuple[Vector, float]]:
    """Points with their bounds, for as long as those keep falling."""
    for method in _methods(problem, is_resumed):
        for check in _checked_iterates(problem, method, x):
            x = check[0]
            yield check

"""The fastest of our own methods for a problem, as a way to get near its optimum."""

import math
from collections.abc import Iterator
from typing import Any

from numpy.random import Generator

from catalyst_exp.acceleration.catalyst import Catalyst
from catalyst_exp.optimum.stopping import Stopping
from catalyst_exp.problems.layouts import Sparse
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.penalties import Vector
from catalyst_exp.solvers.acc_svrg import AccSVRG
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.compiled import fits_kernels
from catalyst_exp.solvers.driver import Run
from catalyst_exp.solvers.dual import DualState
from catalyst_exp.solvers.sdca import SDCA
from catalyst_exp.solvers.svrg import SVRG

WORST_CONDITION = 1e4  # L/nμ. The epochs needed go with its root, and beyond this a second-order method wins
UNEQUAL_ROWS = 3  # the imbalance from which rows are drawn by importance
EPOCHS_PER_CHECK = 5
PATIENCE = 6  # checks in which the bound must fall to a quarter


class _ResumedSDCA(SDCA):
    """SDCA whose table starts from the gradients at x₀, so that a good x₀ is not lost."""

    def start(self, problem: LinearProblem, x: Vector, rng: Generator) -> DualState:
        mean, slopes, _ = problem.samples.gradient(x, problem.samples.each(rng))
        return self.restart(problem, DualState(x, table=slopes[:, None].copy(), mean=mean), x, rng)


def _methods(problem: LinearProblem, is_resumed: bool) -> list[Method]:
    how: dict[str, Any] = {"sampling": "importance" if problem.imbalance > UNEQUAL_ROWS else "uniform"}
    if problem.samples.dropout:
        has_acc_svrg = not (problem.has_intercept or (problem.penalty and isinstance(problem.samples.layout, Sparse)))
        return [AccSVRG(anchor="expected", **how) if has_acc_svrg else Catalyst(SVRG(anchor="expected", **how))]
    first, resumed = SDCA(**how), _ResumedSDCA(**how)
    if Catalyst(first).kappa_for(first.as_sampled(problem)) <= 0:  # too well conditioned for Catalyst
        return [resumed if is_resumed else first]
    if is_resumed or problem.dimension <= problem.n:
        return [Catalyst(resumed if is_resumed else first)]
    # With more features than samples the dual is often well conditioned by itself, and momentum only makes it ring.
    # An intercept needs some κ, which is then kept well under μ.
    return [Catalyst(first, kappa=problem.strong_convexity / 4) if problem.has_intercept else first, Catalyst(resumed)]


def can_warm_start(problem: LinearProblem) -> bool:
    is_mild = problem.smoothness / problem.imbalance <= WORST_CONDITION * problem.n * problem.strong_convexity
    return is_mild and fits_kernels(problem) and problem.evaluation != "sampled"


def warm_start(
    problem: LinearProblem, x: Vector, stopping: Stopping, seed: int, *, is_resumed: bool
) -> Iterator[tuple[Vector, float]]:
    """Points with their bounds, for as long as those keep falling."""
    methods = _methods(problem, is_resumed)
    for method in methods:
        run = Run(problem, method, seed, None if type(method) is SDCA else x)
        patience = PATIENCE * (4 if method is methods[-1] else 1)  # the last has momentum, so its bound rises and falls
        mark, checks = math.inf, 0
        while stopping.left:
            for _ in range(epochs := min(EPOCHS_PER_CHECK, stopping.left)):
                run.advance()
            stopping.count(epochs)
            bound = problem.gap_bound(point := run.snapshot().x)
            mark, checks = (bound, 0) if bound < mark / 4 else (mark, checks + 1)
            if checks == patience or not math.isfinite(bound):
                break
            yield (x := point), bound

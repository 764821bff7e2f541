"""Our own stochastic methods, as solvers of the search."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from catalyst_exp.acceleration.adaptive import AdaptiveCatalyst
from catalyst_exp.acceleration.catalyst import Catalyst
from catalyst_exp.arrays import Vector
from catalyst_exp.optimum.certificates import by_lower_model, certified
from catalyst_exp.optimum.goal import Candidate, SearchState
from catalyst_exp.optimum.plan import UNEQUAL_ROWS
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.acc_svrg import AccSVRG
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.driver import Run
from catalyst_exp.solvers.dual import DualState
from catalyst_exp.solvers.sdca import SDCA
from catalyst_exp.solvers.svrg import SVRG

EPOCHS_PER_CHECK = 5
PATIENCE = 6  # checks in which the bound must fall to a quarter
MOMENTUM_PATIENCE = 24  # the same under momentum, where the bound rises and falls
SOFTMAX_PATIENCE = 150  # epochs in which SDCA's bound must fall to a quarter
LONGEST_WAIT = 15  # epochs between two certificates


class ResumedSDCA(SDCA):
    """SDCA whose table starts from the gradients at x₀, so that a good x₀ is not lost."""

    def start(self, problem: RowProblem, x: Vector, rng: Generator) -> DualState:
        if not x[problem.penalised].any():
            return super().start(problem, x, rng)
        mean, slopes, _ = problem.samples.gradient(x, problem.samples.each(rng))
        return self.restart(problem, DualState(x, table=slopes.reshape(problem.n, -1).copy(), mean=mean), x, rng)


def sampling_for(problem: RowProblem) -> dict[str, Any]:
    return {"sampling": "importance" if problem.imbalance > UNEQUAL_ROWS else "uniform"}


def _candidates(method: Method, patience: int, best: Candidate, state: SearchState) -> Iterator[Candidate]:
    """The point with the least bound so far, for as long as that keeps falling."""
    run, mark, checks = Run(state.problem, method, state.goal.seed, best.x), math.inf, 0
    while checks < patience:
        for _ in range(epochs := min(EPOCHS_PER_CHECK, state.left)):
            run.advance()
        latest = certified(state.problem, run.snapshot().x)
        best = latest if latest.bound < best.bound else best
        yield best._replace(iterations=epochs)
        if not math.isfinite(latest.bound):
            return
        mark, checks = (latest.bound, 0) if latest.bound < mark / 4 else (mark, checks + 1)


def sdca(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """An intercept needs some κ, which is kept well under μ."""
    method: Method = ResumedSDCA(**sampling_for(problem))
    if problem.has_intercept:
        method = Catalyst(method, kappa=problem.strong_convexity / 4)
    return _candidates(method, PATIENCE, start, state)


def adacat_sdca(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    return _candidates(AdaptiveCatalyst(ResumedSDCA(**sampling_for(problem))), MOMENTUM_PATIENCE, start, state)


def acc_svrg(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    return _candidates(AccSVRG(anchor="expected", **sampling_for(problem)), MOMENTUM_PATIENCE, start, state)


def adacat_svrg(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """The usual step is the theory's. Twice that saves a third of the epochs on hard problems, and is still stable."""
    inner = SVRG(anchor="expected", step_scale=2.0, **sampling_for(problem))
    return _candidates(AdaptiveCatalyst(inner), MOMENTUM_PATIENCE, start, state)


def by_method(method: Method, problem: Problem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """A method that the user chose, certified after every epoch, and given up only if it diverges."""
    run = Run(problem, method, state.goal.seed, start.x)
    yield certified(problem, run.snapshot().x)
    while np.isfinite(run.state.solution).all():
        run.advance()
        yield certified(problem, run.snapshot().x, iterations=1)


def softmax_sdca(problem: MultinomialProblem, best: Candidate, state: SearchState) -> Iterator[Candidate]:
    """SDCA under adaptive Catalyst, certified by its own table. Each certificate waits until it may be enough."""
    m = problem.strong_convexity
    kappa = max(float(problem.row_smoothness().mean()) / (4 * problem.n) - m, m / 4)
    run = Run(problem, AdaptiveCatalyst(ResumedSDCA(**sampling_for(problem)), kappa=kappa), state.goal.seed, best.x)
    wait, last, mark, marked = 5, math.inf, math.inf, 0
    while run.epoch < marked + SOFTMAX_PATIENCE:
        for _ in range(epochs := min(wait, state.left)):
            run.advance()
        if not np.isfinite(x := run.state.solution).all():
            return
        latest = by_lower_model(problem, x, problem.lower_model(x, run.state.inner.table))
        best = latest if latest.bound < best.bound else best
        yield best._replace(iterations=epochs)
        mark, marked = (latest.bound, run.epoch) if latest.bound < mark / 4 else (mark, marked)
        wait, last = _epochs_to_goal(last, latest.bound, state.at(latest), epochs), latest.bound


def _epochs_to_goal(before: float, bound: float, wanted: float, epochs: int) -> int:
    """At the rate of the last `epochs`."""
    if not 0 < wanted < bound < before < math.inf:
        return 5
    return min(max(math.ceil(epochs * math.log(bound / wanted) / math.log(before / bound)), 2), LONGEST_WAIT)

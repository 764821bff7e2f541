"""SDCA, accelerated SVRG and adaptive Catalyst as solvers of the search: run some epochs, certify, and repeat."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from catalyst_exp.acceleration.adaptive import AdaptiveCatalyst
from catalyst_exp.acceleration.catalyst import Catalyst
from catalyst_exp.arrays import Vector
from catalyst_exp.optimum.certificates import by_lower_model, certified
from catalyst_exp.optimum.goal import SearchState
from catalyst_exp.optimum.plan import UNEQUAL_ROWS
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import Candidate
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.acc_svrg import AccSVRG
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.driver import Run
from catalyst_exp.solvers.dual import DualState
from catalyst_exp.solvers.sdca import SDCA
from catalyst_exp.solvers.svrg import SVRG

EPOCHS_PER_CHECK = 5
PATIENCE = 30  # epochs in which the bound must fall to a quarter
MOMENTUM_PATIENCE, SOFTMAX_PATIENCE = 120, 150  # the same under momentum, where the bound rises and falls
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


def _epochs_to_goal(before: float, bound: float, wanted: float, epochs: int) -> int:
    """The epochs until the bound is as wanted, at the rate of the last `epochs`."""
    if not 0 < wanted < bound < before < math.inf:
        return EPOCHS_PER_CHECK
    return min(max(math.ceil(epochs * math.log(bound / wanted) / math.log(before / bound)), 2), LONGEST_WAIT)


def _run_and_certify(
    run: Run, state: SearchState, every: int | None, certify: Callable[[Any, Vector], Candidate] = certified
) -> Iterator[Candidate]:
    """The iterate with its bound, `every` so many epochs or else when that may be enough, until the run diverges."""
    wait, before = every or EPOCHS_PER_CHECK, math.inf
    while np.isfinite(run.state.solution).all():
        for _ in range(epochs := min(wait, state.left)):
            run.advance()
        x = run.snapshot().x
        latest = certify(state.problem, x) if np.isfinite(x).all() else Candidate(x)
        yield latest._replace(iterations=epochs)
        wait, before = every or _epochs_to_goal(before, latest.bound, state.at(latest), epochs), latest.bound


def _while_improving(candidates: Iterator[Candidate], best: Candidate, patience: int) -> Iterator[Candidate]:
    """The point with the least bound so far, for as long as that keeps falling."""
    mark, waited = math.inf, 0
    for latest in candidates:
        best = latest if latest.bound < best.bound else best
        yield best._replace(iterations=latest.iterations)
        mark, waited = (latest.bound, 0) if latest.bound < mark / 4 else (mark, waited + latest.iterations)
        if waited >= patience or not math.isfinite(latest.bound):
            return


def _candidates(method: Method, patience: int, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    run = Run(state.problem, method, state.goal.seed, start.x)
    return _while_improving(_run_and_certify(run, state, EPOCHS_PER_CHECK), start, patience)


def sdca(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Run SDCA. An intercept needs Catalyst, with a κ that is kept well under μ."""
    method: Method = ResumedSDCA(**sampling_for(problem))
    if problem.has_intercept:
        method = Catalyst(method, kappa=problem.strong_convexity / 4)
    return _candidates(method, PATIENCE, start, state)


def adacat_sdca(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    return _candidates(AdaptiveCatalyst(ResumedSDCA(**sampling_for(problem))), MOMENTUM_PATIENCE, start, state)


def acc_svrg(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    return _candidates(AccSVRG(anchor="expected", **sampling_for(problem)), MOMENTUM_PATIENCE, start, state)


def adacat_svrg(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Run adaptive Catalyst over SVRG. Twice the theory's step saves a third on hard problems, and is stable."""
    inner = SVRG(anchor="expected", step_scale=2.0, **sampling_for(problem))
    return _candidates(AdaptiveCatalyst(inner), MOMENTUM_PATIENCE, start, state)


def by_method(method: Method, problem: Problem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Run a method that the user chose. It is certified after every epoch, and given up only if it diverges."""
    run = Run(problem, method, state.goal.seed, start.x)
    yield certified(problem, run.snapshot().x)
    yield from _run_and_certify(run, state, every=1)


def softmax_sdca(problem: MultinomialProblem, best: Candidate, state: SearchState) -> Iterator[Candidate]:
    """SDCA under adaptive Catalyst, certified by its own table. Each certificate waits until it may be enough."""
    m = problem.strong_convexity
    kappa = max(float(problem.row_smoothness().mean()) / (4 * problem.n) - m, m / 4)
    run = Run(problem, AdaptiveCatalyst(ResumedSDCA(**sampling_for(problem)), kappa=kappa), state.goal.seed, best.x)

    def by_table(problem: MultinomialProblem, x: Vector) -> Candidate:
        return by_lower_model(problem, x, problem.lower_model(x, run.state.inner.table))

    return _while_improving(_run_and_certify(run, state, every=None, certify=by_table), best, SOFTMAX_PATIENCE)

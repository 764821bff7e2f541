"""The solvers of a plan in turn, and under dropout that again on ever finer evaluations of F."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from catalyst_exp.optimum import sampling
from catalyst_exp.optimum.certificates import certified, tightened
from catalyst_exp.optimum.goal import NEAR, SearchState
from catalyst_exp.optimum.hessian import column_scales
from catalyst_exp.optimum.lasso.solver import working_set
from catalyst_exp.optimum.least_squares import lsqr
from catalyst_exp.optimum.newton import newton, subsampled_newton
from catalyst_exp.optimum.plan import CLOSE_EXPANSION, Solver, Traits, has_short_rows, is_small, plan
from catalyst_exp.optimum.sampling import softmax_sdca
from catalyst_exp.optimum.softmax_newton import softmax_newton
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import MOST_EVALUATIONS, Candidate, SearchOptions, minimize
from catalyst_exp.problems.scale import ROUNDING
from catalyst_exp.solvers.base import Method

VERY_WIDE = 200_000  # features, from which L-BFGS keeps fewer pairs
VANISHED = 1e-22  # of the size of F: a loss this near its lower bound is a residual lost in rounding, squared


def quasi_newton(problem: Problem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Run L-BFGS or FISTA, in several rounds if the goal changes as F falls and its error becomes known."""
    memory = 20 if problem.dimension < VERY_WIDE else 5
    options = SearchOptions(column_scales(problem), state.goal.on_progress, memory)
    best = start
    while True:
        wanted = state.at(best)
        if not wanted and best is start:  # at the null model nothing is gained yet, so the goal is a first guess
            wanted = state.goal.tolerance * abs(state.value_of(best))
        x, bound, _, evaluations = minimize(problem, best.x, wanted, min(state.left, MOST_EVALUATIONS), options)
        if bound <= best.bound or problem.objective(x) < state.value_of(best) - ROUNDING * problem.scale:
            best = Candidate(x, bound)
        else:
            best = best._replace(iterations=0)
        yield best._replace(iterations=max(evaluations, 1))
        if not bound <= wanted:
            break
    yield tightened(state, best)


# A solver hands in ever better points, from the best so far, and ends when it stalls.
Solve: TypeAlias = Callable[[Any, Candidate, SearchState], Iterator[Candidate]]
SOLVERS: dict[Solver, Solve] = {
    "newton": newton,
    "subsampled-newton": subsampled_newton,
    "working-set": working_set,
    "lsqr": lsqr,
    "sdca": sampling.sdca,
    "adacat-sdca": sampling.adacat_sdca,
    "acc-svrg": sampling.acc_svrg,
    "adacat-svrg": sampling.adacat_svrg,
    "softmax-newton": softmax_newton,
    "softmax-sdca": softmax_sdca,
    "lbfgs": quasi_newton,
    "fista": quasi_newton,
}


def has_vanished(state: SearchState, candidate: Candidate) -> bool:
    """Whether F is at its lower bound. One that is computed with an error may fall far below, which proves nothing."""
    excess, scale = state.value_of(candidate) - state.problem.lower_bound, state.problem.scale
    return -ROUNDING * scale <= excess <= VANISHED * scale


def _run(state: SearchState, best: Candidate, method: Method | None, ran: list[str]) -> Candidate:
    """Run each solver of the plan in turn, or the user's method, until the goal is met."""
    if not state.left:
        return tightened(state, best)
    solvers: dict[str, Solve] = {name: SOLVERS[name] for name in plan(Traits.of(state.problem))}
    if method is not None:
        solvers = {type(method).__name__: partial(sampling.by_method, method)}
    for name, solver in solvers.items():
        ran.append(name)
        for best in solver(state.problem, best, state):  # noqa: B020
            state.count(best.iterations)
            state.goal.on_progress(best.x, best.bound)
            if state.goal.tolerance and math.isfinite(best.bound):
                best = best._replace(value=state.value_of(best))  # once, for all that follows
                if state.is_met_by_null_model(best):
                    return certified(state.problem, state.null.x)
            if state.is_met(best) or not state.left:
                return tightened(state, best)
        if state.is_settled(best) or has_vanished(state, best):
            break
    return best


def _on_expansion(
    state: SearchState, problem: LinearProblem, start: Candidate, ran: list[str]
) -> tuple[SearchState, Candidate]:
    """Minimise the expansion. It may have no minimum, so half the iterations wait until it proves accurate."""
    trial = state.on(problem.evaluated_by("expansion")).within(math.ceil(state.goal.max_iterations / 2))
    best = _run(trial, start, None, ran)
    state = trial.within(state.goal.max_iterations)
    is_only_slow = not (trial.left or state.is_met(best)) and state.error_at(best) <= NEAR * problem.scale
    if is_only_slow:
        best = _run(state := state.on(state.problem), best, None, ran)
    return state, best


def _lower_of(state: SearchState, candidate: Candidate, start: Candidate) -> Candidate:
    """The lower of two points by the goal's own evaluation, which is not the one that they come from."""
    points = [Candidate(one.x, value=state.problem.objective(one.x)) for one in (start, candidate)]
    return min(points, key=state.value_of)


def _as_runs_compute_it(
    state: SearchState, problem: LinearProblem, start: Candidate, ran: list[str]
) -> tuple[SearchState, Candidate]:
    """Minimise F as runs compute it. To choose its evaluation takes a solve, so the expansion is tried first."""
    state, best = _on_expansion(state, problem, start, ran)
    is_accepted = problem.accept_expansion(state.error_at(best) if best.bound <= NEAR * problem.scale else math.inf)
    if is_accepted == "expansion" and state.is_settled(best):
        return state, best
    state = state.on(problem)
    return state, _run(state, _lower_of(state, best, start), None, ran)


def _is_true_enough(state: SearchState, best: Candidate) -> bool:
    return state.allows(best, state.problem.true_gap_bound(best.x, best.bound, state.error_at(best)))


def _by_corrected_expansions(state: SearchState, problem: LinearProblem, best: Candidate, ran: list[str]) -> Candidate:
    """Solve expansions that fine gradients correct, since on long rows each of those costs hundreds of the others."""
    while state.left > 1 and not state.is_met(best):
        goal = replace(state.goal, tolerance=state.goal.tolerance / 4, max_iterations=math.ceil(state.left / 4))
        trial = SearchState(goal, problem.expanded_at(best.x), state.null)
        latest = certified(problem, _run(trial, Candidate(best.x), None, ran).x)
        state.count(trial.iterations)
        if not (state.is_met(latest) or latest.bound < best.bound / 4):
            break
        best = latest
    return best


def _to_true_tolerance(
    state: SearchState, problem: LinearProblem, start: Candidate, method: Method | None, ran: list[str]
) -> tuple[SearchState, Candidate]:
    """Minimise F, and refine it until its error is within the tolerance too. On long rows that is rarely needed."""
    if method is not None or not problem.is_undecided:
        best = _run(state, start, method, ran)
    elif has_short_rows(problem) and (finer := problem.refined()):
        problem, state = finer, state.on(finer)
        best = _run(state, start, None, ran)
    else:
        state, best = _on_expansion(state, problem, start, ran)
    while not (_is_true_enough(state, best) or state.is_met_by_null_model(best)):
        if state.allows(best, 4 * state.error_at(best) - ROUNDING * problem.scale):
            break  # it is the solver that falls short
        if (finer := problem.refined()) is None:
            break
        is_close = state.error_at(best) <= CLOSE_EXPANSION * problem.scale
        suits_correction = is_close and method is None and not (is_small(problem) or has_short_rows(problem))
        problem, state = finer, state.on(finer)
        best = certified(problem, best.x)
        if suits_correction:
            best = _by_corrected_expansions(state, problem, best, ran)
        if not state.is_met(best):
            lower = _lower_of(state, best, start)
            best = _run(state, best if lower.x is best.x else lower, method, ran)
    return state, best


def minimised(
    state: SearchState, start: Candidate, method: Method | None, ran: list[str]
) -> tuple[SearchState, Candidate]:
    """The best point, and the search with the F that its bound is about. `ran` gains the solvers' names."""
    if isinstance(problem := state.problem, LinearProblem):
        if state.goal.tolerance and problem.refined():
            return _to_true_tolerance(state, problem, start, method, ran)
        if problem.is_undecided and not is_small(problem) and method is None:
            return _as_runs_compute_it(state, problem, start, ran)
    return state, _run(state, start, method, ran)


def _has_risen(state: SearchState, start: Candidate, best: Candidate) -> bool:
    """Whether F has risen by more than a small error of the evaluation. If that error is large, a finer one tells."""
    problem, before = state.problem, state.value_of(start)
    rise, error = state.value_of(best) - before, state.error_at(best)
    is_unclear = error > max(abs(rise) / 2, NEAR * problem.scale)
    if is_unclear and isinstance(problem, LinearProblem) and (finer := problem.refined()):
        rise, error = finer.objective(best.x) - finer.objective(start.x), NEAR * problem.scale
    return not rise <= ROUNDING * max(problem.scale, abs(before)) + min(error, NEAR * problem.scale)


def no_worse_than(start: Candidate, state: SearchState, best: Candidate) -> tuple[SearchState, Candidate]:
    """The best point, or the start if that is lower, as it can be where the expansion has no lower bound."""
    if np.isfinite(best.x).all() and not _has_risen(state, start, best := best._replace(value=state.value_of(best))):
        return state, best
    state = state.on(state.problem)
    return state, tightened(state, Candidate(start.x))

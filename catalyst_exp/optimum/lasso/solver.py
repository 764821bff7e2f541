"""A working-set method (Johnson and Guestrin 2015), for one penalty and along a path of them.

Each round adds the columns that violate the KKT condition |∇_j f(x)| ≤ λ, minimises F in the working set, and takes
the duality gap over all columns. A path warm-starts each λ from the last (Friedman, Hastie and Tibshirani 2010).
"""

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from catalyst_exp.arrays import Vector
from catalyst_exp.optimum.certificates import candidate_at, min_norm_subgradient, tightened
from catalyst_exp.optimum.goal import GAIN_WEIGHT, SearchState
from catalyst_exp.optimum.lasso.subproblems import is_free
from catalyst_exp.optimum.lasso.working_set import Descent, WorkingSet, prox_for
from catalyst_exp.optimum.plan import MOST_COORDINATES, is_small
from catalyst_exp.optimum.point import Point
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import Candidate
from catalyst_exp.problems.penalties import L1
from catalyst_exp.problems.scale import ROUNDING

CONTINUATION_START = 1e-2  # a single fit's ℓ1 weight starts at this share of the gradient, and falls tenfold to its own
MOST_ROUNDS, CONTINUATION_ROUNDS = 500, 10
STEPS_PER_ROUND = 10
DENSE = 0.9  # the share of non-zeros, from which a start may be replaced
NEGLIGIBLE = 0.5  # of the ℓ1 weight: a gradient below it adds nothing to a gap, and will not join in the next block
BLOCK, BLOCK_SPAN = 5, 0.7  # the most penalties whose gradients are one product, and the least ratio of two of them


def _enough(state: SearchState, value: float) -> float:
    """The gap to aim at, from F at a point that is not yet the end. Half of it may go to the other columns."""
    gain = max(GAIN_WEIGHT * (state.value_of(state.null) - value), 1e-3 * abs(value))
    return state.goal.tolerance * min(abs(value) / 2, gain) / 2


def _rounds(working: WorkingSet, last: Descent, state: SearchState, most: float = math.inf) -> Iterator[Descent]:
    """Grow the working set and solve in it, to the goal or the gap `most`, until the steps are lost in rounding."""
    problem, share = last.point.problem, 1.0
    working.restart()
    for _ in range(MOST_ROUNDS):
        if is_growing := working.choose(problem, last.point.x, last.gradient):
            working.restart()
        elif working.progress.is_over or not len(working.columns):
            return
        elif last.bound < math.inf:
            share = 0.0 if share < 1e-3 else share / 100
        enough = share * min(_enough(state, last.point.value), most)
        steps = 1 if is_growing else min(STEPS_PER_ROUND, state.left)
        yield (last := working.descend(last.point, enough, steps, is_rough=is_growing).checked())


def _first_point(problem: LinearProblem, start: Candidate, state: SearchState) -> Point:
    """The start, or the null model if that is dense like a ridge fit, and so quicker to replace than to thin out."""
    prox = prox_for(problem)
    free = np.count_nonzero(is_free(start.x[problem.penalised], prox))
    is_dense = prox.l1 > 0 and free > max(DENSE * problem.samples.layout.p, min(problem.n, MOST_COORDINATES))
    return Point.at(problem, state.null.x if is_dense else start.x).with_best_intercept()


def _violation(last: Descent) -> float:
    """The largest KKT violation."""
    problem = last.point.problem
    violations = min_norm_subgradient(problem, last.point.x, last.gradient, prox_for(problem))
    return float(np.abs(violations[problem.penalised]).max())


def working_set(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Solve for one penalty, by continuation if the start is far from it. Small data is taken to rounding."""
    point, working, penalty = _first_point(problem, start, state), WorkingSet(problem.samples.layout), problem.penalty
    last = Descent(point, point.gradient)
    weight = CONTINUATION_START * _violation(last)
    while isinstance(penalty, L1) and 0 < 2 * penalty.weight < weight:
        warm_up = last.under(problem.with_penalty(problem.mu, L1(weight, penalty.positive)))
        for rounds, last in enumerate(_rounds(working, warm_up, state), 1):
            yield Candidate(last.point.x, iterations=last.steps)
            if rounds == CONTINUATION_ROUNDS or _violation(last) <= weight / 10:
                break
        weight /= 10
    best, most = Candidate(last.point.x), ROUNDING / 20 * point.value if is_small(problem) else math.inf
    for last in _rounds(working, last.under(problem), state, most):  # noqa: B020
        best = best if best.bound < last.bound else last.candidate
        yield best._replace(iterations=last.steps)
    plain = candidate_at(Point.at(problem, last.point.x))
    yield tightened(state, min(plain, best, key=lambda one: one.bound)._replace(iterations=0))


def _extrapolated(newer: Vector, older: Vector, weights: Sequence[float]) -> Vector:
    """Extrapolate to the last of three ℓ1 weights, along the line through the vectors at the first two."""
    first, second, third = weights
    return newer + (third - second) / (second - first) * (newer - older) if first != second else newer.copy()


def _weight(point: Point) -> float:
    return prox_for(point.problem).l1


def _predicted(working: WorkingSet, problem: LinearProblem, older: Point, newer: Point) -> Point:
    """Predict the next point along the secant, as far as each weight keeps its sign. A quadratic needs no such help."""
    weights = _weight(older), _weight(newer), prox_for(problem).l1
    if problem.loss.is_quadratic or weights[2] < BLOCK_SPAN * weights[1]:
        return newer.under(problem)
    x = _extrapolated(newer.x, older.x, weights)
    x[problem.penalised] *= x[problem.penalised] * newer.x[problem.penalised] > 0
    return working.point_at(problem, x)


def _block(working: WorkingSet, states: Sequence[SearchState], older: Descent, newer: Descent) -> Iterator[Descent]:
    """Solve some penalties in turn, in the columns that they are expected to need. One product checks them all."""
    problems = [cast(LinearProblem, state.problem) for state in states]
    enough = _enough(states[0], newer.point.value)
    weights = _weight(older.point), _weight(newer.point), prox_for(problems[-1]).l1
    working.choose(problems[-1], newer.point.x, _extrapolated(newer.gradient, older.gradient, weights))
    descents, points = list[Descent](), [older.point, newer.point]
    for problem in problems if len(working.columns) else ():
        working.restart()
        steps = min(STEPS_PER_ROUND, states[0].left)
        descents.append(working.descend(_predicted(working, problem, *points[-2:]), enough, steps))
        points.append(descents[-1].point)
        if descents[-1].duals is None:
            break
    duals = [descent.point.slopes if descent.duals is None else descent.duals for descent in descents]
    if duals:
        yield from map(Descent.checked, descents, working.columns.gradients(duals, NEGLIGIBLE * weights[2]))
    else:
        yield newer.under(problems[0])


def _finished(working: WorkingSet, solved: Descent, state: SearchState) -> Descent:
    """Take as many further rounds as the goal needs, and count all their steps."""
    steps, rounds = solved.steps, _rounds(working, solved, state)
    while steps < state.left and not state.is_met(solved.candidate) and (better := next(rounds, None)):
        solved, steps = better, steps + better.steps
    return solved._replace(steps=steps)


def lasso_path(states: Sequence[SearchState], top: LinearProblem, null: Candidate) -> Iterator[Candidate]:
    """A point for each search. Their ℓ1 weights fall, from below that of `top`, which the `null` model minimises."""
    working, start = WorkingSet(top.samples.layout, is_for_path=True), Point.at(top, null.x)
    older = newer = Descent(start, start.gradient)
    done = 0
    while coming := states[done : done + BLOCK]:
        least = BLOCK_SPAN * prox_for(coming[0].problem).l1
        block = [state for state in coming if prox_for(state.problem).l1 >= least]
        for state, solved in zip(block, _block(working, block, older, newer), strict=False):
            is_at_once = state.is_met(solved.candidate)
            older, newer, done = newer, solved if is_at_once else _finished(working, solved, state), done + 1
            yield newer.candidate
            if not is_at_once:  # the rest of the block lacked the same columns
                break

"""Proximal Newton steps on the few coordinates that matter, for ℓ1, the elastic net and a box."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from catalyst_exp.kernels.rows import Prox
from catalyst_exp.kernels.simd import Array
from catalyst_exp.optimum.certificates import candidate_at, least_subgradient, scaled_gap, tightened
from catalyst_exp.optimum.goal import Candidate, Goal
from catalyst_exp.optimum.gram import Gram
from catalyst_exp.optimum.plan import MOST_COORDINATES, is_small
from catalyst_exp.optimum.point import Point, Progress
from catalyst_exp.optimum.quadratic import Quadratic, is_free
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.penalties import L1, Vector
from catalyst_exp.solvers.compiled import prox_of
from catalyst_exp.solvers.variance_reduced import exact_terms

LEAST_NEW = 50  # coordinates that a round may add
GROWTH = 0.6  # or this share of those that are free already
ROUGH, FINE = 0.02, 1e-4  # the accuracy of a model whose working set is still growing, and of a later one
ROUGH_ROUNDS = 12  # in which a working set can grow to any size
EASING = 1e-2  # the ℓ1 weight starts at this share of the gradient, and falls tenfold whenever x is near its optimum
PATIENCE = 10  # rounds, after which it falls anyway
SHORT = 0.1  # the share of a step, under which its model was too flat
SOLVED = 1e-13  # of the ℓ1 weight: a violation that is rounding alone
MOST_ROUNDS = 500
_NO_PENALTY = Prox(0.0, -math.inf, math.inf)


class _Model(NamedTuple):
    """F's quadratic model around x, but for its Hessian."""

    x: Vector
    gradient: Vector
    prox: Prox


def _columns(free: Array, violations: Vector) -> Array:
    """The free coordinates, and of the others those that are the furthest from optimal."""
    others = np.flatnonzero(~free & (violations > 0))
    if others.size > (room := max(LEAST_NEW, int(GROWTH * free.sum()))):
        others = others[np.argpartition(violations[others], -room)[-room:]]
    return np.sort(np.append(np.flatnonzero(free), others))


def _minimiser(problem: LinearProblem, gram: Array, columns: Array, model: _Model, *, is_rough: bool) -> Vector:
    """Of the model in those columns and the intercept. The intercept is eliminated, which centres them."""
    z, g = model.x.copy(), model.gradient
    G, sums, total = gram[:-1, :-1], gram[:-1, -1], gram[-1, -1] + problem.kappa
    means = sums / total if problem.has_intercept else np.zeros(columns.size)
    floor = 1e-14 * G.diagonal() + 1e-200  # for a column that is constant, or zero
    G = G - np.outer(sums, means)
    np.fill_diagonal(G, np.maximum(G.diagonal() + problem.strong_convexity, floor))
    quadratic = Quadratic(G, g[columns] - means * g[-1], z[columns], model.prox)
    quadratic.minimise(ROUGH if is_rough else FINE, is_thorough=not is_rough)
    z[columns] = quadratic.z
    if problem.has_intercept:
        z[-1] -= g[-1] / total + means @ (z - model.x)[columns]
    return z


def _with_corrected_gap(point: Point, gram: Gram, candidate: Candidate) -> Candidate:
    """Under a tiny ℓ1 weight, the rounding of x alone keeps the slopes infeasible. One more step's slopes are not."""
    problem, curvatures = point.problem, point.curvatures()
    support, penalty = np.flatnonzero(point.x[problem.penalised]), problem.penalty
    if not (isinstance(penalty, L1) and penalty.weight and problem.kappa == 0 and support.size and curvatures.any()):
        return candidate
    model = _Model(
        np.zeros(problem.dimension), least_subgradient(problem, point.x, point.gradient, penalty.compiled), _NO_PENALTY
    )
    step = _minimiser(problem, gram.of(support, curvatures), support, model, is_rough=False)
    slopes = point.slopes + problem.n * curvatures * problem.samples.predictions(step)
    gap = scaled_gap(point, penalty, slopes, problem.samples.combination(slopes) + exact_terms(problem, point.x))
    return candidate._replace(bound=gap) if gap < candidate.bound else candidate


def _step(point: Point, z: Vector, prox: Prox, progress: Progress) -> Point:
    """Towards z. ψ is taken as its chord, which lies above it."""
    part, step = point.problem.penalised, z - point.x
    change = point.problem.samples.predictions(step)
    t = point.step_length(step, change, prox.l1 * float(np.sum(np.abs(z[part]) - np.abs(point.x[part]))), limit=1.0)
    progress.note(point, step, change, t)
    if t < SHORT:
        progress.stiffen()
    return point.moved(z if t == 1 else point.problem.prox(point.x + t * step, 0.0), t * change).with_best_intercept()


def working_set(problem: LinearProblem, start: Candidate, goal: Goal) -> Iterator[Candidate]:
    """Rounds, until they are lost in rounding or need too many coordinates."""
    prox, part = prox_of(problem), problem.penalised
    assert prox is not None
    point, gram, progress = Point.at(problem, start.x).with_best_intercept(), Gram(problem.samples.layout), Progress()
    steepest = np.abs(least_subgradient(problem, point.x, point.gradient, prox)[part]).max()
    eased = prox._replace(l1=max(prox.l1, EASING * steepest)) if prox.l1 else prox
    for rounds in range(MOST_ROUNDS):
        violations = np.abs(least_subgradient(problem, point.x, point.gradient, eased)[part])
        if eased.l1 > prox.l1 and (violations.max() <= eased.l1 / 10 or progress.is_over or progress.steps >= PATIENCE):
            eased, progress = prox._replace(l1=max(prox.l1, eased.l1 / 10)), Progress(progress.damping)
            continue
        free = is_free(point.x[part], prox)
        if (columns := _columns(free, violations)).size > MOST_COORDINATES:
            return
        if progress.is_over or violations.max() <= SOLVED * eased.l1:
            break
        curvatures = point.curvatures(progress.damping)
        if not curvatures.any() and progress.stiffen():
            continue
        is_rough = rounds < ROUGH_ROUNDS and violations[~free].max(initial=0.0) > ROUGH * violations.max()
        model = _Model(point.x, point.gradient, eased)
        z = _minimiser(problem, gram.of(columns, curvatures), columns, model, is_rough=is_rough)
        point = _step(point, z, eased, progress)
        yield Candidate(point.x, iterations=1) if is_small(problem) else candidate_at(point, iterations=1)
    last = candidate_at(point)
    yield last if goal.is_met(last) else tightened(goal, _with_corrected_gap(point, gram, last))

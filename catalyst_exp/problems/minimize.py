"""L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995) and FISTA (Beck and Teboulle 2009), on any problem with exact gradients.

FISTA takes x ← Prox(y − η∇f(y)), and moves y on with momentum. They lie here since a problem needs one to choose how
its F is computed.
"""

import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np
import scipy  # which loads a subpackage only when it is used

from catalyst_exp.arrays import Vector
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.penalties import L1, Box
from catalyst_exp.problems.scale import unit_of

ITERATIONS_PER_CHECK = 10
MOST_EVALUATIONS = 20_000


class Candidate(NamedTuple):
    """A solver's best point so far."""

    x: Vector
    bound: float = math.inf
    value: float | None = None  # F(x), if the solver has it
    iterations: int = 0  # since its last candidate


class SearchOptions(NamedTuple):
    """What the search for F* adds. The minimisations inside runs go without, so that their numbers stay."""

    scale: Vector  # L-BFGS works on x/scale
    on_progress: Callable[[Vector, float], None]
    memory: int = 20


def _box_limits(problem: Problem) -> tuple[Vector, Vector]:
    """The lower and the upper limit of each coordinate. An intercept has none."""
    far = np.full(problem.dimension, math.inf)
    return problem.prox(-far, 0.0), problem.prox(far, 0.0)


def suits_lbfgs(problem: Problem) -> bool:
    return problem.has_value and (problem.penalty is None or isinstance(problem.penalty, L1 | Box))


def descend(
    problem: Problem,
    x: Vector,
    tolerance: float,
    budget: int,
    *,
    polish: bool = False,
    options: SearchOptions | None = None,
) -> tuple[Vector, int]:
    """The point at which it ends, and the evaluations that it took of its `budget`."""
    if suits_lbfgs(problem):
        return _lbfgs(problem, x, tolerance, budget, polish, options)
    return _fista(problem, x, tolerance, budget, options)


def _lbfgs(
    problem: Problem, start: Vector, tolerance: float, budget: int, polish: bool, options: SearchOptions | None
) -> tuple[Vector, int]:
    """L-BFGS-B, with x = x⁺ − x⁻ under an ℓ1 penalty.

    Its line search stalls once F changes by less than F's own rounding. To `polish` beyond that,
    it minimises the trapezoid estimate of F(x) − F(start), which needs gradients only.
    """
    penalty, p = problem.penalty, problem.dimension
    weight = penalty.weight if isinstance(penalty, L1) else 0.0
    unit = unit_of(problem.scale)  # SciPy's first step has length 1, so it is given a problem of that size
    scale = unit * np.tile(options.scale if options else np.ones(p), 2 if weight else 1)
    w0 = (np.maximum(np.concatenate([start, -start]), 0) if weight else start) / scale
    limits = _box_limits(problem) if penalty else None
    if limits and weight:
        limits = np.zeros(2 * p), np.concatenate([limits[1], np.abs(limits[0])])
    weights = np.zeros(p)
    weights[problem.penalised] = weight

    def point(w: Vector) -> Vector:
        w = scale * w
        return w[:p] - w[p:] if weight else w

    def lifted(w: Vector) -> tuple[float, Vector]:
        f, g = problem.value_and_gradient(point(w))
        if weight:
            f += weight * float((scale * w).reshape(2, p)[:, problem.penalised].ravel().sum())
            g = np.concatenate([weights + g, weights - g])
        return f / unit**2, scale * g / unit**2

    iterations = count(1)

    def check(w: Vector) -> None:
        if options and next(iterations) % ITERATIONS_PER_CHECK == 0:
            x = point(w)
            bound = problem.computed_gap_bound(x)
            options.on_progress(x, bound)
            if bound <= tolerance:
                raise StopIteration

    g0 = lifted(w0)[1]

    def change(w: Vector) -> tuple[float, Vector]:
        g = lifted(w)[1]
        return float((g + g0) @ (w - w0)) / 2, g

    result = scipy.optimize.minimize(
        change if polish else lifted,
        w0,
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(limits[0] / scale, limits[1] / scale) if limits else None,
        callback=check,
        options={
            "maxfun": budget,
            "maxiter": budget,
            "maxcor": options.memory if options else 20,
            "ftol": 0.0,
            "gtol": 0.0 if options else math.sqrt(2 * problem.strong_convexity * tolerance / p) / unit,
        },
    )
    return point(result.x), result.nfev + 1


def _backtracked(problem: Problem, y: Vector, g: Vector, step: float) -> float:
    """The step, halved until ⟨Δg, Δx⟩ ≤ ‖Δx‖²/2η. That implies the descent lemma, and is not lost in F's rounding."""
    while step > 1e-300:
        move = problem.prox(y - step * g, step) - y
        if (problem.value_and_gradient(y + move)[1] - g) @ move <= move @ move / (2 * step):
            break
        step /= 2
    return step


def _fista(
    problem: Problem, x: Vector, tolerance: float, budget: int, options: SearchOptions | None
) -> tuple[Vector, int]:
    """Accelerated proximal gradient, restarted whenever its momentum points uphill."""
    step, y, t = 1 / problem.smoothness if problem.has_smoothness else 1.0, x, 1.0
    for k in range(1, budget + 1):
        g = problem.value_and_gradient(y)[1]
        step = step if problem.has_smoothness else _backtracked(problem, y, g, 1.25 * step)
        new = problem.prox(y - step * g, step)
        bound = problem.computed_gap_bound(new) if k % 25 == 0 else math.inf
        if options and k % 25 == 0:
            options.on_progress(new, bound)
        if np.abs(new - y).max() <= 4e-16 * np.abs(new).max() or bound <= tolerance:
            return new, k
        t = 1.0 if (y - new) @ (new - x) > 0 else t
        next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        x, y, t = new, new + (t - 1) / next_t * (new - x), next_t
    return x, budget


def minimize(
    problem: Problem,
    x: Vector,
    tolerance: float | None = None,
    max_evaluations: int = MOST_EVALUATIONS,
    options: SearchOptions | None = None,
) -> Candidate:
    """Stop once the certified gap is within `tolerance`, or no longer falls."""
    x, tolerance = problem.prox(x, 0.0), 1e-16 * problem.scale if tolerance is None else tolerance
    best, spent = Candidate(x, problem.computed_gap_bound(x)), 1
    for attempt in range(8):
        if best.bound <= tolerance or spent >= max_evaluations:
            break
        x, used = descend(problem, best.x, tolerance, max_evaluations - spent, polish=attempt > 0, options=options)
        latest, spent = Candidate(x, problem.computed_gap_bound(x)), spent + used + 1
        if attempt > 0 and not latest.bound < best.bound / 2:
            return min(best, latest, key=lambda one: one.bound)._replace(iterations=spent)
        best = latest
    return best._replace(iterations=spent)

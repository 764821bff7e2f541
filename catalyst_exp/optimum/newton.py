"""Newton's method, x ← x − t·H⁻¹∇F(x), for few features and no penalty. It does not mind the columns' scales.

A singular H is damped as by Levenberg and Marquardt. For many rows, H comes from a sample of them that is drawn by
their shares of its trace (Xu, Yang, Roosta-Khorasani, Ré and Mahoney 2016).
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.optimum.certificates import candidate_at, tightened
from catalyst_exp.optimum.goal import SearchState
from catalyst_exp.optimum.hessian import Hessian, cholesky_solve
from catalyst_exp.optimum.plan import is_small
from catalyst_exp.optimum.point import NewtonProgress, Point
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import Candidate
from catalyst_exp.problems.scale import ROUNDING

MOST_STEPS = 500
ROWS_PER_FEATURE, LEAST_ROWS = 12, 20_000  # in the sample
RENEWAL = 0.15  # the change in the rows' curvatures, as a share of their sum, from which the Hessian is formed again
PATIENCE = 8  # steps in which the decrement must fall to a half
PARABOLIC = 1e-2  # the share by which the predictions change, under which a step needs no line search


def _min_norm_point(point: Point, hessian: Hessian) -> Point:
    """The point with the shortest weights among those that have the same predictions."""
    if not (hessian.is_singular and (flat := hessian.null_space.T).size):
        return point
    part = point.problem.penalised
    shares = np.linalg.lstsq(flat[part], point.x[part], rcond=0)[0]
    return Point.at(point.problem, point.x - flat @ shares)


def _is_at_infimum(point: Point) -> bool:
    """Whether F has come down to its infimum, on data that it separates."""
    problem = point.problem
    return not problem.loss.has_minimum and point.value <= ROUNDING / 20 and problem.is_recession_direction(point.x)


def newton(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Take damped Newton steps until they are lost in rounding. Small data get no bound before that."""
    point, hessian, progress = Point.at(problem, start.x), Hessian(problem), NewtonProgress()
    for _ in range(MOST_STEPS):
        if (R := hessian.quick_factor(point.curvatures(progress.damping))) is None:
            if progress.increase_damping():
                continue
            break
        step = -cholesky_solve(R, point.gradient)
        change = problem.samples.predictions(step)
        t = point.step_length(step, change)
        progress.note(point, step, change, t)
        point = _min_norm_point(point.moved(point.x + t * step, t * change), hessian)
        if is_small(problem) or problem.strong_convexity == 0:
            yield Candidate(point.x, iterations=1)
        else:
            yield candidate_at(point := point.with_best_intercept(), iterations=1)
        if progress.is_over or _is_at_infimum(point):
            break
    yield tightened(state, Candidate(point.x))


def _sampled_hessian(problem: LinearProblem, curvatures: Vector, rng: Generator) -> Array:
    """Estimate H from rows that are drawn by their shares of its trace, each divided by its chance."""
    traces = curvatures * (problem.squared_norms + problem.has_intercept)
    size = max(ROWS_PER_FEATURE * problem.dimension, LEAST_ROWS // (1 + problem.dimension // 200))
    chances = np.minimum(size * (traces / traces.sum() + curvatures / curvatures.sum()) / 2, 1.0)
    rows = np.flatnonzero(rng.random(problem.n) < chances)
    return Hessian(problem).matrix(curvatures[rows] / chances[rows], rows)


def subsampled_newton(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Take steps with the Hessian of a sample of the rows, until they stop improving."""
    point, rng, diagonal = Point.at(problem, start.x), np.random.default_rng(state.goal.seed), Hessian(problem).diagonal
    sampled_at, direction = np.zeros(problem.n), np.zeros(problem.dimension)
    last_g, last_decrement, mark, waited = point.gradient, math.inf, math.inf, 0
    while waited < PATIENCE and (curvatures := point.curvatures()).any():
        if np.abs(curvatures - sampled_at).sum() > RENEWAL * curvatures.sum() or waited > 1:
            try:
                factor = scipy.linalg.cho_factor(_sampled_hessian(problem, curvatures, rng), check_finite=False)
            except np.linalg.LinAlgError:
                return
            sampled_at, last_decrement = curvatures, math.inf
        # While a Hessian is kept, it preconditions conjugate gradients, in the form of Polak and Ribière.
        g = point.gradient
        newton = scipy.linalg.cho_solve(factor, g, check_finite=False)
        direction = max(float(newton @ (g - last_g)), 0.0) / last_decrement * direction - newton
        last_g, last_decrement = g, float(newton @ g)
        if not last_decrement > 0:
            return
        mark, waited = (last_decrement, 0) if last_decrement < mark / 2 else (mark, waited + 1)

        change = problem.samples.predictions(direction)
        t = -float(g @ direction) / float(curvatures @ change**2 + diagonal @ direction**2)
        if t**2 * float(change @ change) > PARABOLIC**2 * float(point.predictions @ point.predictions):
            t *= point.step_length(t * direction, t * change)
        point = point.moved(point.x + t * direction, t * change)
        # It is the bound but for the intercept, whose line search is spared until the end is near.
        estimate = Candidate(point.x, float(point.gradient @ point.gradient) / (2 * problem.strong_convexity))
        yield candidate_at(point, iterations=1) if state.is_met(estimate) else Candidate(point.x, iterations=1)

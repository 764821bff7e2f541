"""Newton's method, for few features and no penalty. It does not mind the columns' scales."""

from collections.abc import Iterator

import numpy as np

from catalyst_exp.optimum.certificates import candidate_at, tightened
from catalyst_exp.optimum.goal import Candidate, SearchState
from catalyst_exp.optimum.hessian import Hessian, cholesky_solve
from catalyst_exp.optimum.plan import is_small
from catalyst_exp.optimum.point import Point, Progress
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.scale import ROUNDING

MOST_STEPS = 500


def _of_least_norm(point: Point, hessian: Hessian) -> Point:
    """Of the points that have the same predictions, the one with the shortest weights."""
    if not (hessian.has_met_flat_directions and (flat := hessian.flat_directions.T).size):
        return point
    part = point.problem.penalised
    shares = np.linalg.lstsq(flat[part], point.x[part], rcond=0)[0]
    return Point.at(point.problem, point.x - flat @ shares)


def _has_escaped(point: Point) -> bool:
    """Whether F has come down to its infimum, on data that it separates."""
    problem = point.problem
    return not problem.loss.has_minimum and point.value <= ROUNDING / 20 and problem.is_escape(point.x)


def newton(problem: LinearProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Damped steps, until they are lost in rounding. On small data it hands in no bound before that."""
    point, hessian, progress = Point.at(problem, start.x), Hessian(problem), Progress()
    for _ in range(MOST_STEPS):
        if (R := hessian.quick_factor(point.curvatures(progress.damping))) is None:
            if progress.stiffen():
                continue
            break
        step = -cholesky_solve(R, point.gradient)
        change = problem.samples.predictions(step)
        t = point.step_length(step, change)
        progress.note(point, step, change, t)
        point = _of_least_norm(point.moved(point.x + t * step, t * change), hessian)
        if is_small(problem) or problem.strong_convexity == 0:
            yield Candidate(point.x, iterations=1)
        else:
            yield candidate_at(point := point.with_best_intercept(), iterations=1)
        if progress.is_over or _has_escaped(point):
            break
    yield tightened(state, Candidate(point.x))

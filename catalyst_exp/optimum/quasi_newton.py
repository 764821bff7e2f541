"""The solvers that need only gradients: L-BFGS or FISTA for any problem, and LSQR for least squares."""

from collections.abc import Iterator

import numpy as np
import scipy

from catalyst_exp.arrays import Vector
from catalyst_exp.optimum.certificates import tightened
from catalyst_exp.optimum.goal import Candidate, SearchState
from catalyst_exp.optimum.plan import is_small
from catalyst_exp.optimum.point import Point
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.descent import SearchOptions
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.row_problem import has_rows
from catalyst_exp.problems.scale import ROUNDING
from catalyst_exp.solvers.minimize import MOST_EVALUATIONS, minimize

OUTLIER = 1e3  # times the median curvature, from which a column of wide data is scaled
VERY_WIDE = 200_000  # features, from which L-BFGS keeps fewer pairs


def column_scales(problem: Problem) -> Vector:
    """Jacobi's preconditioner, in powers of two, which scale without rounding and so keep a point on its bound."""
    curvatures = problem.column_curvatures()
    if has_rows(problem) and problem.dimension > problem.n and not (problem.has_noisy_objective and is_small(problem)):
        # Most of the Hessian's eigenvalues are then μ, a cluster that L-BFGS gets for free and scaling would spread.
        # Dropout gives each column a curvature of its own, but on large data too little to change that.
        curvatures = np.maximum(curvatures, OUTLIER * np.median(curvatures))
    return np.asarray(2.0 ** np.round(-np.log2(np.where(curvatures > 0, curvatures, 1.0)) / 2))


def quasi_newton(problem: Problem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """The goal changes as F falls and as the evaluation's error becomes known, so it may take several rounds."""
    options = SearchOptions(
        column_scales(problem), state.goal.on_progress, memory=20 if problem.dimension < VERY_WIDE else 5
    )
    best = start
    while True:
        wanted = state.at(best)
        if not wanted and best is start:  # at the null model nothing is gained yet, so the goal is a first guess
            wanted = state.goal.tolerance * abs(state.value_of(best))
        x, bound, evaluations = minimize(problem, best.x, wanted, min(state.left, MOST_EVALUATIONS), options)
        if bound <= best.bound or problem.objective(x) < state.value_of(best) - ROUNDING * problem.scale:
            best = Candidate(x, bound)
        else:
            best = best._replace(iterations=0)
        yield best._replace(iterations=max(evaluations, 1))
        if not bound <= wanted:
            break
    yield tightened(state, best)


def lsqr(problem: LinearProblem, _start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Least squares without μ and ψ. From 0 it stays in the span of the centred rows, so it ends at the least norm."""
    samples, layout, part = problem.samples, problem.samples.layout, problem.penalised
    roots = np.sqrt(layout.weighted(np.ones(problem.n)))

    def centred(values: Vector) -> Vector:
        return values - layout.weighted(values).mean() if problem.has_intercept else values

    def padded(weights: Vector) -> Vector:
        return np.append(weights, np.zeros(problem.dimension - layout.p))

    def transposed(values: Vector) -> Vector:
        factors = roots * values
        if problem.has_intercept:
            factors -= roots**2 * factors.mean()
        return problem.n * samples.combination(factors)[part]

    operator = scipy.sparse.linalg.LinearOperator(
        (problem.n, layout.p), lambda v: roots * centred(samples.predictions(padded(v))), transposed, dtype=float
    )
    budget = min(state.left, MOST_EVALUATIONS)
    weights, _, steps, *_ = scipy.sparse.linalg.lsqr(operator, roots * centred(layout.b), 0, 0, 0, 0, budget)
    point = Point.at(problem, padded(weights)).with_best_intercept()
    yield tightened(state, Candidate(point.x, iterations=steps))

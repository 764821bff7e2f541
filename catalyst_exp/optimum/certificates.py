"""Bounds on F(x) − F* that a linear problem has beyond `Problem.gap_bound`.

They are the duality gap F(x) − D(θ) at a feasible dual point θ, and the bound λ²/2 from the Newton decrement λ.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.lasso.descent import dual_scaling, min_norm_slopes
from catalyst_exp.kernels.pointwise import conjugate_gap
from catalyst_exp.kernels.rows import Prox
from catalyst_exp.optimum.goal import SearchState
from catalyst_exp.optimum.hessian import Hessian, whitened
from catalyst_exp.optimum.plan import MOST_FEATURES, has_feature_dropout, is_small
from catalyst_exp.optimum.point import Point
from catalyst_exp.problems.base import LowerModel, Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.losses import to_log_softmax
from catalyst_exp.problems.minimize import Candidate
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.problems.penalties import L1
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.row_method import fits_kernels, prox_of

# How far a prediction may move in the region that a certificate speaks of. The hinge's can crowd at its kink.
REACHES = (1e-3, 1e-7, 1e-10)
GRADIENT_ROUNDING = 1e-13  # of an entry, as a share of the root mean squares of its column and of the slopes


def min_norm_subgradient(problem: Problem, x: Vector, g: Vector, prox: Prox | None) -> Vector:
    """The shortest subgradient of F at x, given g = ∇f(x). Its entries are the violations of the KKT conditions."""
    if prox is None:
        return g
    min_norm_slopes(prox, x[problem.penalised], g, least := g.copy())
    return least


class DualPoint(NamedTuple):
    """Values that stand for the rows' slopes, and the ∇f that they give. With an intercept they sum to zero."""

    slopes: Vector
    gradient: Vector


def fenchel_young_gap(point: Point, duals: Vector, share: float = 1.0) -> float:
    """What the rows add to the duality gap, where this share of the `duals` stands for their slopes."""
    targets, curvature = point.problem.samples.layout.targets, point.problem.loss.curvature
    return conjugate_gap(targets, point.predictions, point.slopes, duals, share, curvature)


def _scaled_gap(point: Point, penalty: L1, dual: DualPoint) -> float:
    """The duality gap at a dual point that is shrunk until it is feasible.

    The ridge term counts as further rows of a squared loss, so it holds for any μ.
    """
    problem = point.problem
    x, g = point.x[problem.penalised], dual.gradient[problem.penalised]
    share, of_l1 = dual_scaling(penalty.compiled, x, g)
    of_ridge = (1 - share) ** 2 * problem.mu / 2 * float(x @ x) if problem.mu else 0.0
    return fenchel_young_gap(point, dual.slopes, share) + of_ridge + of_l1


def duality_gap(point: Point, dual: DualPoint | None = None) -> float:
    """The least of the duality gaps that apply. Without a `dual`, the intercept must be the best for the weights."""
    problem, penalty, m = point.problem, point.problem.penalty, point.problem.strong_convexity
    dual = dual or DualPoint(point.slopes, point.gradient)
    x, g = point.x[problem.penalised], dual.gradient[problem.penalised]
    if penalty is None:
        return float(g @ g) / (2 * m) if m else math.inf
    gap, is_scalable = math.inf, isinstance(penalty, L1) and penalty.weight > 0 and problem.kappa == 0
    if m or not is_scalable:
        gap = max(penalty.gap_bound(x, g, m, point.value - problem.lower_bound), 0.0) + fenchel_young_gap(
            point, dual.slopes
        )
    if is_scalable and isinstance(penalty, L1):
        gap = min(gap, _scaled_gap(point, penalty, dual))
    return math.inf if math.isnan(gap) else gap


def candidate_at(point: Point, iterations: int = 0) -> Candidate:
    point = point.with_best_intercept()
    return Candidate(point.x, duality_gap(point), point.value, iterations)


def by_lower_model(problem: Problem, x: Vector, model: LowerModel) -> Candidate:
    psi = problem.penalty.value(x[problem.penalised]) if problem.penalty else 0.0
    return Candidate(x, problem.bound_by(model, x), model.value + psi)


def certified(problem: Problem, x: Vector, iterations: int = 0) -> Candidate:
    """x with the bound that a pass or two gives. Its intercept may be moved to the best."""
    if not np.isfinite(x).all():
        return Candidate(x, iterations=iterations)
    if isinstance(problem, LinearProblem) and not problem.feature_dropout:
        return candidate_at(Point.at(problem, x), iterations)
    if isinstance(problem, RowProblem):
        return by_lower_model(problem, x, problem.lower_model(x))._replace(iterations=iterations)
    return Candidate(x, problem.computed_gap_bound(x), iterations=iterations)


def _falls_along(point: Point, subgradient: Vector, directions: Array) -> bool:
    """Whether F falls along directions that change no prediction, as it can under a constraint."""
    problem = point.problem
    sizes = np.sqrt(problem.samples.layout.column_squares() / problem.n * np.mean(point.slopes**2))
    return bool((np.abs(directions @ subgradient) > 1e-12 * (np.abs(directions) @ sizes)).any())


def _decrement_bound(point: Point, hessian: Hessian, reach: float) -> float:
    """λ²/2, where λ is the norm of a subgradient in the inverse of an H = RᵀR below the Hessian within `reach`.

    On the ellipsoid ‖h‖_H = 2λ, F(x + h) ≥ F(x) if H holds there, so by convexity the minimum lies inside, where
    F ≥ F(x) − λ²/2. On unscaled columns ‖∇F‖²/2μ is useless, as rounding alone keeps a large column's gradient large.
    """
    problem, layout = point.problem, point.problem.samples.layout
    least = layout.weighted(problem.loss.least_curvatures(point.predictions, layout.b, reach)) / problem.n
    if (R := hessian.factor(least)) is None:
        return math.inf
    subgradient = min_norm_subgradient(problem, point.x, point.gradient, prox_of(problem))
    may_fall = problem.penalty and hessian.is_singular
    if may_fall and _falls_along(point, subgradient, hessian.null_space):
        return math.inf
    decrement = float(np.linalg.norm(whitened(R, subgradient)))
    longest_row = max(float(np.linalg.norm(whitened(R, block.T), axis=0).max()) for block in layout.dense_blocks())
    return decrement**2 / 2 if 2 * decrement * longest_row <= reach else math.inf


def newton_certificate(problem: LinearProblem, x: Vector) -> float:
    """A bound from the Hessian, which does not mind the columns' scales and needs no μ. It may be infinite."""
    if not (problem.loss.bounds_curvature and fits_kernels(problem) and problem.dimension <= MOST_FEATURES):
        return math.inf
    point, hessian = Point.at(problem, x), Hessian(problem)
    reaches = (math.inf,) if problem.loss.is_quadratic else REACHES
    return next(filter(math.isfinite, (_decrement_bound(point, hessian, reach) for reach in reaches)), math.inf)


def dropout_certificate(problem: LinearProblem, x: Vector) -> float:
    """A bound for least squares under feature dropout, which gives each column a curvature of its own."""
    dropout = problem.samples.dropout
    if not (problem.loss.is_quadratic and dropout and problem.evaluation == "exact" and fits_kernels(problem)):
        return math.inf
    variances = dropout.rate * (1 - dropout.rate) * problem.samples.layout.column_squares() / problem.n
    model, curvatures = problem.lower_model(x), variances[problem.penalised] + problem.strong_convexity
    g, is_curved = min_norm_subgradient(problem, x, model.gradient, prox_of(problem)), curvatures > 0
    if g[~is_curved].any():
        return math.inf
    return model.slack + float(np.sum(g[is_curved] ** 2 / curvatures[is_curved])) / 2


def _rounding_of_gradient(problem: RowProblem, slopes: Array) -> Vector:
    """The rounding error in each weight's gradient. For a wide column it is more than a small penalty can outweigh.

    No x would then be certified. So an entry may be moved towards optimality by up to this rounding r, which is as if
    its column had changed in the last digits. That changes F by about rᵀ|x|, which is added to the bound.
    """
    weights, slopes = problem.samples.weighted(np.ones(problem.n)), slopes.reshape(problem.n, -1)
    of_slopes = np.sqrt(np.mean(slopes**2 / np.where(weights > 0, weights, 1.0)[:, None], axis=0))
    of_columns = np.sqrt(problem.samples.column_squares()[problem.penalised] / problem.n)
    return np.ravel(GRADIENT_ROUNDING * of_columns.reshape(-1, of_slopes.size) * of_slopes)


def _beyond_rounding(problem: RowProblem, x: Vector, g: Vector, slopes: Array) -> tuple[Vector, float]:
    """The gradient g of the weights after that move, and what the bound gains."""
    rounding = _rounding_of_gradient(problem, slopes)
    move = min_norm_subgradient(problem, x, g, prox_of(problem)).clip(-rounding, rounding)
    return g - move, float(rounding @ np.abs(x[problem.penalised]))


def _linear_bound(problem: LinearProblem, x: Vector) -> float:
    """The Newton-decrement bound where that holds, and else the duality gap beyond the gradient's rounding."""
    if problem.feature_dropout:
        return dropout_certificate(problem, x)
    if math.isfinite(bound := newton_certificate(problem, x)):
        return bound
    point = Point.at(problem, x)
    best = point.with_best_intercept()
    g, rounding = _beyond_rounding(problem, x, best.gradient[problem.penalised], best.slopes)
    return duality_gap(best, DualPoint(best.slopes, g)) + rounding + max(point.value - best.value, 0.0)


def _softmax_bound(problem: MultinomialProblem, x: Vector) -> float:
    """The duality gap beyond the gradient's rounding."""
    samples, model = problem.samples, problem.lower_model(x)
    slopes = samples.to_slopes(np.exp(to_log_softmax(samples.predictions(x))))
    g, rounding = _beyond_rounding(problem, x, model.gradient, slopes)
    return problem.bound_by(model._replace(gradient=g), x) + rounding


def tightened(state: SearchState, candidate: Candidate) -> Candidate:
    """A solver's last point, with the expensive certificates too if the cheap ones fall short."""
    problem = state.problem
    if math.isinf(candidate.bound):
        candidate = certified(problem, candidate.x, candidate.iterations)
    if state.is_met(candidate) or not (fits_kernels(problem) and np.isfinite(candidate.x).all()):
        return candidate
    if state.is_settled(candidate) and not (is_small(problem) or has_feature_dropout(problem)):
        return candidate
    if isinstance(problem, LinearProblem):
        bound = _linear_bound(problem, candidate.x)
    else:
        bound = _softmax_bound(cast(MultinomialProblem, problem), candidate.x)
    return candidate._replace(bound=min(candidate.bound, bound))

"""Newton's method for few features, and the certificate that its Hessian gives. Neither minds the columns' scales."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from catalyst_exp.kernels.simd import Array
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.penalties import L1, Box, Vector
from catalyst_exp.problems.scale import unit_of
from catalyst_exp.solvers.compiled import fits_kernels

# How far a margin may move in the region that a certificate speaks of. The hinge's margins can crowd at its kink.
REACHES = (1e-3, 1e-7, 1e-10)
ITERATIONS = 500
_SINGULAR = 1e-13  # of a pivot, against its column: the column then depends on the others


def _is_singular(R: Array) -> bool:
    return not (np.abs(np.diag(R)) > _SINGULAR * np.linalg.norm(R, axis=0)).all()


def _with_flat_directions_stiffened(R: Array) -> Array:
    """Least squares is constant along the null space of X, so curvature there changes no step and no bound."""
    norms = np.linalg.norm(R, axis=0)
    norms[norms == 0] = 1.0
    _, singular_values, directions = np.linalg.svd(R / norms)
    return np.asarray(np.linalg.qr(np.vstack([R, directions[singular_values < _SINGULAR] * norms]), mode="r"))


def _factor(problem: LinearProblem, margins: Vector, reach: float) -> Array | None:
    """R, where RᵀR is below f's Hessian while no margin moves by more than `reach`. None if that is singular.

    It comes from QR, since forming the Hessian would square a condition number that may be 1e9 already.
    """
    assert problem.loss.least_curvature is not None
    weights = np.sqrt(problem.loss.least_curvature(margins, reach) / problem.n)
    R = math.sqrt(problem.strong_convexity) * np.eye(problem.dimension)
    for rows, block in problem.samples.layout.dense_blocks():
        R = np.asarray(np.linalg.qr(np.vstack([R, weights[rows, None] * block]), mode="r"))
    if _is_singular(R) and problem.loss.is_quadratic and problem.penalty is None:
        R = _with_flat_directions_stiffened(R)
    return None if _is_singular(R) else R


def _whitened(R: Array, vectors: Array) -> Array:
    """R⁻ᵀv, whose length is that of v in the inverse Hessian's norm."""
    return np.asarray(scipy.linalg.solve_triangular(R, vectors, trans="T", check_finite=False))


def _least_subgradient(problem: LinearProblem, x: Vector, g: Vector) -> Vector:
    penalty = problem.penalty
    if isinstance(penalty, L1):
        return np.where(x == 0, g - np.clip(g, -penalty.weight, penalty.weight), g + penalty.weight * np.sign(x))
    if isinstance(penalty, Box):
        return np.where(((x <= penalty.lower) & (g > 0)) | ((x >= penalty.upper) & (g < 0)), 0.0, g)
    return g


def _certificate(problem: LinearProblem, x: Vector, reach: float) -> float:
    """A bound on F(x) − F*, or infinity.

    Let λ be the norm of a subgradient in the inverse of H = RᵀR. On the ellipsoid ‖h‖_H = 2λ, F(x + h) ≥ F(x) if H
    holds there, so by convexity the minimum lies inside, where F ≥ F(x) − λ²/2. On unscaled columns ‖∇F‖²/2μ is
    useless, because rounding alone keeps the gradient of a large column large.
    """
    if (R := _factor(problem, problem.margins(x), reach)) is None:
        return math.inf
    decrement = float(np.linalg.norm(_whitened(R, _least_subgradient(problem, x, problem.value_and_gradient(x)[1]))))
    blocks = (_whitened(R, block.T) for _, block in problem.samples.layout.dense_blocks())
    longest_row = max(float(np.linalg.norm(block, axis=0).max()) for block in blocks)
    return decrement**2 / 2 if 2 * decrement * longest_row <= reach else math.inf


def certificate(problem: LinearProblem, x: Vector) -> float:
    bounds = (_certificate(problem, x, reach) for reach in ((math.inf,) if problem.loss.is_quadratic else REACHES))
    return next(filter(math.isfinite, bounds), math.inf)


def dropout_certificate(problem: LinearProblem, x: Vector) -> float:
    """A bound for least squares under feature dropout, which gives each column a curvature of its own."""
    if not (problem.loss.is_quadratic and problem.samples.dropout and problem.evaluation == "exact"):
        return math.inf
    delta = problem.samples.dropout.rate
    curvatures = delta * (1 - delta) * problem.samples.layout.column_squares() / problem.n + problem.strong_convexity
    g, is_curved = _least_subgradient(problem, x, problem.value_and_gradient(x)[1]), curvatures > 0
    has_subgradient = fits_kernels(problem) and not g[~is_curved].any()
    return float(np.sum(g[is_curved] ** 2 / curvatures[is_curved])) / 2 if has_subgradient else math.inf


def _bounded_least_squares(A: Array, b: Vector, lower: Vector, upper: Vector, unit: float) -> tuple[Vector, Array]:
    """The minimiser of ‖Az − b‖ in a box, and the side at which each of its coordinates is held: −1, 0 or 1."""
    norms = np.linalg.norm(A, axis=0) / unit  # SciPy's tolerance is absolute
    result = scipy.optimize.lsq_linear(A / (norms * unit), b / unit, (lower * norms, upper * norms), "bvls", tol=1e-15)
    return result.x / norms, result.active_mask


def _model_minimiser(problem: LinearProblem, x: Vector, g: Vector, R: Array) -> Vector:
    """Of gᵀ(z − x) + ½‖R(z − x)‖² + ψ(z)."""
    penalty, ones, unit = problem.penalty, np.ones(x.size), unit_of(problem.scale)
    if isinstance(penalty, Box):
        step, side = _bounded_least_squares(R, -_whitened(R, g), penalty.lower - x, penalty.upper - x, unit)
        return np.where(side < 0, penalty.lower, np.where(side > 0, penalty.upper, problem.prox(x + step, 0.0)))
    if not isinstance(penalty, L1):
        return np.asarray(x - scipy.linalg.solve_triangular(R, _whitened(R, g), check_finite=False))
    # The dual is a box problem, which tells the signs. The step on that support is then solved for itself.
    limit = penalty.weight * ones
    signs = _bounded_least_squares(_whitened(R, np.eye(x.size)), R @ x - _whitened(R, g), -limit, limit, unit)[1]
    support, z = signs != 0, np.zeros(x.size)
    Q, S = np.linalg.qr(R[:, support])
    pull = Q.T @ (R[:, ~support] @ x[~support]) - _whitened(S, (g + penalty.weight * signs)[support])
    z[support] = x[support] + scipy.linalg.solve_triangular(S, pull, check_finite=False)
    return z


def _line_minimiser(problem: LinearProblem, x: Vector, z: Vector) -> Vector:
    """Under the hinge, halving the step would let only one sample at a time come into play."""

    def point(log_share: float) -> Vector:
        return problem.prox(x + math.exp(log_share) * (z - x), 0.0)

    search = scipy.optimize.minimize_scalar
    return point(search(lambda t: problem.objective(point(t)), bounds=(-30, 0), options={"xatol": 1e-7}).x)


def newton_iterates(problem: LinearProblem, x: Vector) -> Iterator[Vector]:
    """Damped proximal Newton steps, until they are lost in rounding."""
    previous = math.inf
    for _ in range(ITERATIONS):
        if (R := _factor(problem, problem.margins(x), 0.0)) is None:
            return
        value, z = problem.objective(x), _model_minimiser(problem, x, problem.value_and_gradient(x)[1], R)
        gain, rounding = float(np.sum((R @ (z - x)) ** 2)), 1e-15 * abs(value)
        if gain <= 1e-6 * rounding or previous / 2 <= gain <= 100 * rounding:
            return
        if not problem.objective(z) <= value - 0.1 * gain + rounding:
            z = _line_minimiser(problem, x, z)
            if not problem.objective(z) < value:
                return
        x, previous = z, gain
        yield x

"""Newton's method for few features, and the certificate that its Hessian gives. Neither minds the columns' scales."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import scipy

from catalyst_exp.kernels.simd import Array
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import box_limits
from catalyst_exp.problems.penalties import L1, Box, Vector
from catalyst_exp.problems.scale import unit_of
from catalyst_exp.solvers.compiled import fits_kernels

# How far a margin may move in the region that a certificate speaks of. The hinge's margins can crowd at its kink.
REACHES = (1e-3, 1e-7, 1e-10)
ITERATIONS = 500
_SINGULAR = 1e-13  # of a pivot, against its column: the column then depends on the others
_ILL_CONDITIONED = 1e-5  # the same, under which Cholesky's method has lost too many digits


def _is_singular(R: Array) -> bool:
    return not (np.abs(np.diag(R)) > _SINGULAR * np.linalg.norm(R, axis=0)).all()


def _with_flat_directions_stiffened(R: Array) -> Array:
    """Least squares is constant along the null space of X, so curvature there changes no step and no bound."""
    norms = np.linalg.norm(R, axis=0)
    norms[norms == 0] = 1.0
    _, singular_values, directions = np.linalg.svd(R / norms)
    return np.asarray(np.linalg.qr(np.vstack([R, directions[singular_values < _SINGULAR] * norms]), mode="r"))


def curvatures(problem: LinearProblem, margins: Vector, reach: float) -> tuple[Vector, Vector]:
    """What the Hessian has for each row while no margin moves by more than `reach`, and on its diagonal."""
    assert problem.loss.least_curvature is not None
    of_rows = problem.samples.layout.weighted(problem.loss.least_curvature(margins, reach)) / problem.n
    return of_rows, np.full(problem.dimension, problem.ridge_weights + problem.kappa)


def hessian(problem: LinearProblem, of_rows: Vector, diagonal: Vector, rows: Array | None = None) -> Array:
    """From the `curvatures` of all the rows, or of some."""
    H = np.diag(diagonal)
    for block in problem.samples.layout.dense_blocks(np.sqrt(of_rows), rows):
        H += block.T @ block
    return H


def _quick_factor(problem: LinearProblem, margins: Vector) -> Array | None:
    """R by Cholesky's method, which is several times quicker than QR, where that is accurate enough for a step."""
    H = hessian(problem, *curvatures(problem, margins, 0.0))
    with suppress(np.linalg.LinAlgError):
        R = np.linalg.cholesky(H, upper=True)
        if (np.diag(R) > _ILL_CONDITIONED * np.sqrt(np.diag(H))).all():
            return R
    return _factor(problem, margins, 0.0)


def _factor(problem: LinearProblem, margins: Vector, reach: float) -> Array | None:
    """R, where RᵀR is below f's Hessian while no margin moves by more than `reach`. None if that is singular.

    It comes from QR, since forming the Hessian would square a condition number that may be 1e9 already.
    """
    of_rows, diagonal = curvatures(problem, margins, reach)
    R = np.diag(np.sqrt(diagonal))
    for block in problem.samples.layout.dense_blocks(np.sqrt(of_rows)):
        R = np.asarray(np.linalg.qr(np.vstack([R, block]), mode="r"))
    if _is_singular(R) and problem.loss.is_quadratic and problem.penalty is None:
        R = _with_flat_directions_stiffened(R)
    return None if _is_singular(R) else R


def _whitened(R: Array, vectors: Array) -> Array:
    """R⁻ᵀv, whose length is that of v in the inverse Hessian's norm."""
    return np.asarray(scipy.linalg.solve_triangular(R, vectors, trans="T", check_finite=False))


def _least_subgradient(problem: LinearProblem, x: Vector, g: Vector) -> Vector:
    penalty, part = problem.penalty, problem.penalised
    x, g, of_intercept = x[part], g[part], g[part.stop :]
    if isinstance(penalty, L1):
        g = np.where(x == 0, g - np.clip(g, -penalty.weight, penalty.weight), g + penalty.weight * np.sign(x))
    elif isinstance(penalty, Box):
        g = np.where(((x <= penalty.lower) & (g > 0)) | ((x >= penalty.upper) & (g < 0)), 0.0, g)
    return np.append(g, of_intercept)


def _certificate(problem: LinearProblem, x: Vector, reach: float) -> float:
    """A bound on F(x) − F*, or infinity.

    Let λ be the norm of a subgradient in the inverse of H = RᵀR. On the ellipsoid ‖h‖_H = 2λ, F(x + h) ≥ F(x) if H
    holds there, so by convexity the minimum lies inside, where F ≥ F(x) − λ²/2. On unscaled columns ‖∇F‖²/2μ is
    useless, because rounding alone keeps the gradient of a large column large.
    """
    if (R := _factor(problem, problem.margins(x), reach)) is None:
        return math.inf
    decrement = float(np.linalg.norm(_whitened(R, _least_subgradient(problem, x, problem.value_and_gradient(x)[1]))))
    blocks = (_whitened(R, block.T) for block in problem.samples.layout.dense_blocks())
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
    of_columns = delta * (1 - delta) * problem.samples.layout.column_squares() / problem.n + problem.strong_convexity
    model, of_columns = problem.lower_model(x), of_columns[problem.penalised]
    g, is_curved = _least_subgradient(problem, x, model.gradient), of_columns > 0
    if not fits_kernels(problem) or g[~is_curved].any():
        return math.inf
    return model.slack + float(np.sum(g[is_curved] ** 2 / of_columns[is_curved])) / 2


def _bounded_least_squares(A: Array, b: Vector, lower: Vector, upper: Vector, unit: float) -> tuple[Vector, Array]:
    """The minimiser of ‖Az − b‖ in a box, and the side at which each of its coordinates is held: −1, 0 or 1."""
    norms = np.linalg.norm(A, axis=0) / unit  # SciPy's tolerance is absolute
    result = scipy.optimize.lsq_linear(A / (norms * unit), b / unit, (lower * norms, upper * norms), "bvls", tol=1e-15)
    return result.x / norms, result.active_mask


def _model_minimiser(problem: LinearProblem, x: Vector, g: Vector, R: Array) -> Vector:
    """Of gᵀ(z − x) + ½‖R(z − x)‖² + ψ(z)."""
    if isinstance(problem.penalty, Box):
        (lower, upper), unit = box_limits(problem), unit_of(problem.scale)
        step, side = _bounded_least_squares(R, -_whitened(R, g), lower - x, upper - x, unit)
        return np.where(side < 0, lower, np.where(side > 0, upper, problem.prox(x + step, 0.0)))
    if not isinstance(problem.penalty, L1):
        return np.asarray(x - scipy.linalg.solve_triangular(R, _whitened(R, g), check_finite=False))
    if not problem.has_intercept:
        return _lasso_minimiser(problem.penalty, x, g, R, unit_of(problem.scale))
    # With the intercept put first, only the factor's first row has it, so it can be solved for last.
    S = np.asarray(np.linalg.qr(np.roll(R, 1, axis=1), mode="r"))
    pivot, coupling = S[0, 0], S[0, 1:] / S[0, 0]
    z = _lasso_minimiser(problem.penalty, x[:-1], g[:-1] - coupling * g[-1], S[1:, 1:], unit_of(problem.scale))
    return np.append(z, x[-1] - g[-1] / pivot**2 - coupling @ (z - x[:-1]))


def _lasso_minimiser(penalty: L1, x: Vector, g: Vector, R: Array, unit: float) -> Vector:
    # The dual is a box problem, which tells the signs. The step on that support is then solved for itself.
    limit = np.full(x.size, penalty.weight)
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


def newton_iterates(problem: LinearProblem, x: Vector) -> Iterator[tuple[Vector, float]]:
    """Damped proximal Newton steps, until they are lost in rounding. Each comes with its gain, as a share of F."""

    def evaluate(x: Vector) -> tuple[float, Vector]:
        f, g = problem.value_and_gradient(x)
        return f + (problem.penalty.value(x[problem.penalised]) if problem.penalty else 0.0), g

    previous, (value, g) = math.inf, evaluate(x)
    for _ in range(ITERATIONS):
        if (R := _quick_factor(problem, problem.margins(x))) is None:
            return
        z = _model_minimiser(problem, x, g, R)
        gain, rounding = float(np.sum((R @ (z - x)) ** 2)), 1e-15 * abs(value)
        if gain <= 1e-6 * rounding or previous / 2 <= gain <= 100 * rounding:
            return
        if not (at_z := evaluate(z))[0] <= value - 0.1 * gain + rounding:
            z = _line_minimiser(problem, x, z)
            if not (at_z := evaluate(z))[0] < value:
                return
        share = gain / abs(value) if value else 0.0
        x, previous, (value, g) = z, gain, at_z
        yield x, share

"""KKT violations, the scaling of a dual point, and coordinate descent on the columns themselves."""

from typing import NamedTuple

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.lasso.columns import ColumnData, add_column, column_product
from catalyst_exp.kernels.rows import Prox, inner
from catalyst_exp.kernels.simd import LANES, copysign, entries, largest, maximum, splat, total
from catalyst_exp.kernels.sparse.rows import proximal


class ColumnModel(NamedTuple):
    """gradientᵀd + (‖Bd‖² − (sumsᵀd)(meansᵀd) + μ‖d‖²)/2, in the step d from `start`."""

    B: ColumnData
    sums: Array
    means: Array
    mu: float
    diagonal: Array  # of its Hessian
    start: Array
    gradient: Array


@inline
def min_norm_slope(prox: Prox, x: float, g: float) -> float:
    """The subgradient of f + ψ in one coordinate that is nearest to zero, given f's slope g."""
    rising = g + (-prox.l1 if x < 0 else prox.l1)  # the slopes to either side of x
    falling = g + (prox.l1 if x > 0 else -prox.l1)
    return (min(rising, 0.0) if x < prox.upper else 0.0) + (max(falling, 0.0) if x > prox.lower else 0.0)


@kernel
def min_norm_slopes(prox: Prox, x: Array, g: Array, out: Array) -> None:
    for j in range(x.size):
        out[j] = min_norm_slope(prox, x[j], g[j])


@kernel
def dual_scaling(prox: Prox, x: Array, g: Array) -> tuple[float, float]:
    """The largest share of the gradient g that ℓ1 outweighs, and what ψ then adds to the duality gap at x."""
    pulls = splat(prox.l1)
    for j in range(0, x.size, LANES):
        falling = -1.0 * entries(g, j)
        pulls = maximum(falling if prox.lower == 0 else copysign(falling, 1.0), pulls)
    share, gaps = prox.l1 / largest(pulls), splat(0.0)
    for j in range(0, x.size, LANES):
        x_j = entries(x, j)
        gaps += copysign(x_j, 1.0) * maximum(prox.l1 + share * entries(g, j) * copysign(1.0, x_j), 0.0)
    return share, total(gaps)


@kernel
def squared_lengths(columns: ColumnData, out: Array) -> None:
    for j in range(out.size):
        values = columns.values[columns.starts[j] : columns.starts[j + 1]]
        out[j] = inner(values, values)


@kernel
def sweep(model: ColumnModel, prox: Prox, z: Array, image: Array) -> float:
    """Minimise the model plus ψ in each coordinate in turn. Returns the largest least slope that it met.

    `image` is Bd, and then sumsᵀd as its last entry. It moves with z.
    """
    largest, Bd = 0.0, image[:-1]
    for j in range(z.size):
        g = model.gradient[j] + column_product(model.B, j, Bd) - model.means[j] * image[-1]
        g += model.mu * (z[j] - model.start[j])
        largest, eta = max(largest, abs(min_norm_slope(prox, z[j], g))), 1 / model.diagonal[j]
        new = proximal(z[j] - eta * g, prox, eta)
        if new != z[j]:
            add_column(model.B, j, new - z[j], Bd)
            image[-1] += (new - z[j]) * model.sums[j]
            z[j] = new
    return largest

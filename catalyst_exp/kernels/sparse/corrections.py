"""g_i(x) less the past gradient, on a sparse row: two slopes, and the mask of each."""

from typing import TypeAlias

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.gradient_steps import Anchor, Past, gather_intercept
from catalyst_exp.kernels.jit import inline
from catalyst_exp.kernels.masks import Mask, Noise, mask_of
from catalyst_exp.kernels.rows import Draws, correction, intercept, slope
from catalyst_exp.kernels.simd import prefetch
from catalyst_exp.kernels.sparse.rows import Row, SparseData, add, dot, masked

Gradient: TypeAlias = tuple[float, Mask]


@inline
def _add_to_pool(pool: Array | None, row: Row, noise: Noise | None, gradient: Gradient) -> None:
    if pool is not None:
        add(row, noise, gradient[1], gradient[0], pool)


@inline
def past_gradient(
    data: SparseData, noise: Noise | None, draws: Draws, t: int, row: Row, past: Past, anchor: Anchor | None
) -> Gradient:
    """One that is taken afresh at the anchor also goes into any pool."""
    i = draws.indices[t]
    if anchor is not None:
        mask = mask_of(noise, anchor.keys, t)
        old = slope(data, noise, i, dot(row, noise, mask, anchor.x, None, 0.0) + intercept(data, anchor.x))
        _add_to_pool(anchor.pool, row, noise, (old, mask))
        if data.intercept:
            gather_intercept(data, anchor, noise, old)
        return old, mask
    prefetch(past.slopes, draws.indices[min(t + 2, draws.indices.size - 1)])
    # SGD has no past gradient, and so no key for it.
    return past.slopes[i], mask_of(noise, past.keys, i) if past.keys.size else mask_of(noise, draws.keys, t)


@inline
def remember(noise: Noise | None, draws: Draws, t: int, past: Past, new: float) -> None:
    past.slopes[draws.indices[t]] = new
    if noise is not None:
        past.keys[draws.indices[t]] = draws.keys[t]


@inline
def corrected(draws: Draws, t: int, gradient: Gradient) -> Gradient:
    return correction(draws, t) * gradient[0], gradient[1]


@inline
def difference(a: float, j: int, noise: Noise | None, new: Gradient, old: Gradient) -> float:
    if noise is not None:
        return new[0] * masked(a, j, noise, new[1]) - old[0] * masked(a, j, noise, old[1])
    return (new[0] - old[0]) * a

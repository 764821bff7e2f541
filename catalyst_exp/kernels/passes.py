"""Passes over many rows at one fixed point."""

from catalyst_exp.kernels.jit import kernel
from catalyst_exp.kernels.masks import Noise, draw, masked, seen
from catalyst_exp.kernels.rows import AHEAD, Data, Draws, dot, entries, lookahead, request, slope
from catalyst_exp.kernels.simd import LANES, Array, load, prefetch_pack, splat, store, total


@kernel
def margin_pass(data: Data, noise: Noise | None, draws: Draws, x: Array, margins: Array) -> None:
    """margins[t] = b_i·ã_iᵀx for the t-th draw."""
    for t in range(draws.indices.size):
        i, coming = draws.indices[t], lookahead(data, draws, t)[2]
        draw(noise, 0, draws.keys, t)
        row, products = data.A[i], splat(0.0)
        for j in range(0, x.size, LANES):
            request(coming, j)
            products += seen(entries(row, j), noise, 0, j) * load(x, j)
        margins[t] = data.b[i] * total(products)


@kernel
def gradient_pass(
    data: Data, noise: Noise | None, draws: Draws, x: Array, margins: Array, slopes: Array, gradient: Array
) -> None:
    """Add up g_i(x) over the draws, keeping each one's margin and slope."""
    draw(noise, 0, draws.keys, 0)
    at_x = dot(data.A[draws.indices[0]], noise, 0, x)
    for t in range(draws.indices.size):
        i, slot, next_slot = draws.indices[t], t & 1, ~t & 1
        following, next_row, coming = lookahead(data, draws, t)
        s = slope(data, noise, i, at_x)
        margins[t], slopes[t] = data.b[i] * at_x, s
        draw(noise, next_slot, draws.keys, following)
        row, next_x = data.A[i], splat(0.0)
        for j in range(0, x.size, LANES):
            request(coming, j)
            store(gradient, j, load(gradient, j) + s * masked(entries(row, j), noise, slot, j))
            next_x += seen(entries(next_row, j), noise, next_slot, j) * load(x, j)
        at_x = total(next_x)


@kernel
def norm_pass(A: Array, squared_norms: Array) -> None:
    for i in range(A.shape[0]):
        row, far_row, squares = A[i], A[min(i + AHEAD, A.shape[0] - 1)], splat(0.0)
        for j in range(0, row.size, LANES):
            prefetch_pack(far_row, j)
            a = entries(row, j)
            squares += a * a
        squared_norms[i] = total(squares)

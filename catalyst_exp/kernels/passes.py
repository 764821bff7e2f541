"""Passes over many rows at one fixed point.

They take four rows at a time, so that x and the gradient are read once for all four and memory
serves four streams. A last, short block repeats its final row with no weight.
"""

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.masks import Noise, draw, masked, seen
from catalyst_exp.kernels.rows import AHEAD, ControlVariate, Data, Draws, correction, intercept, slope
from catalyst_exp.kernels.simd import LANES, entries, load, prefetch_pack, splat, store, total

Block = tuple[Array, Array, Array, Array]


@inline
def _block(data: Data, draws: Draws, t: int) -> Block:
    A, i, last = data.A, draws.indices, draws.indices.size - 1
    return A[i[min(t, last)]], A[i[min(t + 1, last)]], A[i[min(t + 2, last)]], A[i[min(t + 3, last)]]


@inline
def _request(block: Block, j: int) -> None:
    prefetch_pack(block[0], j)
    prefetch_pack(block[1], j)
    prefetch_pack(block[2], j)
    prefetch_pack(block[3], j)


@inline
def _draw_masks(noise: Noise | None, draws: Draws, t: int) -> None:
    for k in range(4):
        draw(noise, k, draws.keys, min(t + k, draws.indices.size - 1))


@inline
def _products(data: Data, noise: Noise | None, draws: Draws, t: int, x: Array) -> tuple[float, float, float, float]:
    """ãᵀx for draws t to t + 3, whose masks are in slots 0 to 3."""
    (a, b, c, d), coming = _block(data, draws, t), _block(data, draws, t + 4)
    at_a = at_b = at_c = at_d = splat(0.0)
    for j in range(0, x.size, LANES):
        _request(coming, j)
        x_j = load(x, j)
        at_a += seen(entries(a, j), noise, 0, j) * x_j
        at_b += seen(entries(b, j), noise, 1, j) * x_j
        at_c += seen(entries(c, j), noise, 2, j) * x_j
        at_d += seen(entries(d, j), noise, 3, j) * x_j
    bias = intercept(data, x)
    return total(at_a) + bias, total(at_b) + bias, total(at_c) + bias, total(at_d) + bias


@kernel
def prediction_pass(data: Data, noise: Noise | None, draws: Draws, x: Array, predictions: Array) -> None:
    """The prediction of each draw."""
    for t in range(0, predictions.size, 4):
        _draw_masks(noise, draws, t)
        products = _products(data, noise, draws, t, x)
        for k in range(min(4, predictions.size - t)):
            predictions[t + k] = products[k]


@kernel
def gradient_pass(
    data: Data,
    noise: Noise | None,
    draws: Draws,
    x: Array,
    control: ControlVariate | None,
    predictions: Array,
    slopes: Array,
    gradient: Array,
) -> None:
    """Add up g_i(x), less the intercept's entry, keeping each prediction and slope. `slopes` has three spare zeros."""
    for t in range(0, predictions.size, 4):
        _draw_masks(noise, draws, t)
        products = _products(data, noise, draws, t, x)
        for k in range(min(4, predictions.size - t)):
            i = draws.indices[t + k]
            predictions[t + k] = products[k]
            slopes[t + k] = correction(draws, t + k) * slope(data, noise, i, products[k])
        if control is not None:
            products = _products(data, noise, draws, t, control.x)
            for k in range(min(4, predictions.size - t)):
                slopes[t + k] -= control.share * slope(data, noise, draws.indices[t + k], products[k])
        (a, b, c, d), coming = _block(data, draws, t), _block(data, draws, t + 4)
        s_a, s_b, s_c, s_d = slopes[t], slopes[t + 1], slopes[t + 2], slopes[t + 3]
        for j in range(0, x.size, LANES):
            _request(coming, j)
            first = s_a * masked(entries(a, j), noise, 0, j) + s_b * masked(entries(b, j), noise, 1, j)
            second = s_c * masked(entries(c, j), noise, 2, j) + s_d * masked(entries(d, j), noise, 3, j)
            store(gradient, j, load(gradient, j) + first + second)


@kernel
def combination_pass(data: Data, draws: Draws, factors: Array, out: Array) -> None:
    """Add up the drawn rows, each times its factor. `factors` has three spare zeros."""
    for t in range(0, draws.indices.size, 4):
        (a, b, c, d), coming = _block(data, draws, t), _block(data, draws, t + 4)
        s_a, s_b, s_c, s_d = factors[t], factors[t + 1], factors[t + 2], factors[t + 3]
        for j in range(0, out.size, LANES):
            _request(coming, j)
            first, second = s_a * entries(a, j) + s_b * entries(b, j), s_c * entries(c, j) + s_d * entries(d, j)
            store(out, j, load(out, j) + first + second)


@kernel
def norm_pass(data: Data, squared_norms: Array) -> None:
    A = data.A
    for i in range(A.shape[0]):
        row, far_row, squares = A[i], A[min(i + AHEAD, A.shape[0] - 1)], splat(0.0)
        for j in range(0, row.size, LANES):
            prefetch_pack(far_row, j)
            a = entries(row, j)
            squares += a * a
        squared_norms[i] = total(squares)


@kernel
def combinations_pass(A: Array, factors: Array, totals: Array) -> None:
    """totals += factors·A, for so few rows of factors that BLAS would spend its time on packing A.

    The factors end with three zeros, and the totals hold whole packs.
    """
    last = len(A) - 1
    for i in range(0, len(A), 4):
        a, b, c, d = A[i], A[min(i + 1, last)], A[min(i + 2, last)], A[min(i + 3, last)]
        coming = A[min(i + 4, last)], A[min(i + 5, last)], A[min(i + 6, last)], A[min(i + 7, last)]
        for j in range(0, a.size, LANES):
            _request(coming, j)
            a_j, b_j, c_j, d_j = entries(a, j), entries(b, j), entries(c, j), entries(d, j)
            for m in range(len(totals)):
                added = (
                    factors[m, i] * a_j + factors[m, i + 1] * b_j + factors[m, i + 2] * c_j + factors[m, i + 3] * d_j
                )
                store(totals[m], j, load(totals[m], j) + added)

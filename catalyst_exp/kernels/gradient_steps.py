"""The steps of SGD, SVRG and SAGA, which differ only in the past gradient that they subtract.

Here and in the other step kernels, one sweep over the entries applies step t, takes the products
that step t + 1 needs and prefetches a later row, so the iterate is read once a step. Vectors come
from `aligned`. Masks alternate between two pairs of slots: this step's and the next one's.
"""

from typing import NamedTuple

from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.masks import Noise, draw, masked, seen
from catalyst_exp.kernels.rows import (
    Average,
    Data,
    Draws,
    Prox,
    blend,
    correction,
    dot,
    intercept,
    lookahead,
    proximal,
    put_intercept,
    request,
    slope,
    undropped,
)
from catalyst_exp.kernels.simd import LANES, Array, Pack, entries, load, prefetch, splat, store, total


class Past(NamedTuple):
    """Past gradients, as a slope and a mask key for each sample. Without noise, `keys` is empty."""

    slopes: Array
    keys: Array


class Anchor(NamedTuple):
    """Under noise, SVRG's past gradient is taken afresh at x̃, with a second mask key for each step."""

    x: Array
    keys: Array


@inline
def draw_pair(noise: Noise | None, slot: int, draws: Draws, t: int, anchor: Anchor | None) -> None:
    draw(noise, slot, draws.keys, t)
    if anchor is not None:
        draw(noise, slot + 1, anchor.keys, t)


@inline
def anchor_terms(a: Pack, noise: Noise | None, slot: int, j: int, anchor: Anchor | None) -> Pack:
    """One pack of the product ãᵀx̃."""
    if anchor is not None:
        return seen(a, noise, slot + 1, j) * load(anchor.x, j)
    return splat(0.0)


@inline
def anchor_dot(row: Array, noise: Noise | None, anchor: Anchor | None) -> float:
    if anchor is not None:
        return dot(row, noise, 1, anchor.x)
    return 0.0


@inline
def past_slope(data: Data, noise: Noise | None, i: int, past: Past, anchor: Anchor | None, product: float) -> float:
    if anchor is not None:
        return slope(data, noise, i, product + intercept(data, anchor.x))
    return float(past.slopes[i])


@inline
def difference(a: Pack, noise: Noise | None, slot: int, j: int, new: float, old: float) -> Pack:
    """One pack of g_i(x) less the past gradient."""
    if noise is not None:
        return new * masked(a, noise, slot, j) - old * masked(a, noise, slot + 1, j)
    return (new - old) * a


@inline
def intercept_step(bias: float, d: float, u: Array, place: int, share: float, eta: float, kappa: float) -> float:
    """The next intercept, given its entry d of the difference, and its u at `place`. Neither μ nor ψ acts on it."""
    moved = (1 - eta * kappa) * bias - eta * (d + u[place])
    u[place] += share * d
    return float(moved)


@kernel
def gradient_steps(
    data: Data,
    noise: Noise | None,
    prox: Prox | None,
    draws: Draws,
    past: Past,
    anchor: Anchor | None,
    is_table: bool,
    x: Array,
    u: Array,
    m: float,
    kappa: float,
    etas: Array,
    average: Average,
) -> None:
    """x ← Prox(x − η(g_i(x) − past_i + u + mx)), where u = z̄ − κy and m = μ + κ.

    With `is_table` (SAGA), the new gradient replaces the past one and z̄ follows.
    """
    bias = intercept(data, x)
    draw_pair(noise, 0, draws, 0, anchor)
    first = data.A[draws.indices[0]]
    at_x, at_anchor = dot(first, noise, 0, x), anchor_dot(first, noise, anchor)
    for t in range(draws.indices.size):
        i, eta, slot, next_slot = draws.indices[t], etas[t], 2 * (t & 1), 2 * (~t & 1)
        following, next_row, coming = lookahead(data, draws, t)
        prefetch(past.slopes, draws.indices[following])
        new, old = slope(data, noise, i, at_x + bias), past_slope(data, noise, i, past, anchor, at_anchor)
        draw_pair(noise, next_slot, draws, following, anchor)
        if is_table:
            past.slopes[i] = new
            if noise is not None:
                prefetch(past.keys, draws.indices[following])
                draw(noise, slot + 1, past.keys, i)
                past.keys[i] = draws.keys[t]
        factor = correction(draws, t)
        new, old, share = factor * new, factor * old, is_table / (factor * data.b.size)
        row, next_x, next_anchor = data.A[i], splat(0.0), splat(0.0)
        for j in range(0, x.size, LANES):
            request(coming, j)
            d, u_j = difference(entries(row, j), noise, slot, j, new, old), load(u, j)
            x_j = proximal((1 - eta * m) * load(x, j) - eta * (d + u_j), prox, eta)
            store(x, j, x_j)
            if is_table:
                store(u, j, u_j + share * d)
            a = entries(next_row, j)
            next_x += seen(a, noise, next_slot, j) * x_j
            next_anchor += anchor_terms(a, noise, next_slot, j, anchor)
        at_x, at_anchor = total(next_x), total(next_anchor)
        if data.intercept:
            bias = intercept_step(bias, undropped(noise, new - old), u, data.intercept, share, eta, kappa)
            put_intercept(data, x, bias)
        blend(average, t, x)

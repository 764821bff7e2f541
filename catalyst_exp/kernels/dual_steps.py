"""The steps of MISO and SDCA, in the scheme of `gradient_steps`.

Both keep a table of gradients and w = (κy − their mean)/m, and their iterate is x = Prox_{ψ/m}(w).
"""

import math

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.custom_loss import best_custom_slope
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.masks import Noise, draw, masked, seen
from catalyst_exp.kernels.rows import (
    CUSTOM,
    LOGISTIC,
    SQUARED,
    Average,
    Data,
    Draws,
    Labelled,
    Prox,
    blend,
    dot,
    intercept,
    lookahead,
    proximal,
    put_intercept,
    request,
    slope,
    undropped,
    weight,
)
from catalyst_exp.kernels.simd import LANES, entries, load, prefetch, prefetch_pack, splat, store, total


@inline
def _best_dual(loss: int, margin: float, beta: float, r: float) -> float:
    """The β⁺ with β⁺ = −φ′(margin + r(β⁺ − β)), which maximises the dual in one coordinate."""
    base = margin - r * beta
    if loss != LOGISTIC:
        return max(1 - base, 0.0) / (1 + r)
    # Newton's method on the new margin t = base + r/(1 + eᵗ). The equation is convex below zero and
    # concave above, so the iterates converge once they are kept on the root's side of zero.
    positive = base + r / 2 > 0
    t = margin
    for _ in range(100):
        t = max(t, 0.0) if positive else min(t, 0.0)
        beta = 1 / (1 + math.exp(t))
        curvature = beta * (1 - beta)
        step = (t - base - r * beta) / (1 + r * curvature)
        t -= step
        if abs(step) < 1e-4:  # the linear correction is then good to 1e-9, and exact at the optimum
            return beta + curvature * step
    return beta


@inline
def _best_unweighted_slope(data: Labelled, i: int, product: float, stored: float, r: float) -> float:
    b: float = data.b[i]
    if data.loss.kind == CUSTOM:
        return best_custom_slope(data.loss.derivative, b, product, stored, r)
    if data.loss.kind == SQUARED:
        return (product - b + r * stored) / (1 + r)
    return -b * _best_dual(data.loss.kind, b * product, -b * stored, r)


@inline
def best_slope(data: Labelled, i: int, product: float, stored: float, r: float) -> float:
    """SDCA's new slope: the loss's own, at the point to which that slope moves the iterate."""
    w = weight(data, i)
    return w * _best_unweighted_slope(data, i, product, stored / w, r * w) if w else 0.0


@kernel
def dual_steps(
    data: Data,
    noise: Noise | None,
    prox: Prox | None,
    draws: Draws,
    table: Array,
    squared_norms: Array,
    x: Array,
    w: Array,
    m: float,
    kappa: float,
    alphas: Array,
    average: Average,
) -> None:
    """table_i ← (1−α)table_i + α·g_i(x), or SDCA's exact step where `squared_norms` is not empty.

    A row of `table` is one slope without noise, and a whole padded gradient with it.
    The intercept has κ in place of m, and no prox.
    """
    share, bias = 1 / (m * data.b.size), intercept(data, w)
    draw(noise, 0, draws.keys, 0)
    at_x = dot(data.A[draws.indices[0]], noise, 0, x)
    for t in range(draws.indices.size):
        i, alpha, slot, next_slot = draws.indices[t], alphas[t], t & 1, ~t & 1
        following, next_row, coming = lookahead(data, draws, t)
        row, stored, next_stored = data.A[i], table[i], table[draws.indices[following]]
        prefetch(next_stored, 0)
        if squared_norms.size:
            prefetch(squared_norms, draws.indices[following])
            new = best_slope(data, i, at_x + bias, stored[0], share * squared_norms[i])
        else:
            new = slope(data, noise, i, at_x + bias)
        place = 0 if noise is None else data.intercept  # of the slope, which is also the intercept's gradient
        change = alpha * (undropped(noise, new) - stored[place])
        before = stored[place]
        draw(noise, next_slot, draws.keys, following)
        x_is_read = following == t or average.z.size > 0
        next_x = splat(0.0)
        for j in range(0, x.size, LANES):
            request(coming, j)
            if noise is None:
                w_j = load(w, j) - (share * change) * entries(row, j)
            else:
                prefetch_pack(next_stored, j)
                old = load(stored, j)
                store(stored, j, old + alpha * (new * masked(entries(row, j), noise, slot, j) - old))
                w_j = load(w, j) - share * (load(stored, j) - old)  # as rounded, so that w follows the table
            store(w, j, w_j)
            x_j = proximal(w_j, prox, 1 / m)
            if x_is_read:
                store(x, j, x_j)
            next_x += seen(entries(next_row, j), noise, next_slot, j) * x_j
        at_x = total(next_x)
        if noise is None or data.intercept:
            stored[place] = before + change
        if data.intercept:
            bias -= (stored[place] - before) / (kappa * data.b.size)
            put_intercept(data, x, bias)
        blend(average, t, x)
    put_intercept(data, w, bias)

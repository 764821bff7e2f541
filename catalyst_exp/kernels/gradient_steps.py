"""The steps of SGD, SVRG and SAGA, which differ only in the past gradient that they subtract.

Here and in the other step kernels, one sweep over the entries applies step t, takes the products
that step t + 1 needs and prefetches a later row, so the iterate is read once a step. Vectors come
from `aligned`. It also hashes the masks of step t + 2, so they go round three pairs of slots.
"""

from typing import NamedTuple

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.masks import (
    Mask,
    Noise,
    add_masked,
    add_products,
    draw,
    draw_before_sweep,
    draw_in_sweep,
    margin_slot,
    mask_of,
)
from catalyst_exp.kernels.rows import (
    Average,
    Data,
    Draws,
    Labelled,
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
from catalyst_exp.kernels.simd import LANES, Pack, entries, load, prefetch, splat, store, total


class Past(NamedTuple):
    """Past gradients, as a slope and a mask key for each sample. Without noise, `keys` is empty."""

    slopes: Array
    keys: Array


class Anchor(NamedTuple):
    """SVRG's anchor x̃ under noise, where the past gradient is taken afresh, with a second mask key for each step."""

    x: Array
    keys: Array
    pool: Array | None = None  # where a pooled anchor adds up those gradients


@inline
def slots(t: int) -> tuple[int, int, int]:
    """The slots of the masks of steps t, t + 1 and t + 2. A step's past gradient has the slot after its own."""
    return 2 * (t % 3), 2 * ((t + 1) % 3), 2 * ((t + 2) % 3)


@inline
def draw_first_masks(noise: Noise | None, draws: Draws, anchor: Anchor | None) -> None:
    for t in range(2):
        draw(noise, 2 * t, draws.keys, min(t, draws.indices.size - 1))
        if anchor is not None:
            draw(noise, 2 * t + 1, anchor.keys, min(t, draws.indices.size - 1))


@inline
def later_masks(noise: Noise | None, draws: Draws, t: int, anchor: Anchor | None) -> tuple[Mask, Mask]:
    later = min(t + 2, draws.indices.size - 1)
    if anchor is not None:
        return mask_of(noise, draws.keys, later), mask_of(noise, anchor.keys, later)
    return mask_of(noise, draws.keys, later), mask_of(None, draws.keys, later)


@inline
def add_anchor_terms(products: Pack, a: Pack, noise: Noise | None, slot: int, j: int, anchor: Anchor | None) -> Pack:
    """One pack of the product ãᵀx̃."""
    if anchor is not None:
        return add_products(products, a, load(anchor.x, j), noise, slot, j)
    return products


@inline
def _add_to_pack(pool: Array | None, a: Pack, old: float, noise: Noise | None, slot: int, j: int) -> None:
    if pool is not None:
        store(pool, j, add_masked(load(pool, j), a, old, noise, slot, j))


@inline
def add_to_pool(anchor: Anchor | None, a: Pack, old: float, noise: Noise | None, slot: int, j: int) -> None:
    """Add one pack of g_i(x̃) to any pool."""
    if anchor is not None:
        _add_to_pack(anchor.pool, a, old, noise, slot, j)


@inline
def _add_to_entry(pool: Array | None, place: int, value: float) -> None:
    if pool is not None:
        pool[place] += value


@inline
def gather_intercept(data: Labelled, anchor: Anchor | None, noise: Noise | None, old: float) -> None:
    if anchor is not None:
        _add_to_entry(anchor.pool, data.intercept, undropped(noise, old))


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
def add_difference(u: Pack, a: Pack, noise: Noise | None, slot: int, j: int, new: float, old: float) -> Pack:
    """One pack of u plus g_i(x) less the past gradient."""
    if noise is not None:
        return add_masked(add_masked(u, a, new, noise, slot, j), a, -old, noise, slot + 1, j)
    return (new - old) * a + u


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
    draw_first_masks(noise, draws, anchor)
    if is_table:
        draw(noise, 1, past.keys, draws.indices[0])
    first = data.A[draws.indices[0]]
    at_x, at_anchor = dot(first, noise, 0, x), anchor_dot(first, noise, anchor)
    for t in range(draws.indices.size):
        i, eta, (slot, next_slot, later_slot) = draws.indices[t], etas[t], slots(t)
        following, next_row, coming = lookahead(data, draws, t)
        prefetch(past.slopes, draws.indices[following])
        new, old = slope(data, noise, i, at_x + bias), past_slope(data, noise, i, past, anchor, at_anchor)
        (later_mask, past_mask), past_slot = later_masks(noise, draws, t, anchor), later_slot + 1
        if is_table:
            past.slopes[i] = new
            if noise is not None:
                prefetch(past.keys, draws.indices[min(t + 3, draws.indices.size - 1)])
                past.keys[i] = draws.keys[t]
                # This step may have changed the next one's past key, so that mask is hashed only one step ahead.
                past_mask, past_slot = mask_of(noise, past.keys, draws.indices[following]), next_slot + 1
        factor = correction(draws, t)
        new, old, share = factor * new, factor * old, is_table / (factor * data.b.size)
        draw_before_sweep(noise, later_slot, later_mask)
        if is_table or anchor is not None:
            draw_before_sweep(noise, past_slot, past_mask)
        seen_slot, anchor_slot = margin_slot(noise, next_slot), margin_slot(noise, next_slot + 1)
        row, next_x, next_anchor = data.A[i], splat(0.0), splat(0.0)
        for j in range(0, x.size, LANES):
            request(coming, j)
            draw_in_sweep(noise, later_slot, later_mask, j)
            if is_table or anchor is not None:
                draw_in_sweep(noise, past_slot, past_mask, j)
            a, u_j = entries(row, j), load(u, j)
            g_j = add_difference(u_j, a, noise, slot, j, new, old)
            add_to_pool(anchor, a, old, noise, slot, j)
            x_j = proximal((1 - eta * m) * load(x, j) - eta * g_j, prox, eta)
            store(x, j, x_j)
            if is_table:
                store(u, j, u_j + share * ((new - old) * a if noise is None else g_j - u_j))
            a = entries(next_row, j)
            next_x = add_products(next_x, a, x_j, noise, seen_slot, j)
            next_anchor = add_anchor_terms(next_anchor, a, noise, anchor_slot, j, anchor)
        at_x, at_anchor = total(next_x), total(next_anchor)
        if data.intercept:
            bias = intercept_step(bias, undropped(noise, new - old), u, data.intercept, share, eta, kappa)
            put_intercept(data, x, bias)
            gather_intercept(data, anchor, noise, old)
        blend(average, t, x)

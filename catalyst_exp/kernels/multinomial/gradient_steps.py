"""The steps of SGD, SVRG, SAGA and acc-SVRG. Each sweeps all the weights, whatever the row's layout."""

from typing import NamedTuple

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.gradient_steps import Anchor, Past
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.masks import Noise
from catalyst_exp.kernels.momentum_steps import NEGLIGIBLE
from catalyst_exp.kernels.multinomial.rows import (
    ClassData,
    read,
    read_for_scores,
    scale_of,
    scores,
    softmax,
    spread,
    to_slopes,
)
from catalyst_exp.kernels.rows import Average, Draws, Prox, blend, correction, proximal
from catalyst_exp.kernels.simd import LANES, Pack, entries, load, store


class Term(NamedTuple):
    """A sample's gradient, which is the outer product of its row and its slopes."""

    row: Array
    slopes: Array


@inline
def _take(data: ClassData, noise: Noise | None, draws: Draws, keys: Array, t: int, W: Array, term: Term) -> None:
    """Draw t's gradient at W."""
    count = read_for_scores(data, noise, draws, keys, t)
    scores(data, count, W, None, 0.0, term.slopes)
    softmax(data, term.slopes, term.slopes)
    to_slopes(data, draws.indices[t], term.slopes)
    if noise is not None and not noise.in_margin:
        read(data, noise, draws, keys, t)
    spread(data, count, scale_of(noise), term.row)


@inline
def _take_past(
    data: ClassData, noise: Noise | None, draws: Draws, t: int, past: Past, anchor: Anchor | None, term: Term
) -> None:
    """Take the past gradient. Without noise the two terms share their row, and under SGD the past slopes are 0."""
    if anchor is not None:
        _take(data, noise, draws, anchor.keys, t, anchor.x, term)
        return
    i = draws.indices[t]
    for k in range(0, term.slopes.size, LANES):
        store(term.slopes, k, entries(past.slopes[i], k))
    if noise is not None and past.keys.size:
        spread(data, read(data, noise, Draws(draws.indices[t:], past.keys), past.keys[i:], 0), noise.scale, term.row)


@inline
def _add_to_pool(pool: Array | None, place: int, pack: Pack) -> None:
    if pool is not None:
        store(pool, place, load(pool, place) + pack)


@inline
def _difference(new: Term, old: Term, j: int, k: int, anchor: Anchor | None) -> Pack:
    """One pack of g_i(x) less the past gradient, which also joins any pool."""
    past = old.row[j] * load(old.slopes, k)
    if anchor is not None:
        _add_to_pool(anchor.pool, j * old.slopes.size + k, past)
    return new.row[j] * load(new.slopes, k) - past


@kernel
def gradient_steps(
    data: ClassData,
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
    new: Term,
    old: Term,
) -> None:
    """Take the steps of the dense `gradient_steps`, with K slopes for each row."""
    width, share = x.shape[1], 1 / len(past.slopes)
    for t in range(draws.indices.size):
        i, eta, factor = draws.indices[t], etas[t], correction(draws, t)
        _take(data, noise, draws, draws.keys, t, x, new)
        _take_past(data, noise, draws, t, past, anchor, old)
        for k in range(0, width, LANES):
            for j in range(x.shape[0]):
                place, is_weight = j * width + k, j < data.p
                difference, u_j = _difference(new, old, j, k, anchor), load(u, place)
                moved = (1 - eta * (m if is_weight else kappa)) * load(x, place) - eta * (factor * difference + u_j)
                store(x, place, proximal(moved, prox, eta) if is_weight else moved)
                if is_table:
                    store(u, place, u_j + share * difference)
        if is_table:
            for k in range(past.slopes.shape[1]):
                past.slopes[i, k] = new.slopes[k]
            if noise is not None:
                past.keys[i] = draws.keys[t]
        blend(average, t, x)


@kernel
def acc_svrg_steps(
    data: ClassData,
    noise: Noise | None,
    prox: Prox | None,
    draws: Draws,
    past: Past,
    anchor: Anchor | None,
    x: Array,
    v: Array,
    x_tilde: Array,
    u: Array,
    m: float,
    coefficients: Array,
    average: Average,
    new: Term,
    old: Term,
) -> None:
    """Take the steps of the dense `acc_svrg_steps`, with K slopes for each row. x holds y until the sweep."""
    width = x.shape[1]
    for t in range(draws.indices.size):
        eta, d, theta, factor = coefficients[t, 0], coefficients[t, 1], coefficients[t, 2], correction(draws, t)
        for place in range(0, x.size, LANES):
            store(x, place, load(x_tilde, place) + theta * (load(v, place) - load(x_tilde, place)))
        _take(data, noise, draws, draws.keys, t, x, new)
        _take_past(data, noise, draws, t, past, anchor, old)
        for k in range(0, width, LANES):
            for j in range(x.shape[0]):
                place = j * width + k
                y_j, v_j = load(x, place), load(v, place)
                g_j = factor * _difference(new, old, j, k, anchor) + load(u, place) + m * y_j
                x_j = proximal(y_j - eta * g_j, prox, eta)
                v_j += d * (y_j - v_j) + d / (m * eta) * (x_j - y_j)
                store(x, place, x_j)
                store(v, place, (v_j + NEGLIGIBLE) - NEGLIGIBLE)
        blend(average, t, x)

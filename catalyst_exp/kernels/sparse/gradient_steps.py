"""The steps of SGD, SVRG and SAGA on sparse rows. Off the row, a step is x ← Prox((1 − ηm)x − ηu)."""

from typing import TypeAlias

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.gradient_steps import Anchor, Past, gather_intercept, intercept_step
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.masks import Mask, Noise, mask_of
from catalyst_exp.kernels.rows import (
    Average,
    Draws,
    Prox,
    blend,
    correction,
    intercept,
    put_intercept,
    slope,
    undropped,
)
from catalyst_exp.kernels.simd import prefetch, rolled, unfilled
from catalyst_exp.kernels.sparse import lazy, stamped
from catalyst_exp.kernels.sparse.rows import Row, SparseData, add, dot, masked, proximal, request, seen, take_row

Gradient: TypeAlias = tuple[float, Mask]


@inline
def _add_to_pool(pool: Array | None, row: Row, noise: Noise | None, gradient: Gradient) -> None:
    if pool is not None:
        add(row, noise, gradient[1], gradient[0], pool)


@inline
def past_gradient(
    data: SparseData, noise: Noise | None, draws: Draws, t: int, row: Row, past: Past, anchor: Anchor | None
) -> Gradient:
    """The past gradient of step t. One that is taken afresh at the anchor also goes into any pool."""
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


@kernel
def _smooth_steps(
    data: SparseData,
    noise: Noise | None,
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
    pairs: Array,
) -> None:
    bias, s, D = intercept(data, x), 1.0, 0.0
    lazy.fill(pairs, x, u)
    for t in range(draws.indices.size):
        eta, row, mask = etas[t], take_row(data, draws, t), mask_of(noise, draws.keys, t)
        new = slope(data, noise, draws.indices[t], lazy.dot(row, noise, mask, pairs, s, D) + bias), mask
        old = past_gradient(data, noise, draws, t, row, past, anchor)
        if is_table:
            remember(noise, draws, t, past, new[0])
        new, old = corrected(draws, t, new), corrected(draws, t, old)
        share = is_table / (correction(draws, t) * data.b.size)
        if data.intercept:
            of_intercept = undropped(noise, new[0] - old[0])
            bias = intercept_step(bias, of_intercept, pairs, 2 * data.intercept + 1, share, eta, kappa)
        request(data, draws, t, pairs, 2)
        s, D = lazy.step(pairs, s, D, 1 - eta * m, eta)
        # x takes −ηd. Where u takes d/n too, w makes up for it, since that counts only from the next step.
        gain, (values, columns) = (D * share - eta) / s, row
        for k in range(values.size):
            rolled()
            d, place = difference(values[k], columns[k], noise, new, old), np.uintp(2) * columns[k]
            pairs[place] += gain * d
            pairs[place + np.uintp(1)] += share * d
        if average.z.size:
            lazy.read(pairs, s, D, x)
            put_intercept(data, x, bias)
            blend(average, t, x)
    lazy.read(pairs, s, D, x)
    put_intercept(data, x, bias)
    for j in range(u.size if is_table else 0):
        u[j] = pairs[2 * j + 1]


@kernel
def _proximal_steps(
    data: SparseData,
    noise: Noise | None,
    prox: Prox,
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
    history: stamped.History,
) -> None:
    bias = intercept(data, x)
    for t in range(draws.indices.size):
        eta, row, mask = etas[t], take_row(data, draws, t), mask_of(noise, draws.keys, t)
        stamped.extend(history, t, x, u, prox, m, etas)
        (values, columns), product = row, 0.0
        for k in range(values.size):
            j = columns[k]
            x[j] = stamped.caught_up(history, history.stamps[j], t, x[j], u[j], prox, m, etas)
            product += seen(values[k], j, noise, mask) * x[j]
        request(data, draws, t, x, 1)
        request(data, draws, t, u, 1)
        new = slope(data, noise, draws.indices[t], product + bias), mask
        old = past_gradient(data, noise, draws, t, row, past, anchor)
        if is_table:
            remember(noise, draws, t, past, new[0])
        new, old = corrected(draws, t, new), corrected(draws, t, old)
        share = is_table / (correction(draws, t) * data.b.size)
        if data.intercept:
            bias = intercept_step(bias, undropped(noise, new[0] - old[0]), u, data.intercept, share, eta, kappa)
        for k in range(values.size):
            j, d = columns[k], difference(values[k], columns[k], noise, new, old)
            x[j], history.stamps[j] = proximal((1 - eta * m) * x[j] - eta * (d + u[j]), prox, eta), t + 1
            u[j] += share * d
        if average.z.size or t + 1 == draws.indices.size or not stamped.is_usable(history.scale[t + 1]):
            stamped.settle(history, t + 1, x, u, prox, m, etas)
            put_intercept(data, x, bias)
            blend(average, t, x)


def gradient_steps(
    data: SparseData,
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
    if prox is None:
        _smooth_steps(data, noise, draws, past, anchor, is_table, x, u, m, kappa, etas, average, unfilled(2 * x.size))
    else:
        history = stamped.History.begin(x.size, etas.size)
        _proximal_steps(data, noise, prox, draws, past, anchor, is_table, x, u, m, kappa, etas, average, history)

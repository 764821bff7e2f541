"""The mini-batch steps of SGD, SVRG and SAGA, on dense or sparse rows.

The iterate is held as x = s·w − D·u, so that the part of a step that is the same for all samples changes only the
numbers s and D. They are folded into w after each step, unless the rows are sparse and nothing needs all of x.
"""

from typing import NamedTuple

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.drawn_rows import DrawnRows, add, dot, slope
from catalyst_exp.kernels.gradient_steps import Past
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.rows import Average, Draws, Prox, blend, correction, intercept, proximal, put_intercept
from catalyst_exp.kernels.simd import LANES, load, store
from catalyst_exp.kernels.sparse.rows import HUGE, TINY


class Batch(NamedTuple):
    """The draws as g_i(x) and the past gradient see them, with room for the slopes of one mini-batch."""

    rows: DrawnRows
    past_rows: DrawnRows  # it has keys only where the past gradient has a mask of its own
    new: Array
    old: Array


@inline
def _fold(w: Array, u: Array, s: float, D: float) -> None:
    for j in range(0, w.size, LANES):
        store(w, j, s * load(w, j) - D * load(u, j))


@inline
def _add_difference(batch: Batch, t: int, k: int, factor: float, v: Array) -> None:
    """v += factor·(g_i(x) − past_i) for draw t, which is the k-th of its mini-batch."""
    if batch.past_rows.keys.size:
        add(batch.rows, t, factor * batch.new[k], v)
        add(batch.past_rows, t, -factor * batch.old[k], v)
    else:
        add(batch.rows, t, factor * (batch.new[k] - batch.old[k]), v)


@inline
def _past_slope(batch: Batch, t: int, k: int, past: Past, anchor: Array, is_table: bool) -> float:
    """The slope of draw t's past gradient. A table then takes the new one in its place."""
    rows, i = batch.past_rows, batch.rows.indices[t]
    if anchor.size:
        return slope(rows, t, dot(rows, t, anchor))
    old = float(past.slopes[i])
    if is_table:
        past.slopes[i] = batch.new[k]
        if past.keys.size:
            rows.keys[t], past.keys[i] = past.keys[i], batch.rows.keys[t]
    return old


@kernel
def batch_steps(
    batch: Batch,
    prox: Prox | None,
    draws: Draws,
    past: Past,
    anchor: Array,
    is_table: bool,
    w: Array,
    u: Array,
    m: float,
    kappa: float,
    etas: Array,
    average: Average,
    is_lazy: bool,
) -> None:
    """x ← Prox(x − η(the mean of g_i(x) − past_i, + u + mx)), with the arguments of `gradient_steps`.

    A table is renewed sample by sample, and each sees the z̄ that those before it have left. So the estimate is
    unbiased even if a sample comes twice.
    """
    rows, size, s, D = batch.rows, batch.new.size, 1.0, 0.0
    data, w_part, u_part, share = rows.data, w[: rows.dimension], u[: rows.dimension], is_table / rows.data.b.size
    for step in range(etas.size):
        eta, first = etas[step], step * size
        for k in range(size):
            product = s * dot(rows, first + k, w_part) - (D * dot(rows, first + k, u_part) if D else 0.0)
            batch.new[k] = slope(rows, first + k, product)
            batch.old[k] = _past_slope(batch, first + k, k, past, anchor, is_table)
        unshrunk = eta * (m - kappa) * (s * intercept(data, w) - D * intercept(data, u))  # μ does not act on it
        s, D = (1 - eta * m) * s, (1 - eta * m) * D + eta
        if not (is_lazy and TINY < abs(s) < HUGE):
            _fold(w, u, s, D)
            s, D = 1.0, 0.0
        put_intercept(data, w, intercept(data, w) + unshrunk / s)
        for k in range(size):
            weight = (correction(draws, first + k) + share * (size - 1 - k)) / size
            _add_difference(batch, first + k, k, (D * share - eta * weight) / s, w_part)
            if is_table:
                _add_difference(batch, first + k, k, share, u_part)
        if prox is not None:
            bias = intercept(data, w)
            for j in range(0, w.size, LANES):
                store(w, j, proximal(load(w, j), prox, eta))
            put_intercept(data, w, bias)
        blend(average, step, w)
    _fold(w, u, s, D)

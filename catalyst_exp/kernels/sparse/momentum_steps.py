"""The steps of the two directly accelerated methods on sparse rows.

Accelerated SVRG holds v as a lazy vector. Off its row, a step of Katyusha is one linear map, whose powers are computed
beforehand. Under a penalty or with averaging no coordinate can wait, so the drawn rows are made dense.
"""

from collections.abc import Iterator

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels import momentum_steps as dense
from catalyst_exp.kernels.gradient_steps import Anchor, Past
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.masks import Noise, mask_of
from catalyst_exp.kernels.rows import Average, Data, Draws, Prox, correction, slope
from catalyst_exp.kernels.simd import rolled, unfilled
from catalyst_exp.kernels.sparse import lazy
from catalyst_exp.kernels.sparse.gradient_steps import corrected, difference, past_gradient
from catalyst_exp.kernels.sparse.rows import SparseData, add, dot, request, row_of, take_row

_DENSE_ENTRIES = 2**20
Z, Y, SUM, TILDE, U, STAMP, WIDTH = 0, 1, 2, 3, 4, 5, 8  # a coordinate's numbers under Katyusha, in one cache line


@kernel
def _scatter(data: SparseData, indices: Array, rows: Array) -> None:
    for t in range(indices.size):
        add(row_of(data, indices[t]), None, (np.uint64(0), 0), 1.0, rows[t])


def dense_parts(data: SparseData, draws: Draws, past: Past, p: int) -> Iterator[tuple[slice, Data, Draws, Past]]:
    """Runs of steps, each on a dense problem that has a row for each step."""
    for start in range(0, draws.indices.size, size := max(1, _DENSE_ENTRIES // p)):
        indices = draws.indices[part := slice(start, start + size)]
        _scatter(data, indices, rows := np.zeros((indices.size, p), data.values.dtype))
        rows.flags.writeable = False
        weights = data.weights[indices] if data.weights.size else data.weights
        dense = Data(rows, data.b[indices], data.loss, weights, data.intercept)
        in_turn = Draws(np.arange(indices.size), draws.keys[part], draws.corrections[part])
        yield part, dense, in_turn, past._replace(slopes=past.slopes[indices])


def part_of(average: Average, part: slice) -> Average:
    return average._replace(tau=average.tau[part])


@kernel
def _lazy_acc_svrg(
    data: SparseData,
    noise: Noise | None,
    draws: Draws,
    past: Past,
    anchor: Anchor | None,
    x: Array,
    v: Array,
    x_tilde: Array,
    u: Array,
    m: float,
    coefficients: Array,
    pairs: Array,
) -> None:
    """Take steps without a prox, where y drops out: v ← (1−d)v − (d/m)(g + u). Only the last x is formed."""
    s, D = 1.0, 0.0
    lazy.fill(pairs, v, u)
    for t in range(draws.indices.size):
        eta, d, theta = coefficients[t, 0], coefficients[t, 1], coefficients[t, 2]
        row, mask = take_row(data, draws, t), mask_of(noise, draws.keys, t)
        at_y = theta * lazy.dot(row, noise, mask, pairs, s, D) + (1 - theta) * dot(row, noise, mask, x_tilde, None, 0.0)
        new = corrected(draws, t, (slope(data, noise, draws.indices[t], at_y), mask))
        old = corrected(draws, t, past_gradient(data, noise, draws, t, row, past, anchor))
        values, columns = row
        if t + 1 == draws.indices.size:
            lazy.read(pairs, s, D, x)
            for j in range(x.size):
                x[j] = (1 - eta * m) * (x_tilde[j] + theta * (x[j] - x_tilde[j])) - eta * u[j]
            for k in range(values.size):
                x[columns[k]] -= eta * difference(values[k], columns[k], noise, new, old)
        request(data, draws, t, pairs, 2)
        request(data, draws, t, x_tilde, 1)
        s, D = lazy.step(pairs, s, D, 1 - d, d / m)
        gain = d / (m * s)
        for k in range(values.size):
            rolled()
            pairs[np.uintp(2) * columns[k]] -= gain * difference(values[k], columns[k], noise, new, old)
    lazy.read(pairs, s, D, v)


def acc_svrg_steps(
    data: SparseData,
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
) -> None:
    if prox is None and not average.z.size:
        _lazy_acc_svrg(data, noise, draws, past, anchor, x, v, x_tilde, u, m, coefficients, unfilled(2 * x.size))
        return
    for part, rows, in_turn, their_past in dense_parts(data, draws, past, x.size):
        fresh, steps = anchor and anchor._replace(keys=anchor.keys[part]), coefficients[part]
        dense.acc_svrg_steps(
            rows, noise, prox, in_turn, their_past, fresh, x, v, x_tilde, u, m, steps, part_of(average, part)
        )


@inline
def _katyusha_step(
    z: float, y: float, tilde: float, g: float, m: float, tau: float, alpha: float
) -> tuple[float, float]:
    rest = 0.5 * tilde + (0.5 - tau) * y
    z -= alpha * (g + m * (tau * z + rest))
    return z, tau * z + rest


@inline
def _tabulate(powers: Array, m: float, tau: float, alpha: float) -> None:
    """Row k: how z, y and the sum, after k steps off the row, depend on z, y, x̃ and u; and last, the sum on itself."""
    fade = 1 / (1 + alpha * m)
    for place in range(powers.shape[1]):
        powers[0, place] = place in (0, 5, 12)
    for k in range(1, powers.shape[0]):
        before, after = powers[k - 1], powers[k]
        for c in range(4):
            after[c], after[4 + c] = _katyusha_step(before[c], before[4 + c], c == 2, c == 3, m, tau, alpha)
            after[8 + c] = fade * before[8 + c] + after[4 + c]
        after[12] = fade * before[12]


@inline
def _catch_up(own: Array, t: int, powers: Array) -> None:
    by, z, y, tilde, u = powers[np.uintp(t - own[STAMP])], own[Z], own[Y], own[TILDE], own[U]
    own[Z] = by[0] * z + by[1] * y + by[2] * tilde + by[3] * u
    own[Y] = by[4] * z + by[5] * y + by[6] * tilde + by[7] * u
    own[SUM] = by[8] * z + by[9] * y + by[10] * tilde + by[11] * u + by[12] * own[SUM]
    own[STAMP] = t


@inline
def _coupled(own: Array, tau: float) -> float:
    return float(tau * own[Z] + 0.5 * own[TILDE] + (0.5 - tau) * own[Y])


@kernel
def _lazy_katyusha(
    data: SparseData,
    draws: Draws,
    past: Past,
    vectors: tuple[Array, Array, Array, Array, Array],
    m: float,
    tau: float,
    alpha: float,
    mean_y: Average,
    coordinates: Array,
    powers: Array,
) -> None:
    """Take Katyusha's steps lazily. Off the row a step is one linear map, whose powers catch a coordinate up.

    A running product of the maps would not do, as y forgets its past within a few dozen steps. The next anchor is
    gathered as a fading sum, which has the same map at every step where a running mean does not.
    """
    (x, y, z, x_tilde, u), steps, fade = vectors, draws.indices.size, 1 / (1 + alpha * m)
    _tabulate(powers, m, tau, alpha)
    weights_so_far = (1 / mean_y.tau[0] - 1) / fade
    for j in range(x.size):
        own = coordinates[j]
        own[Z], own[Y], own[TILDE], own[U] = z[j], y[j], x_tilde[j], u[j]
        own[SUM], own[STAMP] = weights_so_far * mean_y.z[j], 0
    for t in range(steps):
        for j in range(x.size if t + 1 == steps else 0):
            _catch_up(coordinates[j], t, powers)
            x[j] = _coupled(coordinates[j], tau)
        i, (values, columns), product = draws.indices[t], take_row(data, draws, t), 0.0
        for k in range(values.size):
            _catch_up(coordinates[columns[k]], t, powers)
            product += values[k] * _coupled(coordinates[columns[k]], tau)
        change = correction(draws, t) * (slope(data, None, i, product) - past.slopes[i])
        for k in range(values.size):
            own = coordinates[columns[k]]
            own[Z], own[Y] = _katyusha_step(own[Z], own[Y], own[TILDE], change * values[k] + own[U], m, tau, alpha)
            own[SUM], own[STAMP] = fade * own[SUM] + own[Y], t + 1
    for j in range(x.size):
        own = coordinates[j]
        _catch_up(own, steps, powers)
        z[j], y[j], mean_y.z[j] = own[Z], own[Y], mean_y.tau[steps - 1] * own[SUM]


def katyusha_steps(
    data: SparseData,
    prox: Prox | None,
    draws: Draws,
    past: Past,
    x: Array,
    y: Array,
    z: Array,
    x_tilde: Array,
    u: Array,
    m: float,
    tau: float,
    alpha: float,
    mean_y: Average,
    average: Average,
) -> None:
    if prox is None and not average.z.size:
        coordinates = unfilled(WIDTH * x.size).reshape(-1, WIDTH)
        powers = unfilled(2 * WIDTH * (draws.indices.size + 1)).reshape(-1, 2 * WIDTH)
        _lazy_katyusha(data, draws, past, (x, y, z, x_tilde, u), m, tau, alpha, mean_y, coordinates, powers)
        return
    for part, rows, in_turn, their_past in dense_parts(data, draws, past, x.size):
        means = part_of(mean_y, part), part_of(average, part)
        dense.katyusha_steps(rows, prox, in_turn, their_past, x, y, z, x_tilde, u, m, tau, alpha, *means)

"""The steps of Katyusha on sparse rows. Off its row a step is one linear map, whose powers are computed beforehand."""

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels import momentum_steps as dense
from catalyst_exp.kernels.gradient_steps import Past
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.rows import Average, Draws, Prox, correction, slope
from catalyst_exp.kernels.simd import unfilled
from catalyst_exp.kernels.sparse.densified import dense_parts, part_of
from catalyst_exp.kernels.sparse.rows import SparseData, take_row

Z, Y, SUM, TILDE, U, STAMP, WIDTH = 0, 1, 2, 3, 4, 5, 8  # a coordinate's numbers under Katyusha, in one cache line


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
    """Off the row, a step is one linear map, whose powers catch a coordinate up.

    A running product of the maps would not do, as y forgets its past within a few dozen steps. The next anchor is
    gathered as a fading sum, which has the same map at every step where a running mean does not.
    """
    (x, y, z, x_tilde, u), steps, fade = vectors, draws.indices.size, 1 / (1 + alpha * m)
    _tabulate(powers, m, tau, alpha)
    weights_so_far = (1 / mean_y.tau[0] - 1) / fade
    for j in range(x.size):
        own = coordinates[j]
        own[Z], own[Y], own[SUM], own[TILDE], own[U], own[STAMP] = (
            z[j],
            y[j],
            weights_so_far * mean_y.z[j],
            x_tilde[j],
            u[j],
            0,
        )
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

"""The steps of accelerated SVRG on sparse rows, with v held as a lazy vector."""

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels import momentum_steps as dense
from catalyst_exp.kernels.gradient_steps import Anchor, Past
from catalyst_exp.kernels.jit import kernel
from catalyst_exp.kernels.masks import Noise, mask_of
from catalyst_exp.kernels.rows import Average, Draws, Prox, slope
from catalyst_exp.kernels.simd import rolled, unfilled
from catalyst_exp.kernels.sparse import lazy
from catalyst_exp.kernels.sparse.corrections import corrected, difference, past_gradient
from catalyst_exp.kernels.sparse.densified import dense_parts, part_of
from catalyst_exp.kernels.sparse.rows import SparseData, dot, request, take_row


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
    """Without a prox, y drops out of the update of v, which is v ← (1−d)v − (d/m)(g + u). Only the last x is formed."""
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

"""The steps of MISO and SDCA on sparse rows. A step changes w only on its row, and x = Prox(w) is formed when read."""

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.dual_steps import best_slope
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.masks import Noise, mask_of
from catalyst_exp.kernels.rows import Average, Draws, Prox, blend, intercept, put_intercept, slope, undropped
from catalyst_exp.kernels.simd import prefetch
from catalyst_exp.kernels.sparse.rows import SparseData, add, dot, masked, proximal, request, take_row


@inline
def _read(data: SparseData, w: Array, prox: Prox | None, m: float, x: Array) -> None:
    for j in range(x.size):
        x[j] = proximal(w[j], prox, 1 / m)
    put_intercept(data, x, intercept(data, w))


@kernel
def dual_steps(
    data: SparseData,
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
    """Take MISO's or SDCA's steps. `table` is one column: a slope a row, or under noise a number a non-zero.

    Under noise, the intercept's entry of each row's gradient follows those.
    """
    share = 1 / (m * data.b.size)
    for t in range(draws.indices.size):
        i, alpha, row, mask = draws.indices[t], alphas[t], take_row(data, draws, t), mask_of(noise, draws.keys, t)
        later = draws.indices[min(t + 2, draws.indices.size - 1)]
        prefetch(table, later)
        prefetch(squared_norms, later)
        product = dot(row, noise, mask, w, prox, 1 / m) + intercept(data, w)
        request(data, draws, t, w, 1)
        if squared_norms.size:
            new = best_slope(data, i, product, table[i, 0], share * squared_norms[i])
        else:
            new = slope(data, noise, i, product)
        if noise is None:
            change = alpha * (new - table[i, 0])
            table[i, 0] += change
            add(row, None, mask, -share * change, w)
        else:
            if data.intercept:
                old = np.float64(table[data.values.size + i, 0])
                table[data.values.size + i, 0] = old + alpha * (undropped(noise, new) - old)
                change = table[data.values.size + i, 0] - old
            (values, columns), stored = row, table[data.starts[i] : data.starts[i + 1]]
            for k in range(values.size):
                old = np.float64(stored[k, 0])
                stored[k, 0] = old + alpha * (new * masked(values[k], columns[k], noise, mask) - old)
                w[columns[k]] -= share * (stored[k, 0] - old)  # as rounded, so that w follows the table
        if data.intercept:
            w[data.intercept] -= change / (kappa * data.b.size)
        if average.z.size:
            _read(data, w, prox, m, x)
            blend(average, t, x)
    _read(data, w, prox, m, x)

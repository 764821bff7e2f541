"""Drawn rows made dense, for the momentum methods under a penalty or with averaging, where no coordinate can wait."""

from collections.abc import Iterator

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.gradient_steps import Past
from catalyst_exp.kernels.jit import kernel
from catalyst_exp.kernels.rows import Average, Data, Draws
from catalyst_exp.kernels.sparse.rows import SparseData, add, row_of

_DENSE_ENTRIES = 2**20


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

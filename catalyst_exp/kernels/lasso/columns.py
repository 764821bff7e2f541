"""Copying some columns out of the rows, and products with them."""

from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.rows import inner
from catalyst_exp.kernels.simd import entries, prefetch, splat, store
from catalyst_exp.kernels.sparse import rows as sparse
from catalyst_exp.kernels.sparse.rows import SparseData, row_of

STRIP = 16  # rows that are copied together, so that whole cache lines are written
_NO_MASK = (np.uint64(0), 0)


class ColumnData(NamedTuple):
    """Column j holds values[starts[j]:starts[j+1]]. Where the columns are dense, `rows` is empty."""

    values: Array
    rows: Array  # uint32
    starts: Array


@inline
def add_multiple(factor: float, a: Array, out: Array) -> None:
    for i in range(a.size):
        out[i] += factor * a[i]


@inline
def _move(a: Array, out: Array) -> None:
    for i in range(a.size):
        out[i] = a[i]


@inline
def column_product(columns: ColumnData, j: int, v: Array) -> float:
    start, stop = columns.starts[j], columns.starts[j + 1]
    if columns.rows.size:
        return sparse.dot((columns.values[start:stop], columns.rows[start:stop]), None, _NO_MASK, v, None, 0.0)
    return inner(columns.values[start:stop], v)


@inline
def add_column(columns: ColumnData, j: int, factor: float, v: Array) -> None:
    start, stop = columns.starts[j], columns.starts[j + 1]
    if columns.rows.size:
        sparse.add((columns.values[start:stop], columns.rows[start:stop]), None, _NO_MASK, factor, v)
    else:
        add_multiple(factor, columns.values[start:stop], v)


@kernel
def products(columns: ColumnData, v: Array, first: int, out: Array) -> None:
    """Write the inner product of v with each column from the `first` on."""
    for j in range(out.size):
        out[j] = column_product(columns, first + j, v)


@kernel
def chosen_products(columns: ColumnData, chosen: Array, V: Array, room: Array, out: Array) -> None:
    """out[m, j] is the mean of V[:, m] times the sparse column j, for the chosen j. A row of V fits in one pack."""
    for j in chosen:
        sums = splat(0.0)
        for k in range(np.uintp(columns.starts[j]), np.uintp(columns.starts[j + 1])):
            sums += columns.values[k] * entries(V[columns.rows[k]], 0)
        store(room, 0, sums / len(V))
        for m in range(len(out)):
            out[m, j] = room[m]


@kernel
def add_combination(columns: ColumnData, factors: Array, out: Array) -> None:
    for j in range(factors.size):
        if factors[j] != 0:
            add_column(columns, j, factors[j], out)


@kernel
def keep(columns: ColumnData, is_kept: Array) -> None:
    """Keep only some columns, and close up the gaps that the others leave."""
    count = stop = 0
    for j in range(is_kept.size):
        start, stop = stop, columns.starts[j + 1]
        if is_kept[j]:
            place, count = columns.starts[count], count + 1
            _move(columns.values[start:stop], columns.values[place:])
            _move(columns.rows[start:stop], columns.rows[place:])
            columns.starts[count] = place + stop - start


@kernel
def copy_dense(A: Array, chosen: Array, out: Array) -> None:
    """Column chosen[j] of A becomes row j of `out`."""
    n = len(A)
    for first in range(0, n, STRIP):
        for j in range(chosen.size):
            column, line = np.uintp(chosen[j]), out[j]
            for i in range(np.uintp(first), np.uintp(min(first + STRIP, n))):
                prefetch(A[min(i + np.uintp(STRIP), np.uintp(n - 1))], column)
                line[i] = A[i, column]


@kernel
def count_entries(data: SparseData, out: Array) -> None:
    """Count the stored entries of each column."""
    for column in data.columns[: data.starts[-1]]:
        out[column] += 1


@inline
def _pick(data: SparseData, i: int, places: Array, found: Array) -> np.uintp:
    """Find where in row i the columns that have a place lie. It has no branch, which would be mispredicted."""
    columns, count = row_of(data, i)[1], np.uintp(0)
    for k in range(columns.size):
        found[count] = k
        count += np.uintp(places[columns[k]] >= 0)
    return count


@kernel
def copy_sparse(data: SparseData, places: Array, found: Array, ends: Array, out: ColumnData) -> None:
    """Copy each column that has a place to `out` from ends[place] on, which moves along. `found` holds a row."""
    for i in range(data.b.size):
        values, columns = row_of(data, i)
        for k in found[: _pick(data, i, places, found)]:
            place = np.uintp(places[columns[k]])
            out.values[ends[place]], out.rows[ends[place]] = values[k], i
            ends[place] += 1


@kernel
def sparse_gram(
    data: SparseData, h: Array, places: Array, first: int, found: Array, spots: Array, numbers: Array, out: Array
) -> None:
    """Add Σ h_i·a_ij·a_ik to out[j − first, k], for the columns with the places j ≥ first and k.

    Where both are from the `first` on, a pair is added on one side of the diagonal only. `spots` and `numbers` are room
    for a row's places and entries, with the old columns to the left of their middle and the others to its right.
    """
    middle = spots.size // 2
    for i in range(h.size):
        (values, columns), low, high = row_of(data, i), middle, middle
        for k in found[: _pick(data, i, places, found) if h[i] else np.uintp(0)]:
            is_new = places[columns[k]] >= first
            slot = high if is_new else low - 1
            spots[slot], numbers[slot] = places[columns[k]], values[k]
            low, high = low - (not is_new), high + is_new
        for a in range(middle, high):
            line, factor = out[spots[a] - first], h[i] * numbers[a]
            for b in range(np.uintp(low), np.uintp(a + 1)):
                line[spots[b]] += factor * numbers[b]

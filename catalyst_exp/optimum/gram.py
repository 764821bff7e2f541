"""The Hessian of the loss in a few coordinates, without a copy of the data."""

import numpy as np

from catalyst_exp.kernels.coordinates import gather, sparse_gram
from catalyst_exp.kernels.rows import Data
from catalyst_exp.kernels.simd import Array
from catalyst_exp.kernels.sparse.rows import SparseData
from catalyst_exp.problems.layouts import Layout
from catalyst_exp.problems.penalties import Vector

BLOCK_ENTRIES = 2**17  # that are gathered at a time, so that they stay in the second-level cache
LEAST_BLOCK_ROWS = 256  # under which a matrix product loses its speed


def _of_sparse_rows(data: SparseData, p: int, curvatures: Vector, columns: Array) -> Array:
    size, places = columns.size + 1, np.full(p, -1, np.int32)
    places[columns] = np.arange(columns.size)
    sparse_gram(data, curvatures, places, np.empty(size, np.uint32), np.empty(size), G := np.zeros((size, size)))
    diagonal = G.diagonal().copy()
    G += G.T.copy()
    np.fill_diagonal(G, diagonal)
    return G


def _of_dense_rows(data: Data, curvatures: Vector, columns: Array, known: int) -> Array:
    """Without the products among the first `known` columns."""
    size, rows = columns.size + 1, np.flatnonzero(curvatures)
    room = np.empty((min(max(BLOCK_ENTRIES // size, LEAST_BLOCK_ROWS), max(rows.size, 1)), size))
    new = np.zeros((size - known, size))
    for part in (rows[start : start + len(room)] for start in range(0, rows.size, len(room))):
        block, factors = room[: part.size], np.sqrt(curvatures[part])
        gather(data.A, part, factors, columns, block)
        block[:, -1] = factors
        new[:, known:] += block[:, known:].T @ block[:, known:]
        new[:, :known] += block[:, known:].T @ block[:, :known]
    G = np.empty((size, size))
    G[known:], G[:known, known:] = new, new[:, :known].T
    return G


class Gram:
    """Σ h_i·a_i·a_iᵀ over some columns, and a last column of ones. Products are kept while the h_i stay the same."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._curvatures, self._columns, self._matrix = np.empty(0), np.empty(0, np.intp), np.empty((1, 1))

    def of(self, columns: Array, curvatures: Vector) -> Array:
        layout, is_kept = self._layout, np.array_equal(curvatures, self._curvatures)
        old = self._columns if is_kept else self._columns[:0]
        if (fresh := columns[~np.isin(columns, old, kind="table")]).size or not is_kept:
            if isinstance(data := layout.data, SparseData):
                self._columns, self._matrix = columns, _of_sparse_rows(data, layout.p, curvatures, columns)
            else:
                self._extend(data, old, fresh, columns, curvatures)
        self._curvatures = curvatures
        order = np.argsort(self._columns)
        places = np.append(order[np.searchsorted(self._columns, columns, sorter=order)], self._columns.size)
        return np.asarray(self._matrix[places].take(places, axis=1))

    def _extend(self, data: Data, old: Array, fresh: Array, wanted: Array, curvatures: Vector) -> None:
        """Columns that are no longer wanted are kept too, as they often come back, until they are the greater part."""
        kept = np.arange(old.size) if old.size <= 2 * wanted.size else np.flatnonzero(np.isin(old, wanted))
        self._columns = np.append(old[kept], fresh)
        matrix = _of_dense_rows(data, curvatures, self._columns, kept.size)
        matrix[: kept.size, : kept.size] = self._matrix[kept].take(kept, axis=1)
        self._matrix = matrix

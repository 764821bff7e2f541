"""The Hessian of the loss in a few coordinates, without a copy of the data."""

import numpy as np
import scipy

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.coordinates import gather, sparse_gram
from catalyst_exp.kernels.rows import Data
from catalyst_exp.kernels.sparse.rows import SparseData
from catalyst_exp.problems.layouts import Layout

BLOCK_ENTRIES = 2**17  # that are gathered at a time, so that they stay in the second-level cache
LEAST_BLOCK_ROWS = 256  # under which a matrix product loses its speed


def _symmetric(half: Array) -> Array:
    """From a matrix that has each product on one side of the diagonal only."""
    whole = np.add(half, half.T, order="C")
    np.fill_diagonal(whole, half.diagonal())
    return np.asarray(whole)


def _of_sparse_rows(data: SparseData, p: int, curvatures: Vector, columns: Array) -> Array:
    size, places = columns.size + 1, np.full(p, -1, np.int32)
    places[columns] = np.arange(columns.size)
    sparse_gram(data, curvatures, places, np.empty(size, np.uint32), np.empty(size), G := np.zeros((size, size)))
    return _symmetric(G)


def _of_dense_rows(data: Data, curvatures: Vector, old: Array, fresh: Array) -> tuple[Array, Array]:
    """The products of the `fresh` columns and a column of ones: with the `old` columns, and among themselves."""
    rows, blas = np.flatnonzero(curvatures), scipy.linalg.blas
    size = min(max(BLOCK_ENTRIES // (old.size + fresh.size + 1), LEAST_BLOCK_ROWS), max(rows.size, 1))
    old_room, fresh_room = np.empty((size, old.size)), np.empty((size, fresh.size + 1))
    # BLAS adds in place to arrays in Fortran's order, and takes a block's transpose as one.
    across, among = np.zeros((fresh.size + 1, old.size), order="F"), np.zeros((fresh.size + 1,) * 2, order="F")
    for part in (rows[start : start + size] for start in range(0, rows.size, size)):
        of_old, of_fresh, factors = old_room[: part.size], fresh_room[: part.size], np.sqrt(curvatures[part])
        gather(data.A, part, factors, old, of_old, fresh, of_fresh)
        blas.dsyrk(1.0, of_fresh.T, 1.0, among, overwrite_c=True)
        if old.size:
            blas.dgemm(1.0, of_fresh.T, of_old.T, 1.0, across, trans_b=True, overwrite_c=True)
    return across, _symmetric(among)


class Gram:
    """Σ h_i·a_i·a_iᵀ over some columns, and a last column of ones. Products are kept while the h_i stay the same."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._curvatures, self._columns, self._matrix = np.empty(0), np.empty(0, np.intp), np.empty((1, 1))

    def of(self, columns: Array, curvatures: Vector) -> Array:
        layout, is_kept = self._layout, np.array_equal(curvatures, self._curvatures)
        old = self._columns if is_kept else self._columns[:0]
        is_fresh = np.ones(layout.p, bool)
        is_fresh[old] = False
        if (fresh := columns[is_fresh[columns]]).size or not is_kept:
            if isinstance(data := layout.data, SparseData):
                self._columns, self._matrix = columns, _of_sparse_rows(data, layout.p, curvatures, columns)
            else:
                self._extend(data, old, fresh, columns, curvatures)
        self._curvatures = curvatures
        if np.array_equal(columns, self._columns):
            return self._matrix
        order = np.argsort(self._columns)
        places = np.append(order[np.searchsorted(self._columns, columns, sorter=order)], self._columns.size)
        return np.asarray(self._matrix[places].take(places, axis=1))

    def _extend(self, data: Data, old: Array, fresh: Array, wanted: Array, curvatures: Vector) -> None:
        """Columns that are no longer wanted are kept too, as they often come back, until they are the greater part."""
        kept = np.arange(old.size) if old.size <= 2 * wanted.size else np.flatnonzero(np.isin(old, wanted))
        self._columns = np.append(old[kept], fresh)
        across, among = _of_dense_rows(data, curvatures, old[kept], fresh)
        known, self._matrix = self._matrix, np.empty((self._columns.size + 1,) * 2) if kept.size else among
        if k := kept.size:
            self._matrix[:k, :k] = known[:k, :k] if k == old.size else known[kept].take(kept, axis=1)
            self._matrix[k:, :k], self._matrix[:k, k:], self._matrix[k:, k:] = across, across.T, among

"""A copy of some columns of the data, each in one piece, so that a step in those alone costs only their entries."""

from collections.abc import Sequence

import numpy as np
import scipy

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.lasso import columns as kernels
from catalyst_exp.kernels.lasso.columns import ColumnData
from catalyst_exp.kernels.simd import LANES
from catalyst_exp.kernels.sparse.rows import SparseData
from catalyst_exp.problems.rows.layouts import Dense, Layout

BLOCK_ENTRIES = 2**16  # that are scaled at a time, so that they stay in the second-level cache
LEAST_BLOCK_ROWS = 512  # under which a matrix product loses its speed


def _with_room(array: Array, used: int, needed: int) -> Array:
    if needed <= array.size:
        return array
    larger = np.empty(max(needed, 2 * used), array.dtype)
    larger[:used] = array[:used]
    return larger


class Columns:
    """The copied columns. `indices` are their numbers in the data, in the order in which they joined."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.indices = layout, np.empty(0, np.intp)
        self._rows = layout.data if isinstance(layout.data, SparseData) else None
        values, rows = np.empty(0, layout.matrix.dtype), np.empty(0 if self._rows is None else 1, np.uint32)
        self.data = ColumnData(values, rows, np.zeros(1, np.intp))
        self._lengths = np.full(layout.p, layout.n if self._rows is None else 0)
        if self._rows is not None:
            kernels.count_entries(self._rows, self._lengths)

    def __len__(self) -> int:
        return self.indices.size

    @property
    def is_sparse(self) -> bool:
        return self._rows is not None

    @property
    def entries(self) -> int:
        return int(self.data.starts[-1])

    def _places(self, indices: Array) -> Array:
        places = np.full(self.layout.p, -1, np.int32)
        places[indices] = np.arange(indices.size)
        return places

    def add(self, fresh: Array) -> None:
        used, ends = self.entries, self.entries + self._lengths[fresh].cumsum()
        values, rows = _with_room(self.data.values, used, ends[-1]), self.data.rows
        rows = _with_room(rows, used, ends[-1]) if self.is_sparse else rows
        self.data = ColumnData(values, rows, np.concatenate([self.data.starts, ends]))
        self.indices = np.concatenate([self.indices, fresh])
        if self._rows is None:
            kernels.copy_dense(self.layout.data[0], fresh, values[used : ends[-1]].reshape(fresh.size, -1))
        else:
            self._copy_sparse(self._rows, fresh, ends - self._lengths[fresh])

    def _copy_sparse(self, rows: SparseData, fresh: Array, starts: Array) -> None:
        kernels.copy_sparse(rows, self._places(fresh), np.empty(fresh.size + 1, np.uint32), starts, self.data)

    def gradients(self, duals: Sequence[Vector], negligible: float) -> Array:
        """The mean of all the rows times each of a few `duals`, which sum to zero if there is an intercept.

        Outside these columns, a `negligible` entry may be given as 0.
        """
        assert isinstance(self.layout, Dense)  # a path on sparse rows has the subclass
        return self.layout.combinations(np.array(duals))

    def keep(self, is_kept: Array) -> None:
        kernels.keep(self.data, is_kept)
        self.indices = self.indices[is_kept]
        self.data = self.data._replace(starts=self.data.starts[: len(self) + 1])

    def products(self, v: Vector, first: int = 0) -> Vector:
        """The inner product of v with each column from the `first` on."""
        kernels.products(self.data, v, first, out := np.empty(len(self) - first))
        return out

    def predictions(self, weights: Vector, intercept: float) -> Vector:
        kernels.add_combination(self.data, weights, out := np.full(self.layout.n, intercept))
        return out

    def scaled(self, factors: Vector) -> ColumnData:
        """The columns, with each row times its factor."""
        values = self.data.values[: self.entries]
        if self.is_sparse:
            return self.data._replace(values=values * factors.take(self.data.rows[: self.entries]))
        return self.data._replace(values=(values.reshape(len(self), -1) * factors).ravel())

    def _sparse_gram(self, rows: SparseData, h: Vector, first: int) -> tuple[Array, Array]:
        size = len(self)
        room = (np.empty(size + 1, np.uint32), np.empty(2 * size, np.uint32), np.empty(2 * size))
        out = np.zeros((size - first, size))
        if first:  # only the rows of the new columns add anything
            is_touched = np.zeros(h.size, bool)
            is_touched[self.data.rows[self.data.starts[first] : self.entries]] = True
            h = h * is_touched
        kernels.sparse_gram(rows, h, self._places(self.indices), first, *room, out)
        return out[:, :first], out[:, first:]

    def _dense_gram(self, h: Vector, first: int) -> tuple[Array, Array]:
        """The two blocks of `gram`. BLAS adds in place to arrays in Fortran's order, as a block's transpose is."""
        A = self.data.values[: self.entries].reshape(len(self), -1)
        count = len(self) - first
        syrk = scipy.linalg.blas.dsyrk
        if h.min() == h.max() and A.dtype == float:
            return h[0] * (A[first:] @ A[:first].T), syrk(h[0], A[first:].T, trans=True)
        across, among = np.zeros((count, first)), np.zeros((count, count), order="F")
        length = max(BLOCK_ENTRIES // len(self), LEAST_BLOCK_ROWS)
        for part in (slice(start, start + length) for start in range(0, h.size, length)):
            block = A[first:, part] * (roots := np.sqrt(h[part]))
            syrk(1.0, block.T, 1.0, among, trans=True, overwrite_c=True)
            if first:
                across += np.multiply(block, roots, out=block) @ A[:first, part].T
        return across, among

    def gram(self, h: Vector, first: int) -> Array:
        """The rows from the `first` on of Σ h_i·a_i·a_iᵀ."""
        across, half = self._dense_gram(h, first) if self._rows is None else self._sparse_gram(self._rows, h, first)
        among = half + half.T  # each product was on one side of the diagonal only
        np.fill_diagonal(among, half.diagonal())
        return np.hstack([across, among]) if first else np.ascontiguousarray(among)


class SparsePathColumns(Columns):
    """Copied columns beside all the data by columns, so that a path can read some without a pass over the rows."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._matrix = A = layout.matrix.tocsc()
        self._all = ColumnData(A.data, A.indices.astype(np.uint32), A.indptr.astype(np.intp))
        sizes, self._mean_sizes = self._all._replace(values=np.abs(A.data)), np.empty(layout.p)
        kernels.products(sizes, np.full(layout.n, 1 / layout.n), 0, self._mean_sizes)

    def _copy_sparse(self, rows: SparseData, fresh: Array, starts: Array) -> None:
        part, room = self._matrix[:, fresh], slice(starts[0], self.entries)
        self.data.values[room], self.data.rows[room] = part.data, part.indices

    def gradients(self, duals: Sequence[Vector], negligible: float) -> Array:
        """The gradients, screened: an entry is at most its column's mean size times the largest dual value."""
        V, gradients = np.stack(duals, axis=1), np.zeros((len(duals), self.layout.dimension))
        is_chosen = self._mean_sizes * max(V.max(), -V.min()) > negligible
        is_chosen[self.indices] = True
        kernels.chosen_products(self._all, is_chosen.nonzero()[0], V, np.empty(LANES), gradients)
        return gradients

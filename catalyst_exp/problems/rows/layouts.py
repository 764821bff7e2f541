"""Dense and sparse rows behind one interface, which also picks their kernels."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.errors import DataError
from catalyst_exp.kernels import dual_steps, expansion, gradient_steps, momentum_steps, passes
from catalyst_exp.kernels.pointwise import Targets
from catalyst_exp.kernels.rows import NOTHING, Data, LossCode
from catalyst_exp.kernels.simd import LANES
from catalyst_exp.kernels.sparse import dual_steps as sparse_dual
from catalyst_exp.kernels.sparse import gradient_steps as sparse_gradient
from catalyst_exp.kernels.sparse import passes as sparse_passes
from catalyst_exp.kernels.sparse.momentum_steps import acc_svrg_steps, katyusha_steps
from catalyst_exp.kernels.sparse.rows import SparseData
from catalyst_exp.problems.inputs import as_rows, as_targets, is_sparse
from catalyst_exp.problems.losses import Loss
from catalyst_exp.problems.rows.class_steps import Padding

PART_ENTRIES = 2**20  # that NumPy is given at a time
BLOCK_ROWS = 2048  # at most, so that a block of short rows stays in the cache


class Kernels(NamedTuple):
    """The compiled loops of one layout. Each takes the layout's `data` first."""

    norm_pass: Callable[..., None]
    prediction_pass: Callable[..., None]
    combination_pass: Callable[..., None]
    gradient_pass: Callable[..., None]
    expansion_pass: Callable[..., None]
    gradient_steps: Callable[..., None]
    dual_steps: Callable[..., None]
    acc_svrg_steps: Callable[..., None]
    katyusha_steps: Callable[..., None]


class Entries(NamedTuple):
    """The non-zeros of some rows, row by row."""

    rows: Array  # each one's place among those rows
    columns: Array
    values: Array


def _read_only(array: Array) -> Array:
    view = np.asarray(array).view()
    view.flags.writeable = False  # as a memory map is, so that both share one compiled kernel
    return view


class Layout(ABC):
    kernels: ClassVar[Kernels]

    def __init__(self, matrix: Matrix, b: Array, loss: Loss, weights: Array = NOTHING, intercept: bool = False) -> None:
        """A sparse matrix is in CSR form, without duplicates. `weights` have the mean 1, or are empty."""
        self.matrix, self.b, self.loss, self.weights, self.intercept = matrix, b, loss, weights, intercept
        self.n, self.p = map(int, matrix.shape)
        self.dimension = self.p + intercept
        self.data = self._data()

    def with_data(self, matrix: Matrix, b: Array) -> Self:
        """Other rows and targets, under the same weights. Kernels trust the shapes, which so must stay."""
        rows, n = as_rows(matrix, self.matrix.dtype), self.n
        if (rows.shape, is_sparse(rows)) != (self.matrix.shape, is_sparse(self.matrix)):
            raise DataError(f"X must stay {n} × {self.p}, and {'sparse' if is_sparse(self.matrix) else 'dense'}")
        return type(self)(rows, as_targets(b, n), self.loss, self.weights, self.intercept)

    @property
    def _labels(self) -> tuple[Array, LossCode, Array, int]:
        return self.b, self.loss.code, self.weights, self.p if self.intercept else 0

    @cached_property
    def targets(self) -> Targets:
        return Targets(*self._labels)

    def mean_loss(self, predictions: Array) -> float:
        return float(self.weighted(self.loss.at(predictions, self.b)).sum()) / self.n

    def weighted(self, values: Array, rows: Array | slice = slice(None)) -> Array:
        """Numbers of some rows, each times its row's weight."""
        return values * self.weights[rows] if self.weights.size else values

    def offset(self, x: Array) -> float:
        return float(x[self.p]) if self.intercept else 0.0

    @abstractmethod
    def _data(self) -> Data | SparseData:
        """What the kernels take. It holds the addresses of a user's loss, and so serves in one process only."""

    @property
    @abstractmethod
    def stored(self) -> Array:
        """Every number that is held."""

    @abstractmethod
    def lengths(self, rows: Array) -> Array:
        """The number of non-zeros in each of these rows."""

    @cached_property
    def longest_row(self) -> int:
        """The most non-zeros that any row has."""
        rows = np.arange(self.n)
        return max(int(self.lengths(rows[places]).max()) for places in self.parts(rows))

    def has_rows_within(self, entries: float) -> bool:
        """Whether no row has more non-zeros than this. The first few rows mostly tell, without a pass."""
        return self.lengths(np.arange(min(self.n, 16))).max() <= entries and self.longest_row <= entries

    @abstractmethod
    def parts(self, rows: Array) -> Iterator[Array]:
        """Places in `rows`, in groups whose non-zeros fit a small rectangle."""

    @abstractmethod
    def entries(self, rows: Array) -> Entries: ...

    @property
    @abstractmethod
    def table_shape(self) -> tuple[int, int]:
        """The shape of a table that has room for a gradient of each row."""

    def dense_blocks(self, factors: Array | None = None, rows: Array | None = None) -> Iterator[Array]:
        """Some or all rows in float64, with a last column of ones for any intercept, and each times its factor."""
        size = max(1, min(PART_ENTRIES // self.p, BLOCK_ROWS))
        for start in range(0, self.n if rows is None else rows.size, size):
            part = slice(start, start + size)
            stored = self.matrix[part if rows is None else rows[part]]
            by = 1.0 if factors is None else factors[part, None]
            block = np.empty((stored.shape[0], self.dimension))
            np.multiply(stored.toarray() if is_sparse(stored) else stored, by, out=block[:, : self.p])
            block[:, self.p :] = by
            yield block

    @abstractmethod
    def column_squares(self) -> Array:
        """The weighted sum of squares of each column, which for the intercept is n."""


class Dense(Layout):
    kernels = Kernels(
        passes.norm_pass,
        passes.prediction_pass,
        passes.combination_pass,
        passes.gradient_pass,
        expansion.expansion_pass,
        gradient_steps.gradient_steps,
        dual_steps.dual_steps,
        momentum_steps.acc_svrg_steps,
        momentum_steps.katyusha_steps,
    )

    def _data(self) -> Data:
        return Data(_read_only(self.matrix), *self._labels)

    @property
    def stored(self) -> Array:
        return np.asarray(self.matrix)

    def lengths(self, rows: Array) -> Array:
        return np.asarray(np.count_nonzero(self.matrix[rows], axis=1))

    def parts(self, rows: Array) -> Iterator[Array]:
        return iter(np.array_split(np.arange(rows.size), min(-(-rows.size * self.p // PART_ENTRIES), rows.size)))

    def entries(self, rows: Array) -> Entries:
        i, j = np.nonzero(block := self.matrix[rows])
        return Entries(i, j, block[i, j])

    @property
    def table_shape(self) -> tuple[int, int]:
        return self.n, -(-self.dimension // LANES) * LANES

    def combinations(self, factors: Array) -> Array:
        """`Samples.combination` for each row of `factors`, in one reading of the data."""
        totals, sums = Padding(len(factors), self.p).zeros(), np.empty((len(factors), self.dimension))
        passes.combinations_pass(self.data[0], np.hstack([factors, np.zeros((len(factors), 3))]), totals)
        sums[:, : self.p], sums[:, self.p :] = totals[:, : self.p], factors.sum(axis=1, keepdims=True)
        return np.divide(sums, self.n, out=sums)

    def column_squares(self) -> Array:
        blocks = self.dense_blocks(np.sqrt(self.weights) if self.weights.size else None)
        return sum((np.einsum("ij,ij->j", block, block) for block in blocks), np.zeros(self.dimension))


class Sparse(Layout):
    kernels = Kernels(
        sparse_passes.norm_pass,
        sparse_passes.prediction_pass,
        sparse_passes.combination_pass,
        sparse_passes.gradient_pass,
        sparse_passes.expansion_pass,
        sparse_gradient.gradient_steps,
        sparse_dual.dual_steps,
        acc_svrg_steps,
        katyusha_steps,
    )

    def _data(self) -> SparseData:
        A = self.matrix
        columns = np.ascontiguousarray(A.indices, np.int32).view(np.uint32)
        return SparseData(_read_only(A.data), _read_only(columns), A.indptr.astype(np.uint64), *self._labels)

    @property
    def stored(self) -> Array:
        return np.asarray(self.matrix.data)

    def lengths(self, rows: Array) -> Array:
        return np.asarray(self.matrix.indptr[rows + 1] - self.matrix.indptr[rows])

    def parts(self, rows: Array) -> Iterator[Array]:
        """Places in `rows`, in groups of like length, so that little is padding."""
        order = np.argsort(lengths := self.lengths(rows), kind="stable")
        start, lengths = 0, lengths[order]
        while start < order.size:
            longest = lengths[start] * 9 // 8 + 1
            count = min(np.searchsorted(lengths, longest, "right") - start, PART_ENTRIES // longest)
            yield order[start : (start := start + max(count // LANES, 1) * LANES)]

    def entries(self, rows: Array) -> Entries:
        block = self.matrix[rows]
        return Entries(np.repeat(np.arange(rows.size), np.diff(block.indptr)), block.indices, block.data)

    @property
    def table_shape(self) -> tuple[int, int]:
        return self.stored.size + self.n * self.intercept, 1

    def column_squares(self) -> Array:
        squares = np.append(np.zeros(self.p), [self.n] if self.intercept else [])
        for start in range(0, self.stored.size, PART_ENTRIES):
            part = np.arange(start, min(start + PART_ENTRIES, self.stored.size))
            rows = np.searchsorted(self.matrix.indptr, part, "right") - 1
            np.add.at(squares, self.matrix.indices[part], self.weighted(self.stored[part].astype(float) ** 2, rows))
        return squares

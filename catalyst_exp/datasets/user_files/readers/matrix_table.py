"""A table whose cells are numbers already, dense or sparse."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from catalyst_exp import activity
from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.datasets.preparation.storage import rows_of
from catalyst_exp.datasets.settings import block_rows
from catalyst_exp.datasets.user_files.readers.streams import reading
from catalyst_exp.datasets.user_files.readers.table import SAMPLE, Block, Features, Table
from catalyst_exp.problems.inputs import is_sparse


def _column(block: Matrix, j: int) -> Array:
    if not is_sparse(block):
        return np.array(block[:, j])
    # SciPy's own indexing allocates for every column, and there may be billions.
    values, places = np.zeros(block.shape[0]), np.flatnonzero(block.indices == j)
    values[rows_of(block, places)] = block.data[places]
    return values


def _without(block: Matrix, features: Features) -> Matrix:
    if not features.left_out:
        return block
    if not is_sparse(block):
        return np.delete(block, features.left_out, axis=1)
    kept = ~np.isin(block.indices, features.left_out)
    columns = block.indices[kept] - np.searchsorted(features.left_out, block.indices[kept])
    starts = np.append(0, np.cumsum(kept))[block.indptr]
    return scipy.sparse.csr_array((block.data[kept], columns, starts), (block.shape[0], len(features)))


@dataclass(kw_only=True)
class MatrixTable(Table):
    matrix: Any  # a CSR array without duplicates, or something that can be sliced like a dense one
    in_rows: bool = True
    lines: Array | None = None  # of each row, in a text file

    @property
    def is_sparse(self) -> bool:
        return is_sparse(self.matrix)

    def _rows(self, start: int, stop: int) -> Matrix:
        return self.matrix[start:stop, :] if self.in_rows else self.matrix[:, start:stop].T

    def sample(self, j: int) -> list[str]:
        return [str(value) for value in _column(self._rows(0, min(SAMPLE, self.length)), j).tolist()]

    def _parts(self, rows: int | None) -> Iterator[tuple[Matrix, Array]]:
        n = min(self.length, rows or self.length)
        size = block_rows(self.matrix.nnz // max(self.length, 1) if self.is_sparse else self.columns.count)
        with reading(self.columns.path):
            for start in range(0, n, size):
                activity.report(f"row {start + 1} of {n}")
                block = self._rows(start, stop := min(start + size, n))
                yield block, np.arange(start, stop) + 1 if self.lines is None else self.lines[start:stop]

    def whole_columns(self, places: Sequence[int], rows: int | None) -> Iterator[list[Sequence[object]]]:
        return ([_column(block, j).tolist() for j in places] for block, _ in self._parts(rows))

    def blocks(
        self, features: Features, label: int | None, rows: int | None, categorical: Sequence[int] = ()
    ) -> Iterator[Block]:
        for block, places in self._parts(rows):
            yield Block(_without(block, features), None if label is None else _column(block, label), places)

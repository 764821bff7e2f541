"""Raw numbers to prepared rows: columns to one scale if that is asked for, and then rows to unit norm."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.datasets.preparation.storage import filled_rows, rows_of
from catalyst_exp.datasets.settings import DatasetSettings
from catalyst_exp.errors import DataError


class ColumnScales(NamedTuple):
    mean: Array
    deviation: Array  # 1 for a constant column, which becomes zeros

    @classmethod
    def of(cls, blocks: Iterable[Array]) -> "ColumnScales":
        """Measure them in one pass, by Chan's update. Counting from the first row makes a constant column exactly 0."""
        n, origin, mean, squares = 0, np.zeros(1), np.zeros(1), np.zeros(1)
        for block in blocks:
            origin = origin if n else np.array(block[0], float)
            rows, count = block - origin, len(block)
            centre = rows.mean(axis=0)
            squares = squares + ((rows - centre) ** 2).sum(axis=0) + (centre - mean) ** 2 * (n * count / (n + count))
            mean, n = mean + (centre - mean) * (count / (n + count)), n + count
        return cls(origin + mean, np.where(squares > 0, np.sqrt(squares / max(n, 1)), 1.0))

    def apply(self, block: Array) -> Array:
        return np.asarray((block - self.mean) / self.deviation)


def _first_unfit(values: Array, settings: DatasetSettings) -> int | None:
    """The flat place of the first value that cannot be stored."""
    valid = np.abs(values) <= np.finfo(float if settings.normalize else settings.dtype).max
    return None if valid.all() else int(valid.argmin())


def _unfit(where: object, row: int, column: int, value: float) -> DataError:
    fix = "use dataset.dtype=float64" if np.isfinite(value) else "fill it in or remove the row"
    return DataError(f"{where}: row {row + 1}, column {column + 1} is {value}; {fix}")


def dense_rows(block: Array, settings: DatasetSettings, where: object, first_row: int) -> Array:
    rows = np.array(block, float, order="C")
    if (place := _first_unfit(rows, settings)) is not None:
        i, j = divmod(place, rows.shape[1])
        raise _unfit(where, first_row + i, j, rows[i, j])
    if settings.normalize:
        # Scaling by a power of two first is exact, and keeps the squares from overflowing.
        rows = np.ldexp(rows, -np.frexp(np.abs(rows).max(axis=1, keepdims=True))[1])
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        rows /= np.where(norms > 0, norms, 1)
    return np.asarray(rows + 0.0, settings.dtype)  # −0 becomes 0, as it does in a sparse file


def sparse_rows(X: Matrix, settings: DatasetSettings, where: object) -> Matrix:
    """Check and scale a CSR array of float64, which is changed in place."""
    X.eliminate_zeros()
    if (place := _first_unfit(X.data, settings)) is not None:
        raise _unfit(where, int(rows_of(X, place)), X.indices[place], X.data[place])
    if settings.normalize and X.nnz:
        starts, lengths = filled_rows(X)
        X.data = np.ldexp(X.data, -np.repeat(np.frexp(np.maximum.reduceat(np.abs(X.data), starts))[1], lengths))
        X.data /= np.repeat(np.sqrt(np.add.reduceat(X.data**2, starts)), lengths)
    X.data = X.data.astype(settings.dtype)
    return X

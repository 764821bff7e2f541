"""Prepared rows in memory and on disk: whether they would fit, and their .npy files, dense or in the CSR form."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.datasets.settings import DatasetSettings
from catalyst_exp.errors import DataError
from catalyst_exp.memory import require_memory

VECTORS = 24  # of length p, in float64, that a run may hold at once
COLUMNS = 8  # and of length n
Opener: TypeAlias = Callable[[str], IO[bytes]]  # gives the file for an array's name
Hasher: TypeAlias = Callable[[memoryview], None]
_CSR = ("values", "columns", "starts")


def rows_of(X: Matrix, places: ArrayLike) -> Array:
    """The row of each of these places in X.data."""
    return np.asarray(np.searchsorted(X.indptr, places, "right") - 1)


def filled_rows(X: Matrix) -> tuple[Array, Array]:
    """The starts and the lengths of the rows that have an entry, since `reduceat` misreads an empty one."""
    lengths = np.diff(X.indptr)
    return X.indptr[:-1][lengths > 0], lengths[lengths > 0]


def require_width(where: object, p: int) -> None:
    require_memory(where, f"the iterates of its {p} features", 8 * VECTORS * p)


def require_height(where: object, n: int) -> None:
    require_memory(where, f"the labels and tables of its {n} rows", 8 * COLUMNS * n)


def require_stored(where: object, what: str, size: float, settings: DatasetSettings, other_way: str = "") -> None:
    if (gb := size / 1e9) > settings.max_gb:
        raise DataError(
            f"{where}: {what} take {gb:.3g} GB, over the limit of {settings.max_gb:g} GB; "
            f"raise it with dataset.max_gb={math.ceil(gb)}{other_way}"
        )
    require_memory(where, what, size, mapped=True)


def require_dense(where: object, n: int, p: int, settings: DatasetSettings, *, whole: bool = False) -> None:
    """Refuse dense rows that would not fit. Unless the file is loaded `whole`, only those asked for count."""
    n = n if whole else min(n, settings.rows or n)
    fewer = "" if whole else " or take fewer rows with dataset.rows"
    require_stored(
        where, f"{n} × {p} numbers, stored dense,", n * p * np.dtype(settings.dtype).itemsize, settings, fewer
    )
    require_width(where, p)


def _write_header(file: IO[bytes], dtype: np.dtype[np.generic], shape: tuple[int, ...]) -> None:
    """Write an .npy header, which NumPy pads so that the number of rows can grow in place."""
    file.seek(0)
    np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})


def write_dense(blocks: Iterable[Array], open_file: Opener, update: Hasher) -> tuple[int, int]:
    """Write the rows block by block, so that they are never in memory together."""
    file, n, p = open_file("X"), 0, 0
    for rows in blocks:
        if n == 0:
            _write_header(file, dtype := rows.dtype, (0, p := rows.shape[1]))
        file.write(rows.data)
        update(rows.data)
        n += len(rows)
    if n:
        _write_header(file, dtype, (n, p))
    return n, p


def write_sparse(X: Matrix, open_file: Opener, update: Hasher) -> None:
    starts = X.indptr.astype(np.int32 if X.nnz < 2**31 else np.int64)  # SciPy maps the files only if their types agree
    update(np.array(X.shape).data)
    for name, array in zip(_CSR, (X.data, X.indices.astype(np.int32), starts), strict=True):
        np.save(open_file(name), array)
        update(array.data)


def mapped(folder: Path, shape: tuple[int, int], *, is_sparse: bool, prefix: str = "") -> Matrix:
    if not is_sparse:
        return np.load(folder / f"{prefix}X.npy", mmap_mode="r")
    return scipy.sparse.csr_array(tuple(np.load(folder / f"{prefix}{name}.npy", mmap_mode="r") for name in _CSR), shape)

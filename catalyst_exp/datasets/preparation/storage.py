"""Prepared rows as .npy files: one for dense rows, and the three of the CSR form for sparse ones."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np
import scipy

from catalyst_exp.arrays import Array, Matrix

Opener: TypeAlias = Callable[[str], IO[bytes]]  # gives the file for an array's name
Hasher: TypeAlias = Callable[[memoryview], None]
_CSR = ("values", "columns", "starts")


def _write_header(file: IO[bytes], dtype: np.dtype[np.generic], shape: tuple[int, ...]) -> None:
    """NumPy pads it so that the number of rows can grow in place."""
    file.seek(0)
    np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})


def write_dense(blocks: Iterable[Array], open_file: Opener, update: Hasher) -> tuple[int, int]:
    """Block by block, so that the rows are never in memory together."""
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

"""The named arrays in a .npy, .npz, .mat or MatrixMarket file. Their shapes are known before any is loaded.

MATLAB 5 files are listed here, since SciPy's list stops at an object, and does not tell sparse logicals from dense.
"""

import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import scipy

from catalyst_exp.datasets.user_files.readers import matrix_market
from catalyst_exp.errors import DataError
from catalyst_exp.files import npy_header

_FILE_HEADER, _COMPRESSED = 128, 15
_CHAR, _SPARSE, _LAST_NUMERIC = 4, 5, 15  # MATLAB's numbers for its classes. Functions and objects come later
_ENTRY_BYTES = {7: 4, 8: 1, 9: 1}  # single, int8 and uint8, which is also what a logical array is


class Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    load_bytes: int
    is_sparse: bool


def _elements(start: bytes, order: str) -> Iterator[bytes]:
    """The elements at the start of a MATLAB variable: its flags, its dimensions and its name."""
    place = 8
    while True:
        kind, size = struct.unpack_from(f"{order}II", start, place)
        is_small = kind >= 2**16  # its size is then in the tag's first word, and its data in the second
        first, size = (place + 4, kind >> 16) if is_small else (place + 8, size)
        yield start[first : first + size]
        place += 8 if is_small else 8 + -(-size // 8) * 8


def _variable(start: bytes, order: str) -> Variable | None:
    elements = _elements(start, order)
    flags, non_zeros = struct.unpack(f"{order}II", next(elements))
    if (kind := flags & 0xFF) > _LAST_NUMERIC:
        return None
    shape = tuple(size for (size,) in struct.iter_unpack(f"{order}i", next(elements)))
    size = 16 * non_zeros if kind == _SPARSE else _ENTRY_BYTES.get(kind, 8) * math.prod(shape)
    return Variable(next(elements).decode("latin1"), shape[:-1] if kind == _CHAR else shape, size, kind == _SPARSE)


def variables(path: Path) -> Iterator[Variable]:
    with path.open("rb") as file:
        order, place = "<" if file.read(_FILE_HEADER)[-2:] == b"IM" else ">", _FILE_HEADER
        while start := file.read(4096):
            kind, size = struct.unpack_from(f"{order}II", start)
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start[8:], 4096)
            if (variable := _variable(start, order)) and variable.name:
                yield variable
            place = file.seek(place + 8 + size)


class StoredArray(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]  # gives something that can be sliced like an array
    load_bytes: int = 0  # the memory that loading takes, which is none if the file is read in parts
    is_sparse: bool = False


def _npy_header(file: IO[bytes], where: str) -> tuple[tuple[int, ...], int]:
    """The shape, and the size in bytes."""
    shape, dtype = npy_header(file)
    if dtype.hasobject:
        raise DataError(f"{where} holds pickled Python objects, which are never loaded: save it as numbers or strings")
    return shape, math.prod(shape) * dtype.itemsize


def _npz(path: Path) -> dict[str, StoredArray]:
    def load(name: str) -> Any:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return arrays[name]

    found = {}
    with zipfile.ZipFile(path) as archive:
        for name in (member.removesuffix(".npy") for member in archive.namelist() if member.endswith(".npy")):
            with archive.open(f"{name}.npy") as file:
                try:
                    shape, size = _npy_header(file, f"{path}: {name}")
                    if size > archive.getinfo(f"{name}.npy").file_size:
                        raise DataError(f"{path} is truncated: {name} should take {size / 1e9:.3g} GB; save it again")
                    found[name] = StoredArray(shape, partial(load, name), size)
                except DataError as error:  # it matters only if this array is the one asked for
                    found[name] = StoredArray((), partial(_raise, error))
    if {"format", "shape", "data"} <= found.keys():
        size = sum(stored.load_bytes for stored in found.values())
        return {
            "X": StoredArray(tuple(load("shape").tolist()), partial(scipy.sparse.load_npz, path), size, is_sparse=True)
        }
    return found


def _raise(error: Exception) -> None:
    raise error


def _mat5(path: Path) -> dict[str, StoredArray]:
    def load(name: str) -> Any:
        return scipy.io.loadmat(path, variable_names=[name], spmatrix=False)[name]

    try:
        if scipy.io.matlab.matfile_version(path)[0] == 0:  # version 4, which holds only plain matrices
            size = path.stat().st_size
            listed = [Variable(name, shape, size, kind == "sparse") for name, shape, kind in scipy.io.whosmat(path)]
        else:
            listed = list(variables(path))
    except (scipy.io.matlab.MatReadError, struct.error) as error:
        raise ValueError(error) from error
    return {name: StoredArray(shape, partial(load, name), size, is_sparse) for name, shape, size, is_sparse in listed}


def _matrix_market(path: Path) -> dict[str, StoredArray]:
    header = matrix_market.read_header(path)
    load = partial(matrix_market.load, path, header)
    return {"X": StoredArray((header.rows, header.columns), load, 16 * header.entries, header.layout == "coordinate")}


class _Transposed:
    """An HDF5 array with its axes put back, since MATLAB writes them reversed."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.dtype = dataset, dataset.dtype

    def __getitem__(self, index: tuple[slice, slice]) -> Any:
        return self._dataset[index[::-1]].T


def _is_text(item: Any) -> bool:
    return item.attrs.get("MATLAB_class") in ("char", b"char")


def _mat73(file: Any) -> dict[str, StoredArray]:
    def sparse(group: Any, shape: tuple[int, int]) -> Any:
        parts = (group["data"][()], group["ir"][()].astype(np.int64), group["jc"][()].astype(np.int64))
        return scipy.sparse.csc_array(parts, shape=shape)

    def cell(reference: Any) -> Any:
        item = file[reference]
        if "MATLAB_empty" in item.attrs:
            return ""
        return "".join(map(chr, item[()].ravel())) if _is_text(item) else item[()]

    def cells(item: Any) -> Any:
        return np.fromiter(map(cell, item[()].ravel()), object).reshape(item.shape).T

    def words(item: Any) -> Any:
        return np.array(["".join(map(chr, row)) for row in item[()].T])

    found = {}
    for name, item in file.items():
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            found[name] = StoredArray(shape, partial(sparse, item, shape), 16 * len(item["data"]), is_sparse=True)
        elif hasattr(item, "shape") and (item.dtype.hasobject or _is_text(item)):
            found[name] = StoredArray(item.shape[::-1], partial(words if _is_text(item) else cells, item))
        elif hasattr(item, "shape"):
            found[name] = StoredArray(item.shape[::-1], partial(_Transposed if item.ndim == 2 else np.asarray, item))
    return found


def _is_hdf5(path: Path) -> bool:
    """Whether it has HDF5's signature. MATLAB 7.3 puts 512 bytes before that, and Octave none."""
    with path.open("rb") as file:
        start = file.read(520)
    return b"\x89HDF\r\n\x1a\n" in (start[:8], start[512:])


def _open_hdf5(path: Path) -> Any:
    try:
        import h5py  # slow to import, and needed only here
    except ImportError:
        raise DataError(
            f"{path} is a MATLAB 7.3 file, which needs h5py. That is left out from Python 3.15 on, for lack of a "
            "wheel: try pip install h5py, or save the file with -v7"
        ) from None
    return h5py.File(path)


@contextmanager
def contents(path: Path, kind: str) -> Iterator[dict[str, StoredArray]]:
    if kind == "npy":
        with path.open("rb") as file:
            shape, _ = _npy_header(file, str(path))
        yield {"X": StoredArray(shape, partial(np.load, path, mmap_mode="r", allow_pickle=False))}
    elif kind == "npz":
        yield _npz(path)
    elif kind == "mtx":
        yield _matrix_market(path)
    elif _is_hdf5(path):
        with _open_hdf5(path) as file:
            yield _mat73(file)
    else:
        yield _mat5(path)


def as_array(stored: StoredArray) -> Any:
    """A small array, such as the labels, dense and in memory."""
    value = stored.load()
    if isinstance(value, _Transposed):
        return value[:, :]
    return value.toarray() if scipy.sparse.issparse(value) else np.asarray(value)

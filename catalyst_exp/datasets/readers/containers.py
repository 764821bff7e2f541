"""The named arrays in a .npy, .npz or .mat file. Their shapes are known before any is loaded."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import scipy

from catalyst_exp.errors import DataError


class Stored(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]  # gives something that can be sliced like an array
    whole: bool = False  # whether loading brings it all into memory, dense


def _npy_shape(file: IO[bytes], where: str) -> tuple[int, ...]:
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise DataError(f"{where} holds pickled Python objects, which are never loaded: save it as numbers or strings")
    return shape


def _npz(path: Path) -> dict[str, Stored]:
    def load(name: str) -> Any:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return arrays[name]

    found = {}
    with zipfile.ZipFile(path) as archive:
        for name in (member.removesuffix(".npy") for member in archive.namelist() if member.endswith(".npy")):
            with archive.open(f"{name}.npy") as file:
                try:
                    found[name] = Stored(_npy_shape(file, f"{path}: {name}"), partial(load, name), whole=True)
                except DataError as error:  # it matters only if this array is the one asked for
                    found[name] = Stored((), partial(_raise, error))
    if {"format", "shape", "data"} <= found.keys():
        return {"X": Stored(tuple(load("shape").tolist()), partial(scipy.sparse.load_npz, path))}
    return found


def _raise(error: Exception) -> None:
    raise error


def _mat5(path: Path) -> dict[str, Stored]:
    def load(name: str) -> Any:
        return scipy.io.loadmat(path, variable_names=[name], spmatrix=False)[name]

    try:
        variables = scipy.io.whosmat(path)
    except scipy.io.matlab.MatReadError as error:
        raise ValueError(error) from error
    return {name: Stored(shape, partial(load, name), kind != "sparse") for name, shape, kind in variables}


class _Transposed:
    """MATLAB writes its arrays to HDF5 with the axes reversed."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.dtype = dataset, dataset.dtype

    def __getitem__(self, index: tuple[slice, slice]) -> Any:
        return self._dataset[index[::-1]].T


def _mat73(file: Any) -> dict[str, Stored]:
    def sparse(group: Any, shape: tuple[int, int]) -> Any:
        parts = (group["data"][()], group["ir"][()].astype(np.int64), group["jc"][()].astype(np.int64))
        return scipy.sparse.csc_array(parts, shape=shape)

    found = {}
    for name, item in file.items():
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            found[name] = Stored(shape, partial(sparse, item, shape))
        elif hasattr(item, "shape"):
            found[name] = Stored(item.shape[::-1], partial(_Transposed if item.ndim == 2 else np.asarray, item))
    return found


@contextmanager
def contents(path: Path, kind: str) -> Iterator[dict[str, Stored]]:
    if kind == "npy":
        with path.open("rb") as file:
            shape = _npy_shape(file, str(path))
        yield {"X": Stored(shape, partial(np.load, path, mmap_mode="r", allow_pickle=False))}
    elif kind == "npz":
        yield _npz(path)
    else:
        import h5py  # slow to import, and needed only here

        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                yield _mat73(file)
        else:
            yield _mat5(path)


def as_array(stored: Stored) -> Any:
    """A small array, such as the labels, dense and in memory."""
    value = stored.load()
    if isinstance(value, _Transposed):
        return value[:, :]
    return value.toarray() if scipy.sparse.issparse(value) else np.asarray(value)

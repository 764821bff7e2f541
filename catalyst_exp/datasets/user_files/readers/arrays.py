"""A table from a file of arrays: which is the features, which the labels, and which way round."""

import math
from pathlib import Path

import numpy as np
import scipy

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.preparation import storage
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.readers.containers import StoredArray, as_array
from catalyst_exp.datasets.user_files.readers.matrix_table import MatrixTable
from catalyst_exp.datasets.user_files.readers.table import Columns
from catalyst_exp.errors import DataError
from catalyst_exp.memory import require_memory
from catalyst_exp.parsing import fold
from catalyst_exp.problems.inputs import is_sparse
from catalyst_exp.quoting import setting

_FEATURES = ("X", "features", "data", "arr_0")
_LABELS = ("y", "labels", "label", "target", "arr_1")


def _find(arrays: dict[str, StoredArray], wanted: tuple[object, ...]) -> str | None:
    for name in map(str, wanted):
        matches = [name] if name in arrays else [found for found in arrays if fold(found) == fold(name)]
        if len(matches) == 1:
            if not arrays[matches[0]].shape:
                arrays[matches[0]].load()  # refuses a pickled array, with the reason
            return matches[0]
    return None


def _absent(path: Path, arrays: dict[str, StoredArray], key: str, name: object) -> DataError:
    def is_matrix(stored: StoredArray) -> bool:
        return len(stored.shape) == 2 and min(stored.shape) > 1

    fitting = [found for found, stored in arrays.items() if stored.shape and is_matrix(stored) == (key == "features")]
    choices = " or ".join(setting(f"dataset.{key}", found) for found in fitting[:5])
    others = "a column by its number in dataset.label, or a file in dataset.labels_path" if key == "label" else ""
    advice = ", or ".join(filter(None, (choices, others))) or "a file with a matrix in it"
    return DataError(f"{path} has no array {name}, only {', '.join(arrays)}: give {advice}")


def as_labels(labels: Array, where: object) -> Array:
    if labels.dtype.hasobject and all(np.size(cell) <= 1 for cell in labels.flat):  # a MATLAB cell array
        labels = np.array([np.asarray(cell).item() if np.size(cell) else "" for cell in labels.flat])
    if labels.size != max(labels.shape, default=0) or labels.dtype.kind not in "biufUS":
        raise DataError(f"{where}: the labels are {labels.dtype} of shape {labels.shape}; save one for each sample")
    return labels.ravel()


def _samples_in_rows(path: Path, shape: tuple[int, ...], count: int | None, samples: str) -> bool:
    sizes = dict(zip(("rows", "columns"), shape, strict=True))
    ways = [way for way, size in sizes.items() if samples in ("auto", way) and count in (None, size)]
    if not ways:
        raise DataError(f"{path}: {count} labels do not fit features of shape {shape}; check both, and dataset.samples")
    if len(ways) == 2 and shape[0] == shape[1]:
        raise DataError(
            f"{path}: the features are square, {shape}; say dataset.samples=rows or dataset.samples=columns"
        )
    return ways[0] == "rows"


def _load(path: Path, stored: StoredArray, in_rows: bool) -> tuple[object, bool]:
    require_memory(path, f"{' × '.join(map(str, stored.shape))} numbers, loaded whole,", stored.load_bytes)
    X = stored.load()
    if X.dtype.kind not in "biuf":
        raise DataError(f"{path}: the features are of type {X.dtype}; save them as real numbers")
    if not is_sparse(X):
        return X, in_rows
    if X.format in ("csr", "csc"):
        X.check_format()
    X = scipy.sparse.csr_array(X if in_rows else X.T)
    X.sum_duplicates()
    return X, True


def open_arrays(
    path: Path, arrays: dict[str, StoredArray], settings: FileSettings, labels: Array | None = None
) -> MatrixTable:
    """The table that some named arrays hold. `labels` are those that came from elsewhere, if any."""
    if (name := _find(arrays, (settings.features,) if settings.features else _FEATURES)) is None:
        raise _absent(path, arrays, "features", settings.features or _FEATURES[0])
    stored, source, remarks = arrays[name], "", []
    if len(stored.shape) != 2:
        raise DataError(f"{path}: the features have shape {stored.shape}; save a matrix with a row for each sample")
    if labels is None and not isinstance(settings.label, int) and (len(arrays) > 1 or settings.label is not None):
        if (found := _find(arrays, _LABELS if settings.label is None else (settings.label,))) is None:
            raise _absent(path, arrays, "label", settings.label or _LABELS[0])
        require_memory(path, f"the labels {found}", 8 * math.prod(arrays[found].shape))
        labels, source = as_labels(as_array(arrays[found]), path), f"the array {found}"
    in_rows = _samples_in_rows(path, stored.shape, None if labels is None else len(labels), settings.samples)
    n, p = stored.shape if in_rows else stored.shape[::-1]
    if len(arrays) > 1 or not in_rows:
        remarks.append(f"the features are the array {name}, with a {'row' if in_rows else 'column'} for each sample")
    if not stored.is_sparse and settings.storage != "sparse":
        storage.require_dense(path, n, p, settings, whole=stored.load_bytes > 0)
    storage.require_width(path, p)
    storage.require_height(path, n)
    matrix, in_rows = _load(path, stored, in_rows)
    return MatrixTable(
        columns=Columns(path, p),
        length=n,
        matrix=matrix,
        in_rows=in_rows,
        labels=labels,
        label_source=source,
        remarks=remarks,
    )

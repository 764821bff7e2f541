"""A problem from a file of arrays: which is the features, which the labels, and which way round."""

from pathlib import Path

import numpy as np
import scipy

from catalyst_exp.datasets.labels import fold
from catalyst_exp.datasets.readers.containers import Stored, as_array, contents
from catalyst_exp.datasets.readers.streams import reading, text_lines
from catalyst_exp.datasets.settings import Blocks, FileSettings, block_rows
from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array


def _pick(path: Path, arrays: dict[str, Stored], key: str, name: object, usual: tuple[str, ...]) -> Stored:
    for wanted in usual if name is None else (str(name),):
        matches = [wanted] if wanted in arrays else [found for found in arrays if fold(found) == fold(wanted)]
        if len(matches) == 1:
            if not arrays[matches[0]].shape:
                arrays[matches[0]].load()  # refuses a pickled array, with the reason
            return arrays[matches[0]]
    other = ", a column by its number, or a file with dataset.labels_path" if key == "label" else ""
    raise DataError(
        f"{path} has no array {name or usual[0]}: with dataset.{key} name one of {', '.join(arrays)}{other}"
    )


def _vector(labels: Array, where: object) -> Array:
    if labels.dtype.hasobject and all(np.size(cell) == 1 for cell in labels.flat):  # a MATLAB cell array
        labels = np.array([np.asarray(cell).item() for cell in labels.flat])
    if labels.size != max(labels.shape, default=0) or labels.dtype.kind not in "biufUS":
        raise DataError(
            f"{where}: the labels are {labels.dtype} of shape {labels.shape}; save one label for each sample"
        )
    return labels.ravel()


def _labels_file(path: Path, settings: FileSettings) -> Array:
    if path.suffix.lower() != ".npy":
        return np.array([line for line in text_lines(path, settings.encoding) if line.strip()])
    with reading(path), contents(path, "npy") as arrays:
        return _vector(as_array(arrays["X"]), path)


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


def read_arrays(path: Path, kind: str, settings: FileSettings, label_column: int | None = None) -> Blocks:
    """`label_column` picks one column of a matrix of labels."""
    with reading(path), contents(path, kind) as arrays:
        stored = _pick(path, arrays, "features", settings.features, ("X", "features", "data", "arr_0"))
        if len(stored.shape) != 2:
            raise DataError(f"{path}: the features have shape {stored.shape}; save a matrix with a row for each sample")
        labels = None
        if settings.labels_path:
            labels = _labels_file(Path(settings.labels_path).expanduser(), settings)
        elif not isinstance(settings.label, int):
            found = _pick(path, arrays, "label", settings.label, ("y", "labels", "label", "target", "arr_1"))
            settings.check_size(path, int(np.prod(found.shape)), 1, whole=True)
            labels = _vector(as_array(found) if label_column is None else as_array(found)[:, label_column], path)
        in_rows = _samples_in_rows(path, stored.shape, None if labels is None else len(labels), settings.samples)
        n, p = stored.shape if in_rows else stored.shape[::-1]
        if labels is None and not 1 <= abs(settings.label) <= p:
            raise DataError(f"{path}: dataset.label={settings.label} is no column: use 1 to {p}, or -1 for the last")
        settings.check_size(path, n, p, whole=stored.whole)
        X = stored.load()
        if X.dtype.kind not in "biuf":
            raise DataError(f"{path}: the features are of type {X.dtype}; save them as real numbers")
        if scipy.sparse.issparse(X):
            X = X.tocsr() if in_rows else X.tocsc()
            X.check_format()
        for start in range(0, n := min(n, settings.rows or n), block_rows(p)):
            part = slice(start, min(start + block_rows(p), n))
            block = X[part, :] if in_rows else X[:, part].T
            block = block.toarray() if scipy.sparse.issparse(block) else block
            if labels is None:
                column = settings.label - (settings.label > 0)
                yield np.delete(block, column, axis=1), np.array(block[:, column])
            else:
                yield block, labels[part]

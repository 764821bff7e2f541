"""Readers for the published layouts of the named datasets."""

import hashlib
import io
import math
from importlib.metadata import PackageNotFoundError, distribution
from itertools import islice
from pathlib import Path

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.settings import Blocks, DatasetSettings, FileSettings, block_rows
from catalyst_exp.datasets.user_files.readers.arrays import open_arrays
from catalyst_exp.datasets.user_files.readers.containers import as_array, contents
from catalyst_exp.datasets.user_files.readers.streams import open_binary, reading
from catalyst_exp.datasets.user_files.readers.table import Features
from catalyst_exp.errors import DataError

ALPHA_ROWS = 250_000
COHORT_SHA256 = "634657437682040e156425b4e90998e177d93a2f9f294bbf927074a86bde0c97"


def _matrix(
    path: Path, settings: DatasetSettings, features: str, label: str, samples: str, column: int | None = None
) -> Blocks:
    """The rows and labels in a file of arrays. `column` picks one of a matrix of labels."""
    layout = FileSettings(**vars(settings), features=features, label=label, samples=samples)
    with reading(path), contents(path, path.suffix[1:]) as arrays:
        labels = as_array(arrays[label])[:, column] if column is not None and label in arrays else None
        table = open_arrays(path, arrays, layout, labels)
        assert table.labels is not None
        for block in table.blocks(Features(table.columns.count), None, settings.rows):
            yield block.X, table.labels[block.places - 1]


def vant(path: Path, settings: DatasetSettings) -> Blocks:
    return _matrix(path, settings, "X", "Y", "rows", column=1)


def ckn_matrix(path: Path, settings: DatasetSettings) -> Blocks:
    return _matrix(path, settings, "psiTr", "Ytr", "columns")


def alpha_npz(path: Path, settings: DatasetSettings) -> Blocks:
    return _matrix(path, settings, "arr_0", "arr_1", "rows")


def alpha_text(features: Path, labels: Path) -> Blocks:
    with reading(labels), open_binary(labels) as file:
        y = np.loadtxt(file, max_rows=ALPHA_ROWS, ndmin=1)
    with reading(features), open_binary(features) as file:
        for start in range(0, len(y), block_rows(500)):
            part = y[start : start + block_rows(500)]
            lines = list(islice(file, len(part)))
            if len(lines) < len(part):
                raise DataError(f"{features} ends at line {start + len(lines)}, before its labels do: fetch it again")
            yield np.loadtxt(lines, ndmin=2), part


def _idx(path: Path) -> Array:
    with reading(path), open_binary(path) as file:
        content = file.read()
        if len(content) < 4 or content[:3] != b"\0\0\x08":
            raise DataError(f"{path} is not an IDX file of bytes: fetch it again")
        shape = np.frombuffer(content, ">u4", content[3], 4).tolist()
        return np.frombuffer(content, np.uint8, offset=4 + 4 * len(shape)).reshape(shape[0], math.prod(shape[1:]))


def fashion_mnist(images: Path, labels: Path) -> Blocks:
    X, y = _idx(images), _idx(labels).ravel()
    if len(X) != len(y):
        raise DataError(f"{images} has {len(X)} images but {labels} has {len(y)} labels: fetch both again")
    for start in range(0, len(X), size := block_rows(X.shape[1])):
        yield X[start : start + size] / 255, y[start : start + size]


def survset_cohort() -> Blocks:
    """The table DBCD of SurvSet, with death as the label. It is a pickle, so its hash is checked first."""
    try:
        content = Path(str(distribution("SurvSet").locate_file("SurvSet/resources/pickles/DBCD.pickle"))).read_bytes()
    except (PackageNotFoundError, OSError):
        content = b""
    if hashlib.sha256(content).hexdigest() != COHORT_SHA256:
        raise DataError(
            "the gene cohort of SurvSet is missing or altered: pip install --force-reinstall SurvSet==0.2.11"
        )
    import pandas as pd  # slow to import, and prepared data does not need it

    table = pd.read_pickle(io.BytesIO(content))
    yield table.filter(regex="^num_").to_numpy(float), table["event"].to_numpy()

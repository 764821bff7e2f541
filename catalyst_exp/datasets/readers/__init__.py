"""Readers of users' files. Each yields blocks of dense rows with their labels, and none unpickles anything."""

import re
from itertools import islice
from pathlib import Path

from catalyst_exp.datasets.readers.arrays import read_arrays
from catalyst_exp.datasets.readers.libsvm import read_libsvm
from catalyst_exp.datasets.readers.streams import text_lines
from catalyst_exp.datasets.readers.table import read_table
from catalyst_exp.datasets.settings import Blocks, FileSettings
from catalyst_exp.errors import DataError


def _uncompressed(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path


def stem(path: Path) -> str:
    return _uncompressed(path).stem


def _format(path: Path, settings: FileSettings) -> str:
    suffix = _uncompressed(path).suffix.lower().lstrip(".")
    if suffix in ("npz", "npy", "mat", "libsvm", "csv"):
        return suffix
    if suffix in ("pkl", "pickle", "pt", "joblib", "xls", "xlsx", "ods", "parquet", "json", "zip"):
        raise DataError(f"{path}: .{suffix} files are not read; save the data as .npz, .npy, .mat, LIBSVM or CSV")
    start = islice(text_lines(path, settings.encoding), 200)
    return "libsvm" if suffix != "tsv" and any(re.match(r"\s*[^\s,;]+\s+(qid|\d+):", line) for line in start) else "csv"


def read_file(path: Path, settings: FileSettings) -> Blocks:
    kind = _format(path, settings) if settings.format == "auto" else settings.format
    if kind == "csv":
        return read_table(path, settings)
    return read_libsvm(path, settings) if kind == "libsvm" else read_arrays(path, kind, settings)

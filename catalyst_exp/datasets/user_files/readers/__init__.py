"""Finding the format of a user's file, and opening it with that reader. Each gives a `Table`, and none unpickles."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path

from catalyst_exp.datasets.settings import FORMATS, DatasetSettings, FileSettings
from catalyst_exp.datasets.user_files.readers.arff import open_arff
from catalyst_exp.datasets.user_files.readers.arrays import open_arrays
from catalyst_exp.datasets.user_files.readers.containers import contents
from catalyst_exp.datasets.user_files.readers.delimited import CELL_BYTES, is_transposed, open_delimited
from catalyst_exp.datasets.user_files.readers.dialect import label_format
from catalyst_exp.datasets.user_files.readers.label_file import read_labels
from catalyst_exp.datasets.user_files.readers.libsvm import looks_like_libsvm, open_libsvm
from catalyst_exp.datasets.user_files.readers.parquet import open_parquet
from catalyst_exp.datasets.user_files.readers.streams import open_binary, reading, text_lines
from catalyst_exp.datasets.user_files.readers.table import SAMPLE, Table
from catalyst_exp.errors import DataError

# What is not read, by suffix: its name, and the function of pandas that converts it.
_UNSUPPORTED = {
    "feather": ("a Feather file", "read_feather"),
    **dict.fromkeys(("xlsx", "xls", "ods"), ("a spreadsheet", "read_excel")),
    **dict.fromkeys(("pkl", "pickle", "joblib", "pt"), ("a pickle, which could run code", "read_pickle")),
    **dict.fromkeys(("json", "jsonl"), ("JSON", "read_json")),
    **dict.fromkeys(("h5", "hdf5"), ("an HDF5 file", "read_hdf")),
    "dta": ("a Stata file", "read_stata"),
    "sav": ("an SPSS file", "read_spss"),
    "zip": ("a zip archive", "read_csv"),
}
_SIGNATURES = {
    b"PAR1": "parquet",
    b"ARROW1": "feather",
    b"\xd0\xcf\x11\xe0": "xls",
    b"\x89HDF": "h5",
    b"PK\x03\x04": "zip",
    b"\x93NUMPY": "npy",
    b"MATLAB ": "mat",
    b"%%MatrixMarket": "mtx",
}
_NAMES = {"csv": "a text table", "libsvm": "LIBSVM", "arff": "ARFF", "mtx": "MatrixMarket", "parquet": "Parquet"}
# The formats in which a setting has a meaning. The others have one in all.
_MEANINGFUL = {
    "features": ("npz", "mat"),
    "header": ("csv",),
    "decimal": ("csv", "libsvm"),
    "encoding": ("csv", "libsvm", "arff"),
    "categorical": ("csv", "arff", "parquet"),
    "label": ("csv", "arff", "parquet", "npy", "npz", "mat", "mtx"),
    "samples": ("csv", "npy", "npz", "mat", "mtx"),
}
_TABLE_READERS = {"csv": open_delimited, "libsvm": open_libsvm, "arff": open_arff, "parquet": open_parquet}


def _uncompressed(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path


def stem(path: Path) -> str:
    return _uncompressed(path).stem


def describe(kind: str) -> str:
    return _NAMES.get(kind, f"a .{kind} file")


def _by_signature(path: Path) -> str | None:
    with reading(path), open_binary(path) as file:
        start = file.read(4096)
    kind = next((kind for signature, kind in _SIGNATURES.items() if start.startswith(signature)), None)
    if kind == "zip" and b".npy" in start:
        return "npz"
    is_sheet = any(part in start for part in (b"[Content_Types]", b"xl/", b"docProps/", b"opendocument"))
    return "xlsx" if kind == "zip" and is_sheet else kind


def _by_text(path: Path, settings: FileSettings, suffix: str) -> str:
    start = list(islice(text_lines(path, settings.encoding), SAMPLE))
    if any(line.lstrip().lower().startswith(("@relation", "@attribute")) for line in start):
        return "arff"
    return "libsvm" if suffix != "tsv" and any(map(looks_like_libsvm, start)) else "csv"


def find_format(path: Path, settings: FileSettings) -> str:
    if settings.format != "auto":
        return settings.format
    suffix = _uncompressed(path).suffix.lower().lstrip(".")
    is_known = suffix in FORMATS or suffix in _UNSUPPORTED
    signature = None if suffix in ("npz", "npy", "mat", *_UNSUPPORTED) else _by_signature(path)
    kind = signature or (suffix if is_known else _by_text(path, settings, suffix))
    if kind in _UNSUPPORTED:
        name, function = _UNSUPPORTED[kind]
        conversion = f"pandas.{function}({path.name!r}).to_csv({stem(path) + '-table.csv'!r}, index=False)"
        raise DataError(f"{path} is {name}, and is not read: save it as CSV, for example with {conversion}")
    return kind


def refuse_unused_settings(path: Path, kind: str, settings: FileSettings) -> None:
    """Refuse a setting that the format would ignore, unless it states what holds in every such file."""
    facts = {"samples": "rows", "decimal": "point", "header": kind in ("arff", "parquet")}
    has_text_labels = settings.labels_path and not settings.labels_path.lower().endswith(".npy")
    for key, value in settings.changed.items():
        is_unused = kind not in _MEANINGFUL.get(key, FORMATS) and value != facts.get(key)
        if is_unused and not (key in ("encoding", "decimal") and has_text_labels):
            raise DataError(f"{path} is {describe(kind)}, in which dataset.{key} has no meaning: leave it unset")
    if settings.labels_path and settings.label is not None:
        raise DataError(f"{path}: both dataset.label and dataset.labels_path name the labels; leave one unset")
    if settings.source != "auto":
        raise DataError(f"{path}: dataset.source is for the named datasets; leave it unset")


@contextmanager
def opened(path: Path, settings: FileSettings) -> Iterator[Table]:
    kind = find_format(path, settings)
    refuse_unused_settings(path, kind, settings)
    given = read_labels(Path(settings.labels_path).expanduser(), settings) if settings.labels_path else None
    with ExitStack() as stack:
        if kind in _TABLE_READERS:
            table = _TABLE_READERS[kind](path, settings)
            if given and table.labels is not None:
                table.remarks.append(f"left out: {table.label_source}")
        else:
            stack.enter_context(reading(path))
            table = open_arrays(path, stack.enter_context(contents(path, kind)), settings, given and given.labels)
        if given:
            table.labels, table.label_source, table.label_format = given
        elif table.labels is not None and table.label_format is None:
            table.label_format = label_format(path, table.labels, settings.decimal)
        yield table


def loading_bytes(path: Path, settings: DatasetSettings, entries: int) -> int:
    """The memory that a reader takes, where it must hold the file whole. `entries` is the count of prepared numbers."""
    kind = find_format(path, settings) if isinstance(settings, FileSettings) else path.suffix[1:]
    if kind in ("npz", "mat", "mtx"):
        with reading(path), contents(path, kind) as arrays:
            # A sparse matrix is copied as it becomes CSR, and again as it is scaled.
            return sum(stored.load_bytes * (3 if stored.is_sparse else 1) for stored in arrays.values())
    is_whole = kind == "libsvm" or (
        kind == "csv" and isinstance(settings, FileSettings) and is_transposed(path, settings)
    )
    return CELL_BYTES * entries if is_whole else 0

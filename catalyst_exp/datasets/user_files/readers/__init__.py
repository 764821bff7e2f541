"""Readers of users' files. Each gives a `Table`, and none unpickles anything."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from catalyst_exp.datasets.settings import DatasetSettings, FileSettings
from catalyst_exp.datasets.user_files.readers.arff import open_arff
from catalyst_exp.datasets.user_files.readers.arrays import open_arrays
from catalyst_exp.datasets.user_files.readers.containers import contents
from catalyst_exp.datasets.user_files.readers.delimited import CELL_BYTES, is_transposed, open_delimited
from catalyst_exp.datasets.user_files.readers.dialect import label_format
from catalyst_exp.datasets.user_files.readers.formats import find_format, refuse_unused_settings
from catalyst_exp.datasets.user_files.readers.label_file import read_labels
from catalyst_exp.datasets.user_files.readers.libsvm import open_libsvm
from catalyst_exp.datasets.user_files.readers.parquet import open_parquet
from catalyst_exp.datasets.user_files.readers.streams import reading
from catalyst_exp.datasets.user_files.readers.table import Table

_TABLE_READERS = {"csv": open_delimited, "libsvm": open_libsvm, "arff": open_arff, "parquet": open_parquet}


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

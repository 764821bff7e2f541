"""Readers of users' files. Each gives a `Table`, and none unpickles anything."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.readers.arff import open_arff
from catalyst_exp.datasets.user_files.readers.arrays import open_arrays
from catalyst_exp.datasets.user_files.readers.containers import contents
from catalyst_exp.datasets.user_files.readers.delimited import open_delimited
from catalyst_exp.datasets.user_files.readers.formats import find_format, refuse_unused_settings
from catalyst_exp.datasets.user_files.readers.label_file import read_labels
from catalyst_exp.datasets.user_files.readers.libsvm import open_libsvm
from catalyst_exp.datasets.user_files.readers.streams import reading
from catalyst_exp.datasets.user_files.readers.table import Table

_TEXT_READERS = {"csv": open_delimited, "libsvm": open_libsvm, "arff": open_arff}


@contextmanager
def opened(path: Path, settings: FileSettings) -> Iterator[Table]:
    kind = find_format(path, settings)
    refuse_unused_settings(path, kind, settings)
    labels, source = None, ""
    if settings.labels_path:
        labels, source = read_labels(Path(settings.labels_path).expanduser(), settings.encoding)
    if kind in _TEXT_READERS:
        table = _TEXT_READERS[kind](path, settings)
        if labels is not None:
            table.remarks += [f"left out: {table.label_source}"] * (table.labels is not None)
            table.labels, table.label_source = labels, source
        yield table
    else:
        with reading(path), contents(path, kind) as arrays:
            yield open_arrays(path, arrays, settings, labels, source)

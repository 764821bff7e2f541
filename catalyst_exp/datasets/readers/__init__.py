"""Readers of users' files. Each gives a `Sheet`, and none unpickles anything."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from catalyst_exp.datasets.readers.arff import open_arff
from catalyst_exp.datasets.readers.arrays import open_arrays
from catalyst_exp.datasets.readers.containers import contents
from catalyst_exp.datasets.readers.formats import find_format, refuse_idle_settings
from catalyst_exp.datasets.readers.label_file import read_labels
from catalyst_exp.datasets.readers.libsvm import open_libsvm
from catalyst_exp.datasets.readers.sheet import Sheet
from catalyst_exp.datasets.readers.streams import reading
from catalyst_exp.datasets.readers.table import open_table
from catalyst_exp.datasets.settings import FileSettings

_TEXT_READERS = {"csv": open_table, "libsvm": open_libsvm, "arff": open_arff}


@contextmanager
def opened(path: Path, settings: FileSettings) -> Iterator[Sheet]:
    kind = find_format(path, settings)
    refuse_idle_settings(path, kind, settings)
    labels, source = None, ""
    if settings.labels_path:
        labels, source = read_labels(Path(settings.labels_path).expanduser(), settings.encoding)
    if kind in _TEXT_READERS:
        sheet = _TEXT_READERS[kind](path, settings)
        if labels is not None:
            sheet.remarks += [f"left out: {sheet.label_source}"] * (sheet.labels is not None)
            sheet.labels, sheet.label_source = labels, source
        yield sheet
    else:
        with reading(path), contents(path, kind) as arrays:
            yield open_arrays(path, arrays, settings, labels, source)

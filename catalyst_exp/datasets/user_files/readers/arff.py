"""Weka's ARFF, parsed by SciPy."""

import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import scipy

from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.readers.dialect import Row
from catalyst_exp.datasets.user_files.readers.streams import reading, text_lines
from catalyst_exp.datasets.user_files.readers.table import SAMPLE, Columns
from catalyst_exp.datasets.user_files.readers.text_table import TextTable
from catalyst_exp.errors import DataError


def open_arff(path: Path, settings: FileSettings) -> TextTable:
    with reading(path):
        lines = [line.strip() + "\n" for line in text_lines(path, settings.encoding)]
        if any(line.startswith("{") for line in lines):
            raise DataError(f"{path} is a sparse ARFF file, which is not read: save it from Weka as LIBSVM")
        try:
            records, about = scipy.io.arff.loadarff(io.StringIO("".join(lines)))
        except (NotImplementedError, StopIteration, UnicodeError) as error:
            raise DataError(
                f"{path} is ARFF that SciPy cannot read ({str(error) or 'it has no data'}): save it from Weka as CSV"
            ) from error
    if len(records) < 2:
        raise DataError(f"{path} holds no table: it needs at least two rows")

    def rows() -> Iterator[Row]:
        for number, record in enumerate(records, 1):
            yield Row(number, [cell.decode() if isinstance(cell, bytes) else str(cell) for cell in record.tolist()])

    columns = Columns(path, len(about.names()), about.names())
    head = list(islice(rows(), SAMPLE))
    return TextTable(
        columns=columns, length=len(records), head=head, rows=rows, delimiter=",", decimal="point", unit="row"
    )

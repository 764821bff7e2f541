"""LIBSVM text, parsed by scikit-learn a block of lines at a time."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.readers.dialect import number_format
from catalyst_exp.datasets.user_files.readers.matrix_table import MatrixTable
from catalyst_exp.datasets.user_files.readers.streams import text_lines
from catalyst_exp.datasets.user_files.readers.table import SAMPLE, Columns
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import PLAIN, NumberFormat

LARGEST_INDEX = 2**31 - 2
_PAIR = r"(qid|\d+):[-+]?(\d*[.,]?\d*(e[-+]?\d+)?|inf|nan)"
_MARKED = re.compile(r"(?<=:)[^\s.,]*[.,]\S*")  # a value with a point or a comma in it
_LINE = re.compile(rf"\s*(?!\d+[-/.]\d+[-/.]\d+)[^\s;]+(\s+{_PAIR})+\s*(#.*)?\s*", re.IGNORECASE)


class _Record(NamedTuple):
    line: int
    label: str
    pairs: str


@dataclass(kw_only=True)
class LibsvmTable(MatrixTable):
    first_index: int

    def in_columns_of(self, other: "LibsvmTable") -> "LibsvmTable":
        """This table in the other's columns. A file has as many as its largest index, so the two may differ."""
        X, shape = self.matrix.tocoo(), (self.length, other.columns.count)
        columns = X.col.astype(np.int64) + self.first_index - other.first_index
        known = (columns >= 0) & (columns < shape[1])
        matrix = scipy.sparse.csr_array((X.data[known], (X.row[known], columns[known])), shape)
        unknown = f"left out: {np.count_nonzero(~known)} entries with an index beyond those of the training file"
        remarks = [] if known.all() else [unknown]
        return replace(self, matrix=matrix, columns=Columns(self.columns.path, shape[1]), remarks=remarks)


def looks_like_libsvm(line: str) -> bool:
    """Whether the whole line is LIBSVM's. Its start would not tell, as a date and a time look the same."""
    return _LINE.fullmatch(" ".join(line.split(None, 40)[:40])) is not None


def _records(path: Path, encoding: str | None) -> Iterator[_Record]:
    for number, line in enumerate(text_lines(path, encoding), 1):
        if words := line.partition("#")[0].split():
            if ":" in words[0]:
                raise DataError(f"{path}, line {number}: the label is missing before {words[0]}; put it first")
            yield _Record(number, words[0], " ".join(words[1:]))


def _number_format(path: Path, settings: FileSettings) -> NumberFormat | None:
    """The number format of the values in the first lines. None if they are all whole numbers."""
    head = islice(_records(path, settings.encoding), SAMPLE)
    cells = [(record.line, value) for record in head for value in _MARKED.findall(record.pairs)[:SAMPLE]]
    return number_format(path, cells, settings.decimal) if cells or settings.decimal != "auto" else None


def _plain(path: Path, record: _Record, numbers: NumberFormat) -> _Record:
    """Respell the values as scikit-learn reads them."""
    if not numbers.comma and "," not in record.pairs:
        return record
    try:
        return record._replace(pairs=_MARKED.sub(lambda value: repr(numbers.number(value[0])), record.pairs))
    except ValueError:
        fault = f"a value does not fit the decimal {numbers.mark}; correct it, or set dataset.decimal"
        raise DataError(f"{path}, line {record.line}: {fault}") from None


def _fault(record: _Record, error: Exception) -> str:
    if large := [index for index in re.findall(r"(?<!\S)(\d+):", record.pairs) if int(index) > LARGEST_INDEX]:
        return f"the index {large[0]} is over the largest, {LARGEST_INDEX}; number the features without gaps"
    return f"{str(error).rstrip('.')}; write index:value pairs with rising indices"


def _parse(path: Path, records: list[_Record]) -> Any:
    from sklearn.datasets import load_svmlight_file  # slow to import, and needed only here

    text = "".join(f"0 {record.pairs}\n" for record in records)
    try:
        X = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True)[0]
        if X.shape[1] > LARGEST_INDEX + 1:
            raise OverflowError
    except (ValueError, OverflowError) as error:
        for record in records if len(records) > 1 else ():
            _parse(path, [record])
        raise DataError(f"{path}, line {records[0].line}: {_fault(records[0], error)}") from None
    return X


def open_libsvm(path: Path, settings: FileSettings) -> LibsvmTable:
    """Read a LIBSVM file. Its indices count from 1 unless a 0 appears."""
    numbers = _number_format(path, settings)
    records, parts, labels, lines = islice(_records(path, settings.encoding), settings.rows), [], [], []
    while batch := list(islice(records, 256)):
        parts.append(_parse(path, [_plain(path, record, numbers or PLAIN) for record in batch]))
        labels += [record.label for record in batch]
        lines += [record.line for record in batch]
    if not any(part.nnz for part in parts):
        raise DataError(f"{path} has no index:value pairs: check the file and dataset.format")
    values = np.concatenate([X.data for X in parts])
    columns = np.concatenate([X.indices for X in parts], dtype=np.int32)
    starts = np.cumsum(np.concatenate([[0], *(np.diff(X.indptr) for X in parts)]))
    base = min(int(columns.min()), 1)
    columns -= base
    width = int(columns.max()) + 1
    return LibsvmTable(
        first_index=base,
        columns=Columns(path, width),
        length=len(lines),
        matrix=scipy.sparse.csr_array((values, columns, starts), (len(lines), width)),
        lines=np.array(lines),
        unit="line",
        labels=np.array(labels),
        label_format=numbers,
        label_source="the first field of each line",
        remarks=[] if base else ["its indices start at 0, so index j is column j + 1"],
    )

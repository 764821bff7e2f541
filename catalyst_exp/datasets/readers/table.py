"""CSV and TSV: which column is what, and the numbers in them."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from catalyst_exp.datasets.labels import MISSING, canonical, fold
from catalyst_exp.datasets.readers import dialect
from catalyst_exp.datasets.readers.dialect import Row
from catalyst_exp.datasets.readers.streams import reading, text_lines
from catalyst_exp.datasets.settings import Blocks, FileSettings, block_rows
from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array

SAMPLE = 200  # rows that settle the layout
_ID_NAME = re.compile(r"(.*[ _.-])?id|index|unnamed: \d+")
_SWAP_MARKS = str.maketrans(",.", ".,")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([, \u00a0\u202f']\d{3})+(\.\d*)?")


@dataclass(frozen=True)
class Columns:
    path: Path
    names: list[str]  # empty strings where there is no header
    mark_is_given: bool

    def show(self, j: int) -> str:
        return self.names[j].strip() or str(j + 1)

    def find(self, key: str, wanted: object) -> int:
        """A column by its name, or by its number from 1 (from the end if negative)."""
        named = [j for j, name in enumerate(self.names) if name.strip() and fold(name) == fold(wanted)]
        if len(named) == 1:
            return named[0]
        if not named and isinstance(wanted, int) and 1 <= abs(wanted) <= len(self.names):
            return (wanted - (wanted > 0)) % len(self.names)
        shown = ", ".join(self.show(j) for j in range(min(len(self.names), 20))) + ", …" * (len(self.names) > 20)
        raise DataError(
            f"{self.path}: dataset.{key}={wanted} fits {len(named)} columns; use a number from 1 or one of {shown} "
            "(if a name is garbled, set dataset.encoding)"
        )


def _column(rows: Sequence[Row], j: int) -> list[str]:
    return [row.cells[j] for row in rows if j < len(row.cells)]


def _label_column(columns: Columns, used: list[int], sample: Sequence[Row], label: object) -> int:
    if label is not None:
        return columns.find("label", label)
    candidates = [j for j in used if fold(columns.names[j]) in dialect.LABEL_NAMES]
    if not candidates and used:
        candidates = [j for j in {used[0], used[-1]} if len(set(map(canonical, _column(sample, j)))) <= 2]
    if len(candidates) != 1:
        raise DataError(
            f"{columns.path}: name the label's column with dataset.label, by its header or its number from 1"
        )
    return candidates[0]


def _refuse_identifiers(columns: Columns, features: list[int], sample: Sequence[Row]) -> None:
    for j in features:
        if _ID_NAME.fullmatch(fold(columns.names[j])) or (len(sample) >= 5 and dialect.counts_up(_column(sample, j))):
            raise DataError(
                f"{columns.path}: column {columns.show(j)} looks like an ID; leave it out with "
                f"dataset.drop=[{columns.show(j)}], or keep every column with dataset.drop=[]"
            )


def _number(columns: Columns, row: Row, j: int, comma: bool) -> float:
    cell = row.cells[j].strip()
    text = cell.translate(_SWAP_MARKS) if comma else cell
    where = f"{columns.path}, line {row.line}, column {columns.show(j)}"
    try:
        # A lone 52,000 counts as thousands only once the user has named the decimal mark.
        grouped = _THOUSANDS.fullmatch(text) and (columns.mark_is_given or not re.fullmatch(r"[-+]?\d+,\d+", text))
        value = float(re.sub(r"[^-+\d.]", "", text) if grouped else text.replace("_", "?"))
    except ValueError:
        value = math.nan
        if dialect.is_number(cell):
            raise DataError(
                f"{where}: {cell} does not fit the file's decimal mark; fix it or set dataset.decimal"
            ) from None
        if dialect.is_text(cell):
            fix = f"correct it, or leave the column out with dataset.drop=[{columns.show(j)}]"
            raise DataError(f"{where}: '{cell[:40]}' is not a number; {fix}") from None
    if not math.isfinite(value):
        raise DataError(f"{where}: '{cell}' is missing or not finite; fill it in or remove the row")
    return value


def _numbers(columns: Columns, row: Row, features: list[int], comma: bool) -> Array:
    joined = "\0".join([row.cells[j] for j in features])
    try:
        values = np.array((joined.translate(_SWAP_MARKS) if comma else joined).split("\0"), float)
        if "_" not in joined and np.isfinite(values).all():
            return values
    except ValueError:
        pass
    return np.array([_number(columns, row, j, comma) for j in features])


def _check_width(columns: Columns, row: Row) -> None:
    width = len(columns.names)
    if len(row.cells) < width or any(cell.strip() for cell in row.cells[width:]):
        raise DataError(
            f"{columns.path}, line {row.line} has {len(row.cells)} fields, not {width}; "
            "the row is ragged or the file is truncated, so complete it or remove it"
        )


class Table(NamedTuple):
    columns: Columns
    delimiter: str
    sample: list[Row]
    rows: Iterator[Row]  # all of them, the sample included

    def uses_comma(self, numeric: list[int], decimal: str) -> bool:
        cells = [(row.line, row.cells[j]) for row in self.sample for j in numeric[:200] if j < len(row.cells)]
        return dialect.uses_comma(self.columns.path, cells, self.delimiter, decimal)


def _open(path: Path, settings: FileSettings) -> Table:
    delimiter = dialect.find_delimiter(list(islice(filter(str.strip, text_lines(path, settings.encoding)), SAMPLE)))
    rows = dialect.split(text_lines(path, settings.encoding), delimiter)
    sample = list(islice(rows, SAMPLE))
    del sample[: dialect.count_titles(sample)]
    if len(sample) < 2 or dialect.usual_width(sample) < 2:
        raise DataError(f"{path} holds no table: it needs at least two rows and two columns")
    header = sample.pop(0).cells if dialect.has_header(path, sample, settings) else []
    if header and len(header) == dialect.usual_width(sample) - 1 and all(row.cells[-1].strip() for row in sample):
        header.insert(0, "")  # R leaves its column of row names without a heading
    names = header or [""] * dialect.usual_width(sample)
    while len(names) > 1 and _is_empty(names, sample, len(names) - 1):
        names.pop()  # a delimiter at the end of every line
    return Table(Columns(path, names, settings.decimal != "auto"), delimiter, sample, chain(sample, rows))


def _is_empty(names: list[str], sample: Sequence[Row], j: int) -> bool:
    return not "".join([names[j], *_column(sample, j)]).strip()


def read_table(path: Path, settings: FileSettings) -> Blocks:
    with reading(path):
        table = _open(path, settings)
        columns, sample, width = table.columns, table.sample, len(table.columns.names)
        drop = [] if settings.drop is None else settings.drop if isinstance(settings.drop, list) else [settings.drop]
        empty = [j for j in range(width) if _is_empty(columns.names, sample, j)]
        used = sorted(set(range(width)) - {columns.find("drop", name) for name in drop} - set(empty))
        label = _label_column(columns, used, sample, settings.label)
        features = [j for j in used if j != label]
        if not features:
            raise DataError(f"{path} has no column left for features: check dataset.drop")
        if settings.drop is None:
            _refuse_identifiers(columns, features, sample)
        comma = table.uses_comma(features, settings.decimal)
        lines = islice(filter(str.strip, text_lines(path, settings.encoding)), settings.rows)
        settings.check_size(path, sum(1 for _ in lines), len(features))

        rows = islice(table.rows, settings.rows)
        while batch := list(islice(rows, block_rows(8 * width))):
            for row in batch:
                _check_width(columns, row)
                if fold(row.cells[label]) in MISSING:
                    raise DataError(f"{path}, line {row.line} has no label in column {columns.show(label)}; fill it in")
                if any(row.cells[j].strip() for j in empty):
                    raise DataError(f"{path}, line {row.line} has a value in a column that is empty above; remove it")
            yield np.array([_numbers(columns, row, features, comma) for row in batch]), np.array(_column(batch, label))


def read_columns(path: Path, texts: Sequence[str], numbers: Sequence[str], optional: Sequence[str]) -> dict[str, Any]:
    """Named columns of a small table with a header. The `optional` ones hold text."""
    with reading(path):
        table = _open(path, FileSettings(header=True))
        columns, rows = table.columns, list(table.rows)
    places = {fold(name): j for j, name in enumerate(columns.names)}
    if missing := [name for name in (*texts, *numbers) if name not in places]:
        raise DataError(f"{path} has no column {missing[0]}; its header needs {', '.join([*texts, *numbers])}")
    for row in rows:
        _check_width(columns, row)
    comma = table.uses_comma([places[name] for name in numbers], "auto")
    found: dict[str, Any] = {name: _column(rows, places[name]) for name in (*texts, *optional) if name in places}
    return found | {name: [_number(columns, row, places[name], comma) for row in rows] for name in numbers}

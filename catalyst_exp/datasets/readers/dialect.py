"""How a table is written: its delimiter, where its data begins, its header and its decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from catalyst_exp.datasets.labels import MISSING, fold
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.errors import DataError

LABEL_NAMES = ("label", "labels", "y", "class", "target", "outcome")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(fold(cell)) is not None


def is_text(cell: str) -> bool:
    return not is_number(cell) and fold(cell) not in MISSING


def counts_up(cells: Sequence[str]) -> bool:
    return all(cell.strip().isdecimal() for cell in cells) and all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The rows that are not empty."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return (Row(reader.line_num, cells) for cells in reader if any(cell.strip() for cell in cells))


def usual_width(rows: Sequence[Row]) -> int:
    return max(Counter(len(row.cells) for row in rows).items(), key=lambda item: item[::-1], default=(0, 0))[0]


def find_delimiter(lines: Sequence[str]) -> str:
    """The first that splits most lines. Commas come late, because they may be decimal marks."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0], re.IGNORECASE)):
        return declared[1]
    for delimiter in "\t;|,":
        try:
            rows = list(split(lines, delimiter))
        except csv.Error:
            continue
        if 2 * sum(any(cell.strip() for cell in row.cells[1:]) for row in rows) > len(rows):
            return delimiter
    return " "


def count_titles(rows: Sequence[Row]) -> int:
    """How many rows above the table are a title or a remark: words that fill only a small part of a row."""
    width = usual_width(rows)
    for count, (_, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell.strip()]
        short = len(filled) < width and len(filled) <= max(1, width // 2)
        remark = cells[0].startswith("#") and len(cells) != width
        if not (remark or (short and is_text(filled[0]))):
            return count
    return 0


def has_header(path: Path, rows: Sequence[Row], settings: FileSettings) -> bool:
    """Whether the first row holds names: it has words where the rows below have numbers."""
    if settings.header is not None:
        return settings.header
    first, columns = rows[0].cells, zip(*(row.cells for row in rows[1:20]), strict=False)
    above_numbers = [cell for cell, column in zip(first, columns, strict=False) if any(map(is_number, column))]
    words, numbers = sum(map(is_text, above_numbers)), [cell for cell in first if is_number(cell)]
    named = isinstance(settings.label, str) and fold(settings.label) in map(fold, first)
    if named or (words and (words >= len(numbers) or counts_up(numbers))):
        return True
    if len(numbers) >= 3 and counts_up(numbers) and int(numbers[0]) <= 1:
        if any(fold(cell) in LABEL_NAMES for cell in first):
            return True
        raise DataError(f"{path}, line {rows[0].line} may be data or column numbers: say dataset.header=true or false")
    return False


def uses_comma(path: Path, cells: Sequence[tuple[int, str]], delimiter: str, decimal: str) -> bool:
    """Whether the decimal mark is a comma. 1,234 alone cannot tell, and nor can 1.234 between semicolons."""
    if decimal != "auto":
        return decimal == "comma"
    marked = [(line, cell.strip()) for line, cell in cells if is_number(cell) and ("," in cell or "." in cell)]
    if clear := [cell for _, cell in marked if not _GROUPED.fullmatch(cell)]:
        return 2 * sum(cell.rfind(",") > cell.rfind(".") for cell in clear) > len(clear)
    for line, cell in marked:
        if "," in cell or delimiter == ";":
            raise DataError(
                f"{path}, line {line}: {cell} may be a decimal or thousands; say dataset.decimal=point or comma"
            )
    return False

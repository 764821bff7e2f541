"""How a table is written: its delimiter, where its data begins, its header and its decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.preparation.labels import LABEL_NAMES
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import PLAIN, NumberFormat, fold, is_ambiguous, is_missing, is_number, is_text, is_whole

_MOST_CLASSES = 20


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        first = self.cells[0].lstrip()
        return first.startswith("#") and not is_missing(first)

    def as_header(self, width: int) -> list[str]:
        """A comment's cells without its mark, which between spaces is a cell of its own."""
        first, *others = self.cells
        return others if first == "#" and len(others) == width else [first.lstrip("# ") or first, *others]


def split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The rows that are not empty."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return (Row(reader.line_num, cells) for cells in reader if any(cell.strip() for cell in cells))


def column(rows: Iterable[Row], j: int) -> list[str]:
    return [row.cells[j] for row in rows if j < len(row.cells)]


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows if not row.is_comment) or Counter(len(row.cells) for row in rows)
    return max(widths.items(), key=lambda item: item[::-1], default=(0, 0))[0]


def _has_numbers_between_spaces(rows: Sequence[Row], lines: Sequence[str]) -> bool:
    """Whether most rows have a cell of several numbers, and spaces make all the lines equally long."""
    several = sum(any(is_text(cell) and all(map(is_number, cell.split())) for cell in row.cells) for row in rows)
    return 2 * several > len(rows) and len({len(row.cells) for row in split(lines, " ")}) == 1


def find_delimiter(lines: Sequence[str]) -> str:
    """The first delimiter that splits most lines. Commas come late, because they may be decimal marks."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0], re.IGNORECASE)):
        return declared[1]
    lines = [line for line in lines if not line.startswith("#")] or lines
    for delimiter in "\t;|,":
        try:
            rows = list(split(lines, delimiter))
        except csv.Error:
            continue
        if 2 * sum(any(cell.strip() for cell in row.cells[1:]) for row in rows) > len(rows):
            return " " if delimiter == "\t" and _has_numbers_between_spaces(rows, lines) else delimiter
    return " "


def count_titles(rows: Sequence[Row]) -> int:
    """How many rows above the table are a title or a remark: words that fill only a small part of a row."""
    width = usual_width(rows)
    for count, row in enumerate(rows):
        filled = [cell for cell in row.cells if cell.strip()]
        # The heading of a single column, beside unnamed ones, is no title.
        short = len(filled) < width and len(filled) <= max(1, width // 2) and (width > 2 or bool(row.cells[0].strip()))
        if not ((row.is_comment and len(row.cells) != width) or (short and is_text(filled[0]))):
            return count
    return 0


def counts_up(cells: Sequence[str]) -> bool:
    return all(map(is_whole, cells)) and all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def _are_column_numbers(numbers: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether it is 0,1,2,… or, above columns of fractions, any distinct whole numbers, such as those of genes."""
    if len(numbers) >= 3 and counts_up(numbers) and int(numbers[0]) <= 1:
        return True
    if len(numbers) < 2 or not all(map(is_whole, numbers)) or len(set(numbers)) < len(numbers):
        return False
    fractional = [all(is_number(cell) and not is_whole(cell.lstrip("+-")) for cell in cells) for cells in below]
    return 2 * sum(fractional) >= len(numbers)


def _heads_classes(cell: str, below: Sequence[str]) -> bool:
    """Whether a word stands above a few classes, and is none of them."""
    classes = set(map(PLAIN.label, below))
    return (
        is_text(cell) and PLAIN.label(cell) not in classes and 2 <= len(classes) <= min(_MOST_CLASSES, len(below) - 1)
    )


def _names_a_label(first: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a label's name heads a column. A word that recurs below is none, nor is "y" if it may be an answer."""
    recurring = {fold(cell) for cell, cells in zip(first, below, strict=True) if cell in cells and is_text(cell)}
    may_be_answer = recurring or any("n" in map(fold, cells) for cells in below)
    return bool(set(map(fold, first)).intersection(LABEL_NAMES) - recurring - ({"y"} if may_be_answer else set()))


def has_header(path: Path, rows: Sequence[Row], label: object) -> bool:
    """Whether the first row holds names: it has words where the rows below have numbers."""
    first = rows[0].cells
    shift = max(usual_width(rows[1:]) - len(first), 0)  # R leaves its row names without a heading
    near = [column(rows[1:20], j + shift) for j in range(len(first))]
    words = sum(is_text(cell) and any(map(is_number, cells)) for cell, cells in zip(first, near, strict=True))
    places = [j for j, cell in enumerate(first) if is_number(cell)]
    numbers = [first[j] for j in places]
    if (isinstance(label, str) and fold(label) in map(fold, first)) or (
        words and (words >= len(numbers) or counts_up(numbers))
    ):
        return True
    odd = [cell for j, cell in enumerate(first) if is_text(cell) and _heads_classes(cell, column(rows[1:], j + shift))]
    is_numbered = _are_column_numbers(numbers, [near[j] for j in places])
    if not (odd or is_numbered):
        return False
    if _names_a_label(first, near) or (is_numbered and (shift == 1 or not first[0].strip())):
        return True
    raise DataError(
        f"{path}, line {rows[0].line} may be data or a header: say dataset.header=true or dataset.header=false"
    )


def padded(header: list[str], below: Sequence[Row]) -> list[str]:
    """The header with an empty heading for the row names, which R, and pandas between spaces, leave out."""
    is_short = len(header) == usual_width(below) - 1 and all(row.cells[-1].strip() for row in below)
    return ["", *header] if is_short else header


def number_format(path: Path, cells: Sequence[tuple[int, str]], decimal: str, delimiter: str = " ") -> NumberFormat:
    """Infer the decimal mark from numbered cells. 1,234 alone cannot tell it, nor can 1.234 between semicolons."""
    if decimal != "auto":
        return NumberFormat(comma=decimal == "comma", is_given=True)
    if inferred := NumberFormat.infer(cell for _, cell in cells):
        return inferred
    for line, cell in cells:
        if is_ambiguous(cell) and ("," in cell or delimiter == ";"):
            raise DataError(
                f"{path}, line {line}: {cell.strip()} may be a decimal or thousands; "
                "say dataset.decimal=point or dataset.decimal=comma"
            )
    return PLAIN


def label_format(path: Path, labels: Array, decimal: str) -> NumberFormat:
    """The number format of labels that are held apart from any table. They are few enough to look at whole."""
    texts = map(fold, labels.tolist()) if labels.dtype.kind in "US" else ()
    return number_format(path, list(enumerate(texts, 1)), decimal)

"""A table whose cells are text, and the numbers in them."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from catalyst_exp import activity
from catalyst_exp.arrays import Array
from catalyst_exp.datasets.settings import block_rows
from catalyst_exp.datasets.user_files.readers import dialect
from catalyst_exp.datasets.user_files.readers.dialect import Row
from catalyst_exp.datasets.user_files.readers.streams import reading
from catalyst_exp.datasets.user_files.readers.table import SAMPLE, Block, Features, Suspect, SuspectError, Table
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import SWAP_MARKS, NumberFormat, fold, is_missing, is_number, is_text

_SUMMARY = re.compile(r"(grand )?totals?:?|sum|mean|average")


@dataclass(kw_only=True)
class TextTable(Table):
    head: list[Row]  # the first rows
    rows: Callable[[], Iterator[Row]]  # all of them
    decimal: str
    delimiter: str = ","
    unit: str = "line"

    is_table = True

    def sample(self, j: int) -> list[str]:
        return dialect.column(self.head, j)

    def _where(self, row: Row) -> str:
        return f"{self.columns.path}, {self.unit} {row.line}"

    def number_format(self, features: Iterable[int], label: int | None) -> NumberFormat:
        places = [*islice(features, SAMPLE), *([] if label is None else [label])]
        cells = [(row.line, row.cells[j]) for row in self.head for j in places if j < len(row.cells)]
        return dialect.number_format(self.columns.path, cells, self.decimal, self.delimiter)

    def _word_in(self, row: Row, j: int) -> Suspect:
        """Column j as a suspect, for the word that it has in this row."""
        filled = [cell for cell in self.sample(j) if not is_missing(cell)]
        fractions = [cell for cell in filled if is_number(cell) and re.search("[.,]", cell)]
        name, word, place = self.columns.show(j), row.cells[j].strip()[:40], f"{self.unit} {row.line}"
        has_fractions = len(set(fractions)) > 1 or 5 * len(fractions) > len(filled)
        if not has_fractions and 2 * sum(map(is_text, filled)) > len(filled):
            return Suspect(j, "text", f"column {name} is text, like '{word}' in {place}")
        return Suspect(j, "typo" if has_fractions else "codes", f"{place}, column {name}: '{word}' is not a number")

    def text_columns(self, places: Iterable[int]) -> list[Suspect]:
        found = []
        for j in (j for j in places if any(map(is_text, dialect.column(self.head[:3], j)))):
            wordy = [row for row in self.head if j < len(row.cells) and is_text(row.cells[j])]
            if 2 * len(wordy) > len(self.head):
                found.append(self._word_in(wordy[0], j))
        return found

    def number(self, row: Row, j: int, numbers: NumberFormat) -> float:
        cell, where = row.cells[j].strip(), f"{self._where(row)}, column {self.columns.show(j)}"
        try:
            value = numbers.number(cell)
        except ValueError:
            if is_number(cell):
                hint = f" or, if it has a separator of thousands, say dataset.decimal={numbers.mark}"
                fault = f"{cell} does not fit the file's decimal mark; correct it{'' if numbers.is_given else hint}"
                raise DataError(f"{where}: {fault}") from None
            if self._is_second_header(row):
                advice = f"if this {self.unit} holds units or a second header, remove it"
                raise DataError(f"{where}: '{cell[:40]}' is not a number; {advice}") from None
            raise SuspectError([self._word_in(row, j)]) from None
        if math.isinf(value):
            raise DataError(f"{where}: '{cell}' is not finite; correct it, or empty the cell")
        return value

    def _is_second_header(self, row: Row) -> bool:
        """Whether it is mostly words, in the columns where the other rows mostly have numbers."""
        others = self.head[:20]
        columns = (j for j in range(len(row.cells)) if 2 * sum(map(is_number, dialect.column(others, j))) > len(others))
        cells = [row.cells[j] for j in columns]
        return 2 * sum(map(is_text, cells)) > len(cells) > 1

    def _numbers(self, row: Row, places: list[int], numbers: NumberFormat) -> Array:
        """The row's cells as numbers. NumPy reads plain ones as `number` does, and far faster."""
        cells = [row.cells[j] for j in places]
        joined = "\0".join(cells)
        try:
            values = np.array(joined.translate(SWAP_MARKS).split("\0") if numbers.comma and cells else cells, float)
            if "_" not in joined and not np.isinf(values).any():
                return values
        except ValueError:
            pass
        return np.array([self.number(row, j, numbers) for j in places])

    def check_width(self, row: Row) -> None:
        width = self.columns.count
        if len(row.cells) < width or any(cell.strip() for cell in row.cells[width:]):
            raise DataError(
                f"{self._where(row)} has {len(row.cells)} fields, not {width}; "
                "the row is ragged or the file is truncated, so complete it or remove it"
            )

    def _check(self, row: Row, blank: Sequence[int]) -> None:
        self.check_width(row)
        if any(row.cells[j].strip() for j in blank):
            raise DataError(f"{self._where(row)} has a value in a column that is empty above; remove it")

    def refuse_summary(self, last: Row) -> None:
        """Refuse a last row of totals. It would pass for a sample if its name's column were left out."""
        word = next((cell for cell in last.cells if cell.strip()), "")
        if _SUMMARY.fullmatch(fold(word)) and not any(word in row.cells for row in self.head if row != last):
            raise DataError(f"{self._where(last)} looks like a row of totals ('{word.strip()}'), not data; remove it")

    def blank_columns(self) -> list[int]:
        unnamed = (j for j in range(self.columns.count) if not self.columns.name(j))
        return [j for j in unnamed if not any(row.cells[j].strip() for row in self.head if j < len(row.cells))]

    def _batches(self, rows: int | None) -> Iterator[list[Row]]:
        with reading(self.columns.path):
            source, size = islice(self.rows(), rows), block_rows(8 * self.columns.count)
            while batch := list(islice(source, size)):
                activity.report(f"{self.unit} {batch[0].line} of about {self.length}")
                yield batch

    def whole_columns(self, places: Sequence[int], rows: int | None) -> Iterator[list[Sequence[object]]]:
        return ([dialect.column(batch, j) for j in places] for batch in self._batches(rows))

    def blocks(
        self, features: Features, label: int | None, rows: int | None, categorical: Sequence[int] = ()
    ) -> Iterator[Block]:
        places, blank, numbers = list(features), self.blank_columns(), self.number_format(features, label)
        for batch in self._batches(rows):
            self.refuse_summary(batch[-1])
            for row in batch:
                self._check(row, blank)
            X = np.array([self._numbers(row, places, numbers) for row in batch])
            labels = None if label is None else np.array(dialect.column(batch, label))
            categories = [dialect.column(batch, j) for j in categorical]
            yield Block(X, labels, np.array([row.line for row in batch]), categories)

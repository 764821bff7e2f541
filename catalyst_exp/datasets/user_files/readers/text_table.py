"""A table whose cells are text, and the numbers in them."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from catalyst_exp.datasets.preparation.labels import fold
from catalyst_exp.datasets.settings import block_rows
from catalyst_exp.datasets.user_files.readers import dialect
from catalyst_exp.datasets.user_files.readers.cells import SWAP_MARKS, is_number, is_text, to_number
from catalyst_exp.datasets.user_files.readers.dialect import Row
from catalyst_exp.datasets.user_files.readers.streams import reading
from catalyst_exp.datasets.user_files.readers.table import Block, Features, Table, WordError
from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array

_SUMMARY = re.compile(r"(grand )?totals?:?|sum|mean|average")


@dataclass(kw_only=True)
class TextTable(Table):
    head: list[Row]  # the first rows
    rows: Callable[[], Iterator[Row]]  # all of them
    delimiter: str
    decimal: str
    unit: str = "line"

    is_table = True

    def sample(self, j: int) -> list[str]:
        return dialect.column(self.head, j)

    def _where(self, row: Row) -> str:
        return f"{self.columns.path}, {self.unit} {row.line}"

    def uses_comma(self, numeric: Sequence[int]) -> bool:
        cells = [(row.line, row.cells[j]) for row in self.head for j in numeric[:200] if j < len(row.cells)]
        return dialect.uses_comma(self.columns.path, cells, self.delimiter, self.decimal)

    def number(self, row: Row, j: int, comma: bool) -> float:
        cell, where = row.cells[j].strip(), f"{self._where(row)}, column {self.columns.show(j)}"
        try:
            value = to_number(cell, comma=comma, mark_is_given=self.decimal != "auto")
        except ValueError:
            if is_number(cell):
                fault = f"{cell} does not fit the file's decimal mark; fix it or set dataset.decimal"
            elif 2 * sum(map(is_text, row.cells)) > len(row.cells):
                fault = f"'{cell[:40]}' is not a number; if this {self.unit} holds units or a second header, remove it"
            else:
                raise WordError(f"{where}: '{cell[:40]}' is not a number; correct it", j) from None
            raise DataError(f"{where}: {fault}") from None
        if math.isinf(value):
            raise DataError(f"{where}: '{cell}' is not finite; correct it, or empty the cell")
        return value

    def _numbers(self, row: Row, places: list[int], comma: bool) -> Array:
        cells = [row.cells[j] for j in places]
        joined = "\0".join(cells)
        try:
            values = np.array(joined.translate(SWAP_MARKS).split("\0") if comma else cells, float)
            if "_" not in joined and not np.isinf(values).any():
                return values
        except ValueError:
            pass
        return np.array([self.number(row, j, comma) for j in places])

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
        """A last row of totals would pass for a sample if its name stood in a column that is left out."""
        word = next((cell for cell in last.cells if cell.strip()), "")
        if _SUMMARY.fullmatch(fold(word)) and not any(word in row.cells for row in self.head if row != last):
            raise DataError(f"{self._where(last)} looks like a row of totals ('{word.strip()}'), not data; remove it")

    def blank_columns(self) -> list[int]:
        unnamed = (j for j in range(self.columns.count) if not self.columns.name(j))
        return [j for j in unnamed if not any(row.cells[j].strip() for row in self.head if j < len(row.cells))]

    def blocks(self, features: Features, label: int | None, rows: int | None) -> Iterator[Block]:
        places, blank = list(features), self.blank_columns()
        comma, size = self.uses_comma(places), block_rows(8 * self.columns.count)
        with reading(self.columns.path):
            source = islice(self.rows(), rows)
            while batch := list(islice(source, size)):
                self.refuse_summary(batch[-1])
                for row in batch:
                    self._check(row, blank)
                X = np.array([self._numbers(row, places, comma) for row in batch])
                labels = None if label is None else np.array(dialect.column(batch, label))
                yield Block(X, labels, np.array([row.line for row in batch]))

"""A text table with a line for each feature and a column for each sample, which is how gene tables come."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.readers.dialect import Row, counts_up, padded
from catalyst_exp.datasets.user_files.readers.streams import reading
from catalyst_exp.datasets.user_files.readers.table import SAMPLE, Columns
from catalyst_exp.datasets.user_files.readers.text_table import TextTable
from catalyst_exp.parsing import fold, is_text


def _cells(table: TextTable) -> Array:
    lines: list[Array] = []
    with reading(table.columns.path):
        for row in table.rows():
            whole = row if lines else Row(row.line, padded(row.cells, table.head[1:]))
            table.check_width(whole)
            lines.append(np.array(whole.cells[: table.columns.count], np.dtypes.StringDType()))
    table.refuse_summary(row)
    return np.array(lines)


def _names_samples(line: list[str]) -> bool:
    corner, *names = line
    are_distinct_words = all(map(is_text, names)) and len(set(map(fold, names))) == len(names) > 2
    return are_distinct_words or not corner.strip() or (len(line) > 3 and counts_up(line))


def transposed(table: TextTable, settings: FileSettings) -> TextTable:
    """The first line may name the samples, and the first cell of each line its feature."""
    cells, remarks = _cells(table), [*table.remarks, "the file is transposed: its lines are the columns named here"]
    has_corner = False
    if _names_samples(cells[0].tolist()) if settings.header is None else settings.header:
        cells, has_corner = cells[1:], fold(cells[0, 0]) in ("", "id_ref")
        remarks.append(f"left out: line {table.head[0].line}, the names of the samples")
    leading = cells[:, 0].tolist()
    names_label = isinstance(settings.label, str) and fold(settings.label) in map(fold, leading)
    is_named = has_corner or names_label or 2 * sum(map(is_text, leading)) > len(leading)
    places = range(int(is_named), cells.shape[1])

    def samples() -> Iterator[Row]:
        return (Row(number, cells[:, j].tolist()) for number, j in enumerate(places, 1))

    return replace(
        table,
        columns=Columns(table.columns.path, len(cells), leading if is_named else ()),
        length=len(places),
        head=list(islice(samples(), SAMPLE)),
        rows=samples,
        remarks=remarks,
        unit="sample",
    )

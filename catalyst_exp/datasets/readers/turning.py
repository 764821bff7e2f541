"""A text table with a line for each feature and a column for each sample, which is how gene tables come."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from catalyst_exp.datasets.labels import fold
from catalyst_exp.datasets.readers.cells import counts_up, is_text
from catalyst_exp.datasets.readers.dialect import Row, padded
from catalyst_exp.datasets.readers.sheet import SAMPLE, Columns
from catalyst_exp.datasets.readers.streams import reading
from catalyst_exp.datasets.readers.text_sheet import TextSheet
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.kernels.simd import Array


def _cells(sheet: TextSheet) -> Array:
    lines: list[Array] = []
    with reading(sheet.columns.path):
        for row in sheet.rows():
            whole = row if lines else Row(row.line, padded(row.cells, sheet.head[1:]))
            sheet.check_width(whole)
            lines.append(np.array(whole.cells[: sheet.columns.count], np.dtypes.StringDType()))
    sheet.refuse_summary(row)
    return np.array(lines)


def _names_samples(line: list[str]) -> bool:
    corner, *names = line
    are_distinct_words = all(map(is_text, names)) and len(set(map(fold, names))) == len(names) > 2
    return are_distinct_words or not corner.strip() or (len(line) > 3 and counts_up(line))


def turned(sheet: TextSheet, settings: FileSettings) -> TextSheet:
    """The first line may name the samples, and the first cell of each line its feature."""
    table, remarks = _cells(sheet), [*sheet.remarks, "the file is turned: its lines are the columns named here"]
    has_corner = False
    if _names_samples(table[0].tolist()) if settings.header is None else settings.header:
        table, has_corner = table[1:], not table[0, 0].strip()
        remarks.append(f"left out: line {sheet.head[0].line}, the names of the samples")
    leading = table[:, 0].tolist()
    names_label = isinstance(settings.label, str) and fold(settings.label) in map(fold, leading)
    is_named = has_corner or names_label or 2 * sum(map(is_text, leading)) > len(leading)
    places = range(int(is_named), table.shape[1])

    def samples() -> Iterator[Row]:
        return (Row(number, table[:, j].tolist()) for number, j in enumerate(places, 1))

    return replace(
        sheet,
        columns=Columns(sheet.columns.path, len(table), leading if is_named else ()),
        length=len(places),
        head=list(islice(samples(), SAMPLE)),
        rows=samples,
        remarks=remarks,
        unit="sample",
    )

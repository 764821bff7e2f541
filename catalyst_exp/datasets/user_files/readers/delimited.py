"""CSV and TSV: where the table lies in the file, and which way round."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.readers import dialect
from catalyst_exp.datasets.user_files.readers.dialect import Row, counts_up, padded
from catalyst_exp.datasets.user_files.readers.streams import reading, text_lines
from catalyst_exp.datasets.user_files.readers.table import SAMPLE, Columns, SuspectError
from catalyst_exp.datasets.user_files.readers.text_table import TextTable
from catalyst_exp.errors import DataError
from catalyst_exp.memory import require_memory
from catalyst_exp.parsing import fold, is_missing, is_text
from catalyst_exp.quoting import listing

CELL_BYTES = 64  # of a table that must be held whole, as text, to be transposed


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
    """The table with a row for each column. The first line may name the samples, and a first cell its feature."""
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


def _take_header(path: Path, titles: list[Row], head: list[Row], settings: FileSettings) -> list[str]:
    """The names, if there are any. Their row is taken off `head` or `titles`."""
    if settings.header is False:
        return []
    # np.savetxt writes a header as a comment. Where the rows too begin with #, it is part of their first cell.
    if head[0].is_comment and not head[-1].is_comment:
        titles.append(head.pop(0))
    width = dialect.usual_width(head)
    comment = titles[-1].as_header(width) if titles and titles[-1].is_comment else []
    if (settings.header and len(comment) != width) or dialect.has_header(path, head, settings.label):
        return dialect.padded(head.pop(0).cells, head)
    if len(comment) != width:
        return []
    titles.pop()
    return comment


def _columns(path: Path, names: list[str], head: Sequence[Row]) -> Columns:
    count = len(names) or dialect.usual_width(head)
    while count > 1 and not "".join([*names[count - 1 : count], *dialect.column(head, count - 1)]).strip():
        count -= 1  # a delimiter at the end of every line
    return Columns(path, count, [re.sub(r"^'(.*)'$", r"\1", name) for name in names[:count]])


def _lines_left_out(rows: Sequence[Row]) -> list[str]:
    lines = listing([str(row.line) for row in rows])
    noun = "lines" if len(rows) > 1 else "line"
    return [f"left out: {noun} {lines}, a title or a remark"] if rows else []


def _data_rows(rows: Callable[[], Iterator[Row]], first: int, width: int, remarks: list[str]) -> Iterator[Row]:
    comments = []
    for row in rows():
        if row.line >= first:
            if row.is_comment and len(row.cells) != width:
                comments.append(row)
            else:
                yield row
    remarks += [remark for remark in _lines_left_out(comments) if remark not in remarks]


def _series_matrix(path: Path, lines: Iterator[str]) -> Iterator[str]:
    """The lines of GEO's table, between its two markers. Those above become empty, so that the numbers stay."""
    is_inside = False
    for line in lines:
        if line.lower().startswith("!series_matrix_table_end"):
            return
        yield line if is_inside else "\n"
        is_inside = is_inside or line.lower().startswith("!series_matrix_table_begin")
    raise DataError(f"{path} ends before its line !series_matrix_table_end: fetch it again")


def _is_geo(path: Path, encoding: str | None) -> bool:
    return next(filter(str.strip, text_lines(path, encoding)), "").lower().startswith(("!series_", "!sample_"))


def is_transposed(path: Path, settings: FileSettings) -> bool:
    return settings.samples == "columns" or (settings.samples == "auto" and _is_geo(path, settings.encoding))


def open_delimited(path: Path, settings: FileSettings) -> TextTable:
    is_geo, by_columns = _is_geo(path, settings.encoding), is_transposed(path, settings)

    def lines() -> Iterator[str]:
        every = text_lines(path, settings.encoding)
        return _series_matrix(path, every) if is_geo else every

    def rows() -> Iterator[Row]:
        return dialect.split(lines(), delimiter)

    with reading(path):
        delimiter = dialect.find_delimiter(list(islice(filter(str.strip, lines()), SAMPLE)))
        start = list(islice(rows(), SAMPLE))
        count, width = dialect.count_titles(start), dialect.usual_width(start)
        titles, head = start[:count], [row for row in start[count:] if not row.is_comment or len(row.cells) == width]
        if len(head) < 2 or width < 2 - bool(settings.labels_path):
            raise DataError(f"{path} holds no table: it needs at least two rows and two columns")
        remarks = list[str]()
        length = sum(1 for _ in islice(filter(str.strip, lines()), None if by_columns else settings.rows))
        if by_columns:
            require_memory(path, f"its {length} × {width} cells, to be transposed,", length * width * CELL_BYTES)
        names = [] if by_columns else _take_header(path, titles, head, settings)
    remarks += _lines_left_out(titles)
    table = TextTable(
        columns=_columns(path, names, head),
        length=length,
        head=head,
        rows=lambda: _data_rows(rows, head[0].line, width, remarks),
        remarks=remarks,
        delimiter=delimiter,
        decimal=settings.decimal,
    )
    return transposed(table, settings) if by_columns else table


def read_columns(path: Path, texts: Sequence[str], numbers: Sequence[str], optional: Sequence[str]) -> dict[str, Any]:
    """Named columns of a small table with a header. The `optional` ones hold text."""
    table = open_delimited(path, FileSettings(header=True))
    with reading(path):
        rows = list(table.rows())
    places = {fold(name): j for j, name in enumerate(table.columns.names)}
    if missing := [name for name in (*texts, *numbers) if name not in places]:
        raise DataError(f"{path} has no column {missing[0]}; its header needs {', '.join([*texts, *numbers])}")
    for row in rows:
        table.check_width(row)
        if empty := [name for name in numbers if is_missing(row.cells[places[name]])]:
            raise DataError(f"{path}, line {row.line} has no {empty[0]}; fill it in or remove the line")
    style = table.number_format([places[name] for name in numbers], None)
    found: dict[str, Any] = {name: dialect.column(rows, places[name]) for name in (*texts, *optional) if name in places}
    try:
        return found | {name: [table.number(row, places[name], style) for row in rows] for name in numbers}
    except SuspectError as error:
        raise DataError(f"{path}, {error}; correct it") from None

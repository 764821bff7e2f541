"""A table with coloured cells, and its form as a figure. The report shows the same table as HTML."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from catalyst_exp.drawing.figures import FINE_DPI, saved_figure
from catalyst_exp.drawing.text import literal, wrapped

_FONT = 7.0  # points. The lengths below are in inches
_LETTER, _LINE, _ROW, _NOTE = 0.058, 0.125, 0.19, 0.09


class Cell(NamedTuple):
    text: str
    colour: str = "white"
    detail: str = ""  # which a browser shows under the pointer
    note: str = ""  # in smaller letters under the text


class Row(NamedTuple):
    group: str  # a heading above the rows that share it
    name: str
    cells: Sequence[Cell]


class Table(NamedTuple):
    title: str
    key: str  # how to read it
    headings: Sequence[Sequence[str]]  # of each column, from the most general
    rows: Sequence[Row]

    @property
    def heading_rows(self) -> list[list[tuple[str, int]]]:
        """Each heading, with the number of neighbouring columns that share it and all those above it."""
        paths = ([tuple(column[: level + 1]) for column in self.headings] for level in range(len(self.headings[0])))
        return [[(path[-1], len(list(alike))) for path, alike in groupby(row)] for row in paths]


def _write(
    axes: Axes, x: float, y: float, text: str, align: str = "center", weight: str = "normal", size: float = _FONT
) -> None:
    axes.text(x, y, literal(text), ha=align, va="center", size=size, weight=weight, in_layout=False)


def _draw_headings(axes: Axes, table: Table, left: float, column: float, top: float) -> None:
    for level, headings in enumerate(table.heading_rows):
        start, y = left, top + level * _ROW
        for text, count in headings:
            end = start + count * column
            _write(axes, (start + end) / 2, y + _ROW / 2, text, weight="normal" if level else "bold")
            if count > 1:
                axes.plot([start + 0.03, end - 0.03], [y + _ROW] * 2, color="0.6", linewidth=0.5)
            start = end


def _height(row: Row) -> float:
    return _ROW + _NOTE * any(cell.note for cell in row.cells)


def _draw_rows(axes: Axes, table: Table, left: float, column: float, top: float) -> None:
    boxes, colours = [], []
    for group, rows in groupby(table.rows, lambda row: row.group):
        if group:
            _write(axes, 0, top + _ROW / 2, group, "left", "bold")
            top += _ROW
        for row in rows:
            bottom = top + _height(row)
            _write(axes, 0, (top + bottom) / 2, row.name, "left")
            for place, cell in enumerate(row.cells):
                start, end = left + place * column, left + (place + 1) * column
                boxes.append([(start, top), (end, top), (end, bottom), (start, bottom)])
                colours.append(cell.colour)
                _write(axes, (start + end) / 2, top + _ROW / 2, cell.text)
                if cell.note:
                    _write(axes, (start + end) / 2, bottom - _NOTE * 0.7, cell.note, size=_FONT - 1.5)
            top = bottom
    axes.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="white", linewidths=0.8))


def draw_table(stem: Path, table: Table) -> Path:
    """Draw and save a table, as large as its words need. One unit of its axes is an inch."""
    letters = [len(text) / count for headings in table.heading_rows for text, count in headings]
    column = _LETTER * max(*letters, *(len(cell.text) for row in table.rows for cell in row.cells)) + 0.1
    left = _LETTER * max(len(row.name) for row in table.rows) + 0.1
    width = max(left + column * len(table.headings), 4.5)
    key = wrapped(table.key, int(width / _LETTER))
    heading_lines, groups = len(table.headings[0]), {row.group for row in table.rows} - {""}
    bottom = _ROW * (1 + heading_lines + len(groups)) + sum(map(_height, table.rows))
    height = bottom + _LINE * (key.count("\n") + 2)
    with saved_figure(stem, width + 0.1, height + 0.1, dpi=FINE_DPI) as figure:
        axes = figure.add_subplot()
        axes.set(xlim=(0, width), ylim=(height, 0))
        axes.set_axis_off()
        _write(axes, 0, _ROW / 2, table.title, "left", "bold")
        _draw_headings(axes, table, left, column, top=_ROW)
        _draw_rows(axes, table, left, column, top=_ROW * (1 + heading_lines))
        axes.text(0, bottom + _LINE / 2, key, va="top", size=_FONT, color="0.25", in_layout=False)
    return stem.with_name(f"{stem.name}.png")

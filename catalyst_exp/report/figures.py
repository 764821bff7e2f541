"""Whole figures, as PDF with embedded fonts and as PNG."""

import logging
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from catalyst_exp.files import atomic
from catalyst_exp.quoting import shortened
from catalyst_exp.report.panels import BAND_NOTE, draw_panel, remarks, seed_note
from catalyst_exp.report.reference import ROWS, Place, Reference
from catalyst_exp.report.selection import Selection, shown_in
from catalyst_exp.report.series import Series

logging.getLogger("fontTools").setLevel(logging.WARNING)  # it narrates every font that it embeds

DPI = 170
SHOWN_EPOCHS = 175 / 180  # the share of a run that the paper's figures show
LONE_WIDTH = 6.6  # inches, of a figure with one column
MOST_INSIDE = 7  # entries of a legend inside a panel
LONGEST_INSIDE = 28  # letters of an entry, where such a legend has two columns and the panel is small
_STYLE: dict[Any, Any] = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.titlesize": 11,
    "legend.fontsize": 8,
    "legend.framealpha": 0.8,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.25,
    "legend.edgecolor": "0.8",
}


@contextmanager
def styled(font_size: float | None = None) -> Iterator[None]:
    one_size: dict[Any, Any] = (
        dict.fromkeys(("font.size", "axes.titlesize", "legend.fontsize"), font_size) if font_size else {}
    )
    with mpl.rc_context(_STYLE | one_size), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def save_figure(figure: Figure, path: Path, dpi: int = DPI) -> None:
    kind = path.suffix[1:].lower()
    with atomic(path, durable=False) as file:
        figure.savefig(file, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None)


@contextmanager
def saved_figure(stem: Path, width: float, height: float) -> Iterator[Figure]:
    with styled():
        figure = Figure(figsize=(width, height), dpi=DPI)
        yield figure
        ConstrainedLayoutEngine().execute(figure)  # once, where a figure that owns the engine would at every save
        for kind in ("pdf", "png"):
            save_figure(figure, stem.with_name(f"{stem.name}.{kind}"))


def _caption(axes: Axes, title: str, lines: Sequence[str], width: int) -> None:
    """A title with smaller lines under it. Names are never read as TeX."""
    wrapped = [part for line in lines for part in textwrap.wrap(line, width, break_on_hyphens=False)]
    axes.set_title(title, y=1, pad=5 + 10 * len(wrapped), parse_math=False)
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center", "va": "bottom"}
    axes.annotate("\n".join(wrapped), (0.5, 1), (0, 3), size=8, color="0.25", parse_math=False, **place)


def _legend(axes: Axes, handles: list[Line2D], across: int) -> None:
    """Inside its panel, or above the figure, `across` entries wide, if it would hide the curves."""
    labels = [str(handle.get_label()) for handle in handles]
    is_too_wide = len(axes.figure.axes) > 2 and len(labels) > 3 and max(map(len, labels)) > LONGEST_INSIDE
    if len(handles) > MOST_INSIDE or is_too_wide:
        legend = axes.figure.legend(handles, labels, ncols=across, loc="outside upper center", frameon=False)
    else:
        legend = axes.legend(handles, labels, ncols=1 + (len(handles) > 3))
        legend.set_in_layout(False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _legend_height(entries: int, across: int) -> float:
    return 0.17 * math.ceil(entries / across) if entries > MOST_INSIDE else 0.0


def _fill(axes: Axes, series: Sequence[Series], width: int, notes: Sequence[str] = ()) -> None:
    setting = series[0].described(with_code=False)  # a panel has one problem, and so one version of its files
    seeds = seed_note(series).replace(" ", "\N{NO-BREAK SPACE}")
    _caption(axes, series[0].dataset, [f"{setting}; {seeds}", *remarks(series), *notes], width)


def _explain_bands(figure: Figure, series: Sequence[Series]) -> None:
    if any(len(one.finished) > 1 for one in series):
        figure.supxlabel(BAND_NOTE, size=7, color="0.35")


def problem_stems(problems: dict[str, list[Series]]) -> dict[str, str]:
    """File names. A problem that its four main settings do not tell apart also carries its identity."""
    stems = {}
    for key, (series, *_) in problems.items():
        data, problem = series.header.data, series.header.problem
        stem = f"{shortened(data.name[:60], 120)}_{shortened(problem.loss, 50)}_mu{problem.mu}_delta{problem.delta:g}"
        stem += f"_fraction{problem.penalty['fraction']}" if "fraction" in problem.penalty else ""
        stem = re.sub(r"[^\w.-]", "-", stem).lstrip(".-")
        stems[key] = f"{stem}_{key[:6]}" if series.changes else stem
    taken = list(stems.values())
    return {key: stem if taken.count(stem) == 1 else f"{stem}_{key[:6]}" for key, stem in stems.items()}


def draw_problem(stem: Path, series: Sequence[Series], x_axis: str, with_limit: bool = False) -> Path:
    """Some methods on one problem."""
    across = 2
    with saved_figure(stem, LONE_WIDTH, 3.7 + _legend_height(len(series) + with_limit, across)) as figure:
        axes = figure.subplots()
        _legend(axes, draw_panel(axes, series, x_axis, with_limit=with_limit), across)
        _fill(axes, series, 90)
        _explain_bands(figure, series)
    return stem.with_name(f"{stem.name}.png")


def _mark_missing(axes: Axes, panel: Selection) -> None:
    if panel.dataset in (row := panel.row).left_out:
        axes.set_axis_off()
        return
    _caption(axes, panel.dataset, [f"{row.loss.replace('_', ' ')}, μ = {row.mu}, δ = {row.delta:g}"], 70)
    axes.text(0.5, 0.5, "not run", ha="center", va="center", size=12, color="0.45", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[], facecolor="0.96")


def _size(rows: int, columns: int) -> tuple[float, float]:
    """In inches. A lone column or row has room for larger panels."""
    if columns == 1:
        return LONE_WIDTH, 3.4 * rows
    return 4.5 * columns, 2.75 * rows if rows > 1 else 4.0


def draw_figure(
    stem: Path, panels: list[list[Selection]], x_axis: str, reference: Reference, with_limit: bool = False
) -> Path:
    """One of the declared figures, with a legend in the first full panel of each row, or for many rows one for all."""
    rows, columns = len(panels), len(panels[0])
    width, height = _size(rows, columns)
    longest, across = max(len(panel.series) for row in panels for panel in row), max(3, 2 * columns)
    has_one_legend, everything = rows > len(ROWS), dict[object, Line2D]()
    entries = len({curve for row in panels for curve in row[0].row.curves}) if has_one_legend else longest
    with saved_figure(stem, width, height + 0.15 + _legend_height(entries, across)) as figure:
        for place, row, line in zip_longest(ROWS[:rows], panels, figure.subplots(rows, columns, squeeze=False)):
            explained: set[object] = set()
            # The fullest panel comes first, so that its legend serves for the others.
            for panel, axes in sorted(zip(row, line, strict=True), key=lambda pair: -len(pair[0].series)):
                if not panel.series:
                    _mark_missing(axes, panel)
                    continue
                overlay = reference.get(Place(stem.name, place, panel.dataset))
                legends = {series: curve.legend for curve, series in panel.shown.items() if curve.legend}
                handles = draw_panel(
                    axes,
                    panel.series,
                    x_axis,
                    share=SHOWN_EPOCHS,
                    reference=overlay,
                    legends=legends,
                    with_limit=with_limit,
                )
                _fill(axes, panel.series, 70, panel.notes)
                everything |= {handle.get_label(): handle for handle in handles}
                if (labels := {handle.get_label() for handle in handles}) - explained and not has_one_legend:
                    _legend(axes, handles, across)
                    explained |= labels
        if has_one_legend:
            _legend(figure.axes[0], list(everything.values()), across)
        _explain_bands(figure, shown_in(panels))
    return stem.with_name(f"{stem.name}.png")

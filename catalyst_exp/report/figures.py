"""Whole figures, as PDF with embedded fonts and as PNG."""

import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from catalyst_exp.files import atomic
from catalyst_exp.report.layout import FIGURES, SHOWN_EPOCHS, Row
from catalyst_exp.report.panels import draw_panel, remarks, seed_note
from catalyst_exp.report.reference import ROWS
from catalyst_exp.report.series import Series, select

_STYLE: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.titlesize": 10,
    "legend.fontsize": 8,
    "legend.framealpha": 0.8,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.25,
    "legend.edgecolor": "0.8",
}


@contextmanager
def saved_figure(stem: Path, width: float, height: float) -> Iterator[Figure]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        for kind, metadata in (("pdf", {"CreationDate": None}), ("png", None)):
            with atomic(stem.with_name(f"{stem.name}.{kind}")) as file:
                figure.savefig(file, format=kind, dpi=170, metadata=metadata)


def _caption(axes: Axes, title: str, lines: Sequence[str], width: int) -> None:
    """A title with smaller lines under it. Names are never read as TeX."""
    wrapped = [part for line in lines for part in textwrap.wrap(line, width)]
    axes.set_title(title, pad=5 + 10 * len(wrapped), fontweight="bold", parse_math=False)
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center", "va": "bottom"}
    axes.annotate("\n".join(wrapped), (0.5, 1), (0, 3), size=8, color="0.25", parse_math=False, **place)


def _legend(axes: Axes, handles: list[Any], **options: Any) -> None:
    legend = axes.legend(handles, [handle.get_label() for handle in handles], **options)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _fill(axes: Axes, series: Sequence[Series], width: int, missing: Sequence[str] = ()) -> None:
    absent = [f"not run: {', '.join(missing)}"] if missing else []
    _caption(axes, series[0].dataset, [f"{series[0].setting}; {seed_note(series)}", *remarks(series), *absent], width)


def problem_stems(problems: dict[str, list[Series]]) -> dict[str, str]:
    """File names. A problem that its four main settings do not tell apart also carries its identity."""
    stems = {}
    for problem, (series, *_) in problems.items():
        record = series.first
        stem = "{name}_{loss}_mu{mu}_delta{delta:g}".format(name=record.data["name"][:60], **record.problem)
        stem = re.sub(r"[^\w.-]", "-", stem).lstrip(".-")
        stems[problem] = f"{stem}_{problem[:6]}" if series.changes else stem
    taken = list(stems.values())
    return {problem: stem if taken.count(stem) == 1 else f"{stem}_{problem[:6]}" for problem, stem in stems.items()}


def draw_problem(stem: Path, series: Sequence[Series], x_axis: str) -> Path:
    """Every method that was run on one problem."""
    with saved_figure(stem, 6.6, 3.6) as figure:
        axes = figure.subplots()
        handles = draw_panel(axes, series, x_axis)
        _fill(axes, series, 90)
        _legend(axes, handles, ncols=1 + (len(handles) > 3))
    return stem.with_name(f"{stem.name}.png")


def _mark_missing(axes: Axes, dataset: str, row: Row) -> None:
    _caption(axes, dataset, [f"{row.loss.replace('_', ' ')}, μ = {row.mu}, δ = {row.delta:g}"], 70)
    axes.text(0.5, 0.5, "not run", ha="center", va="center", size=12, color="0.45", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[], facecolor="0.96")


def draw_figure(
    folder: Path, name: str, series: Sequence[Series], x_axis: str, reference: pd.DataFrame | None = None
) -> Path:
    """One of the declared figures, with a legend in the first drawn panel of each row."""
    layout = FIGURES[name]
    rows, columns = len(layout.rows), len(layout.datasets)
    with saved_figure(folder / name, *((4.5 * columns, 2.75 * rows) if columns > 1 else (6.6, 3.6 * rows))) as figure:
        for place, row, line in zip(ROWS, layout.rows, figure.subplots(rows, columns, squeeze=False), strict=False):
            explained: set[str] = set()
            for dataset, axes in zip(layout.datasets, line, strict=True):
                found = select(series, dataset, row)
                if not found:
                    _mark_missing(axes, dataset, row)
                    continue
                overlay = None
                if reference is not None:
                    overlay = reference[(reference[["figure", "row", "dataset"]] == [name, place, dataset]).all(axis=1)]
                members = list(found.values())
                handles = draw_panel(axes, members, x_axis, share=SHOWN_EPOCHS, reference=overlay)
                _fill(axes, members, 70, [curve.method for curve in row.curves if curve not in found])
                if (labels := {handle.get_label() for handle in handles}) - explained:
                    _legend(axes, handles, ncols=1 + (len(handles) > 3))
                    explained |= labels
    return folder / f"{name}.png"

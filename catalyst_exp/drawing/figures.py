"""The second stage: panels on matplotlib's axes, and a whole figure with its size, its legend and its files."""

import logging
import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, MultipleLocator, NullFormatter, NullLocator

from catalyst_exp.arrays import Array
from catalyst_exp.drawing.legend import POINTS
from catalyst_exp.drawing.panels import BAND_NOTE, Line, Panel
from catalyst_exp.drawing.replicates import View, name_of
from catalyst_exp.drawing.text import literal, wrapped
from catalyst_exp.errors import require_choice
from catalyst_exp.files import atomic
from catalyst_exp.memory import collecting_rarely
from catalyst_exp.results.records import X_AXES

Entries: TypeAlias = dict[str, Line2D]  # of a legend, by name

_LABELS = {"epochs": "Epochs", "passes": "Passes over the data", "seconds": "Solver time (s)"}


_LABELS |= {"gap": "F(x) − F*", "objective": "F(x)", "test_loss": "Test loss", "test_error": "Test error"}
_LABELS["nonzeros"] = "Non-zero weights"
_CIRCLES: dict[str, Any] = {"marker": "o", "markersize": 2.6, "fillstyle": "none", "markeredgewidth": 0.6}
_LETTER = 0.6  # its mean width, in units of the font size
logging.getLogger("fontTools").setLevel(logging.WARNING)  # it narrates every font that it embeds

ONE_AT_A_TIME = threading.RLock()  # matplotlib's settings and its parser of TeX are shared by all threads
DPI = 170
PAGE_WIDTH, PAGE_FONT = 5.5, 6.5  # inches and points, at which the paper's own figures are drawn
FINE_DPI = 300
_LONGEST = 44  # letters in a line of any entry
_PANEL_EMS = 15  # the least width of a panel, in units of the font size
# A PDF is then the same each time, and a PNG takes half as long to write.
_OF_FORMAT: dict[str, Any] = {"pdf": {"metadata": {"CreationDate": None}}, "png": {"pil_kwargs": {"compress_level": 2}}}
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


def _draw_line(axes: Axes, line: Line) -> Line2D:
    colour, dashes, width = line.style
    for x, y in line.diverged:
        axes.add_artist(Line2D(x, y, color=colour, linestyle=":", linewidth=0.7))  # so that it sets no limits
        axes.update_datalim([(x[0], y[0])])
        axes.plot(x[-1], 1, "x", color=colour, transform=axes.get_xaxis_transform(), clip_on=False)
    if line.band:
        axes.fill_between(line.points.x, *line.band, color=colour, alpha=0.16, linewidth=0)
    marks = _CIRCLES if line.is_marked or dashes == POINTS or line.points.x.size == 1 else {}
    return axes.plot(*line.points, color=colour, linestyle=dashes, linewidth=width, label=line.name, **marks)[0]


def _set_gap_axis(axes: Axes, lines: Sequence[Line], floor: float, earlier: Array) -> None:
    """Fit the y axis to the lines and the `earlier` heights on it. A diverged run counts only by its start."""
    starts = [max(y[0], floor) * np.array([1, 10]) for line in lines for _, y in line.diverged]
    gaps = np.concatenate([earlier, *(line.points.y for line in lines), *starts])
    if (gaps := gaps[np.isfinite(gaps) & (gaps > 0)]).size:
        low = max(gaps.min() / 1.8, min(floor, gaps.min()))
        high = max(gaps.max(), 10 * gaps.min()) * 1.5
        axes.set_ylim(low, high)
        if high > 1e5 * low:
            axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_locator(LogLocator(numticks=8))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _set_work_axis(axes: Axes, view: View) -> None:
    axes.margins(x=0)
    if view.xscale == "linear":
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=view.x == "epochs"))
    if view.x == "epochs" and view.last_epoch < math.inf:
        axes.set_xlim(0, view.last_epoch)
        if view.last_epoch == 175:  # as in the paper
            axes.xaxis.set_major_locator(MultipleLocator(50))


def _y_words(view: View) -> str:
    if view.gap is not None:
        return f"{_LABELS[view.y].removesuffix(' over the data')} to a gap of {view.gap:g}"
    return ("" if view.x in X_AXES else "Final ") + _LABELS.get(view.y, literal(view.y))


def _caption(axes: Axes, panel: Panel, inches: float) -> None:
    """A title with smaller lines under it."""
    title_size, size = axes.title.get_fontsize(), min(8, rcParams["font.size"])
    notes = "\n".join(wrapped(note, int(72 * inches / (_LETTER * size))) for note in panel.notes)
    title = wrapped(panel.title, int(72 * inches / (_LETTER * float(title_size))))
    axes.set_title(title, y=1, pad=5 + 1.25 * size * len(notes.splitlines()))
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center", "va": "bottom"}
    axes.annotate(notes, (0.5, 1), (0, 3), size=size, color="0.25", **place)


def draw_panel(axes: Axes, panel: Panel, view: View, inches: float) -> Entries:
    """Draw a panel on axes of about this width, and return the legend's entries."""
    _caption(axes, panel, inches)
    if not panel.lines:
        axes.text(0.5, 0.5, "not run", ha="center", va="center", size=12, color="0.45", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[], facecolor="0.96")
        return {}
    earlier = axes.dataLim.intervaly.copy()
    axes.set_yscale(view.scale)
    if view.xscale != "linear":
        axes.set_xscale(view.xscale, **({"nonpositive": "mask"} if view.xscale == "log" else {}))
    entries = {line.name: _draw_line(axes, line) for line in panel.lines}
    if view.y == "gap" and view.scale == "log":
        _set_gap_axis(axes, panel.lines, panel.floor, earlier)
    if view.x in X_AXES:
        _set_work_axis(axes, view)
    axes.set(**{name: limits for name, limits in (("xlim", view.xlim), ("ylim", view.ylim)) if limits})
    axes.set_xlabel(_LABELS.get(view.x, literal(name_of(view.x))) if view.xlabel is None else view.xlabel)
    axes.set_ylabel(_y_words(view) if view.ylabel is None else view.ylabel)
    axes.set_axisbelow(True)
    axes.grid(color="0.85", linewidth=0.6)
    return {name: handle for name, handle in entries.items() if name}


@contextmanager
def styled(font_size: float | None = None) -> Iterator[None]:
    sizes: dict[Any, Any] = dict.fromkeys(("font.size", "axes.titlesize", "legend.fontsize"), font_size)
    with ONE_AT_A_TIME, mpl.rc_context(_STYLE | sizes if font_size else _STYLE):
        # For the Greek letters and the minus sign, which a font like cmr10 lacks.
        mpl.rcParams["font.family"] = [*dict.fromkeys([*mpl.rcParams["font.family"], "DejaVu Sans"])]
        yield


def save_figure(figure: Figure, path: Path, dpi: int = DPI) -> None:
    kind = path.suffix[1:].lower()
    require_choice("the suffix of save", kind, figure.canvas.get_supported_filetypes())
    with styled(), atomic(path, durable=False) as file:
        figure.savefig(file, format=kind, dpi=dpi, **_OF_FORMAT.get(kind, {}))


@contextmanager
def saved_figure(
    stem: Path, width: float, height: float, font_size: float | None = None, dpi: int = DPI
) -> Iterator[Figure]:
    """Yield an empty figure, and then save it as PDF with embedded fonts, and as PNG."""
    with collecting_rarely(), styled(font_size):
        figure = Figure(figsize=(width, height), dpi=dpi)
        yield figure
        ConstrainedLayoutEngine().execute(figure)  # once, where a figure that owns the engine would at every save
        for kind in ("pdf", "png"):
            save_figure(figure, stem.with_name(f"{stem.name}.{kind}"), dpi)


def add_legend(owner: Axes | Figure, entries: Mapping[str, Artist], **look: Any) -> None:
    legend = owner.legend(list(entries.values()), [wrapped(name, _LONGEST) for name in entries], **look)
    legend.set_in_layout(isinstance(owner, Figure))


def _names(panels: Sequence[Panel]) -> list[str]:
    return list(dict.fromkeys(line.name for panel in panels for line in panel.lines if line.name))


def _one_for_each_style(entries: Mapping[str, Line2D]) -> Entries:
    """The legend's entries, with one for a method and its -d form in another panel, which look the same."""
    alike: dict[object, list[str]] = {}
    for name, line in entries.items():
        alike.setdefault((line.get_color(), line.get_linestyle(), line.get_marker()), []).append(name)
    return {" or ".join(names): entries[names[0]] for names in alike.values()}


def _hide_label(axis: Axis) -> None:
    axis.label.set_visible(False)
    axis.set_label_coords(0, 0)  # or every drawing would measure all the ticks to place it


def _power_of_ten(value: float, _place: float) -> str:
    return "10" + str(round(math.log10(value))).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _draw_grid(figure: Figure, rows: Sequence[Sequence[Panel]], view: View, *, labels_each_x: bool) -> Entries:
    """Draw the panels, and return the entries of their one legend."""
    columns, entries = max(map(len, rows)), Entries()
    for line, row in enumerate(rows):
        for place, panel in enumerate(row):
            axes = figure.add_subplot(len(rows), columns, line * columns + place + 1)
            entries |= draw_panel(axes, panel, view, figure.get_figwidth() / columns)
            if place:
                _hide_label(axes.yaxis)
            if not (labels_each_x or row is rows[-1] or place >= len(rows[-1])):
                _hide_label(axes.xaxis)
    return entries


def draw_for_report(stem: Path, rows: Sequence[Sequence[Panel]], view: View) -> Path:
    """Draw and save a figure. The paper's own are as wide as its page, so that their letters are legible there."""
    panels, columns = [panel for row in rows for panel in row], max(map(len, rows))
    names, further_notes = _names(panels), sum(max(len(panel.notes) - 1 for panel in row) for row in rows)
    is_papers = view.last_epoch < math.inf
    if is_papers:
        has_short_names = max(map(len, names), default=0) <= len("cat-svrg-d")
        width, height, across = PAGE_WIDTH, 1.8 * len(rows), 6 if has_short_names else 2
    elif columns == 1:
        width, height, across = 6.6, 3.4 * len(rows), 2
    else:
        width, height, across = 4.5 * columns, 2.75 * len(rows) if len(rows) > 1 else 4.0, 2 * columns
    height += 0.15 + 0.17 * math.ceil(len(names) / across) + 0.14 * further_notes
    with saved_figure(stem, width, height, PAGE_FONT if is_papers else None, FINE_DPI if is_papers else DPI) as figure:
        entries = _one_for_each_style(_draw_grid(figure, rows, view, labels_each_x=False))
        for axes in figure.axes if view.scale == "log" else ():
            axes.yaxis.set_major_formatter(_power_of_ten)  # TeX's parser would take a tenth of the time
        add_legend(figure, entries, ncols=across, loc="outside upper center", frameon=False)
        if any(line.band for panel in panels for line in panel.lines):
            figure.supxlabel(BAND_NOTE, size=min(7, mpl.rcParams["font.size"]), color="0.35")
    return stem.with_name(f"{stem.name}.png")


def draw_for_paper(
    panels: Sequence[Panel], view: View, width: float | None, title: str | None, *, is_shown: bool
) -> Figure:
    """Draw as many panels side by side as the width holds in the current font, with one legend under them."""
    width = width or (3.3 if len(panels) == 1 else 6.75)
    em, names = mpl.rcParams["font.size"] / 72, _names(panels)
    rows = math.ceil(len(panels) / max(1, int(width / em / _PANEL_EMS)))
    columns = math.ceil(len(panels) / rows)
    longest = min(max(map(len, names), default=0), _LONGEST)
    legend_rows = math.ceil(len(names) / max(1, int(width / em / (3.4 + 0.56 * longest)))) or 1
    notes = max(len(panel.notes) for panel in panels)
    size = width, rows * (0.58 * width / columns + (3.5 + 1.5 * notes) * em) + 1.35 * legend_rows * em
    if is_shown:
        from matplotlib import pyplot  # which picks a backend

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(figsize=size, layout="constrained")
    grid = [panels[first : first + columns] for first in range(0, len(panels), columns)]
    entries = _draw_grid(figure, grid, view, labels_each_x=True)
    look: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "handlelength": 1.8, "borderpad": 0}
    add_legend(figure, entries, ncols=math.ceil(len(names) / legend_rows), **look)
    if title:
        figure.suptitle(title, size="medium")
    return figure

"""The second stage, for one panel: its lines, its scales and its words, on matplotlib's axes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, MultipleLocator, NullFormatter, NullLocator

from catalyst_exp.arrays import Array
from catalyst_exp.drawing.panels import Line, Panel
from catalyst_exp.drawing.replicates import View, name_of
from catalyst_exp.drawing.styles import POINTS
from catalyst_exp.drawing.text import literal, wrapped
from catalyst_exp.results.records import X_AXES

_LABELS = {"epochs": "Epochs", "passes": "Passes over the data", "seconds": "Solver time (s)"}
_LABELS |= {"gap": "F(x) − F*", "objective": "F(x)", "test_loss": "Test loss", "test_error": "Test error"}
_LABELS["nonzeros"] = "Non-zero weights"
_CIRCLES: dict[str, Any] = {"marker": "o", "markersize": 2.6, "fillstyle": "none", "markeredgewidth": 0.6}
_LETTER = 0.6  # its mean width, in units of the font size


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
    """A run that diverged counts only by where it began. The `earlier` heights on these axes stay in view."""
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


def draw_panel(axes: Axes, panel: Panel, view: View, inches: float) -> dict[str, Line2D]:
    """On axes of about this width. Returns the legend's entries."""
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

"""Curves as a figure for a paper, or on a user's own axes."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from catalyst_exp.analysis.arrangement import Line, lines_of, panel_keys, split
from catalyst_exp.analysis.legend import Legend, named
from catalyst_exp.errors import SettingError, require, require_choice
from catalyst_exp.report.figures import save_figure, styled
from catalyst_exp.report.panels import X_LABELS, draw_band, draw_limit, mark_divergence, set_gap_axis
from catalyst_exp.report.styles import Style
from catalyst_exp.results.records import X_AXES, Y_AXES
from catalyst_exp.results.run_settings import require_keys

MOST_PANELS = 24
_Y_LABELS = {"gap": "F(x) − F*", "objective": "F(x)", "test_loss": "Test loss", "test_error": "Test error"}
_PANEL_EMS = 15  # the least width of a panel, in units of the font size
_LIMIT = "noise limit"
_NOTHING = np.empty(0)


def _draw_line(axes: Axes, line: Line, x: str, y: str, style: Style) -> list[float]:
    has_diverged = line.rows["status"] == "diverged"
    for end in line.rows[has_diverged].groupby("run")[x].max():
        mark_divergence(axes, end, style)
    if has_diverged.all():
        return []
    sound = line.rows[~has_diverged]
    places, values = (
        sound.assign(value=sound[name]).pivot(index="run", columns="epoch", values="value") for name in (x, y)
    )
    floor = float(sound["floor"].iloc[0]) if y == "gap" else -math.inf
    return draw_band(axes, places.mean().to_numpy(), values.to_numpy(float), style, floor)


def _draw_panel(
    axes: Axes, lines: Sequence[Line], x: str, y: str, legend: Legend, with_limit: bool
) -> dict[str, Line2D]:
    handles, extremes = {}, []
    axes.set_yscale("log" if y == "gap" else "linear")
    for line in sorted(lines, key=legend.order.index):
        name, style = legend.name(line), legend.styles[line]
        handles[name] = style.plot(axes, _NOTHING, _NOTHING, name)
        extremes += _draw_line(axes, line, X_AXES[x], y, style)
    limits = {line.settings["noise_limit"] for line in lines if with_limit and "noise_limit" in line.settings}
    for limit in map(float, map(str, limits)):
        passes = max(float(line.rows["passes"].max()) for line in lines)
        handles[_LIMIT] = draw_limit(axes, limit, passes)
        extremes.append(limit / passes)
    if y == "gap" and extremes:
        set_gap_axis(axes, extremes, min(float(line.rows["floor"].iloc[0]) for line in lines))
    axes.margins(x=0)
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=x == "epochs"))
    axes.grid(color="0.88", linewidth=0.5)
    axes.set_axisbelow(True)
    return handles


def _caption(axes: Axes, title: str, xlabel: str, ylabel: str, font_size: float) -> None:
    place, figure = axes.get_subplotspec(), axes.get_figure(root=True)
    assert place is not None
    assert figure is not None
    letters = 72 * figure.get_figwidth() / place.get_gridspec().ncols / (0.62 * font_size)
    axes.set(xlabel=xlabel, ylabel=ylabel if place.is_first_col() else "")
    axes.set_title(title if "$" in title else textwrap.fill(title.replace(" = ", "\xa0=\xa0"), int(letters)))


def _grid(
    count: int, names: Sequence[str], width: float, font_size: float, *, is_shown: bool
) -> tuple[Figure, list[Axes], int]:
    """A figure with room for the panels and for a legend under them, and the number of that legend's columns."""
    ems = 72 * width / font_size
    rows = math.ceil(count / max(1, int(ems / _PANEL_EMS)))
    columns = math.ceil(count / rows)
    across = max(1, min(len(names), int(ems / (3.4 + 0.56 * max(map(len, names))))))
    legend_rows = math.ceil(len(names) / across)
    height = rows * (0.58 * width / columns + 3.5 * font_size / 72) + 1.35 * legend_rows * font_size / 72
    if is_shown:
        from matplotlib import pyplot  # which picks a backend

        figure = pyplot.figure(figsize=(width, height), layout="constrained")
    else:
        figure = Figure(figsize=(width, height), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    return figure, axes, math.ceil(len(names) / legend_rows)


def plot(
    curves: pd.DataFrame,
    *,
    x: str = "epochs",
    y: str = "gap",
    where: Mapping[str, object] | None = None,
    panels: str | Sequence[str] | None = None,
    color: str | None = None,
    width: float | None = None,
    font_size: float = 8.0,
    labels: Mapping[str, str] | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    title: str | None = None,
    save: str | PathLike[str] | None = None,
    ax: Axes | None = None,
    noise_limit: bool = False,
) -> Figure:
    """Draw each curve's mean over seeds, in a band of one standard deviation.

    The band stops at the lowest seed. A gap ends where it reaches the accuracy of F*. A run that diverged is left out
    of the mean, and marked by a cross at the top.

    Parameters
    ----------
    curves : DataFrame
        ``load_results(…).curves``, or some of its rows.
    x : {"epochs", "passes", "seconds"}, default "epochs"
        The horizontal axis.
    y : {"gap", "objective", "test_loss", "test_error"}, default "gap"
        The vertical axis. The gap has a log scale.
    where : dict, optional
        Only the runs with these settings. A list stands for any of its values.
    panels : str or list of str, optional
        The settings whose values get a panel each. By default each problem has one.
    color : str, optional
        The setting whose values get a colour each. By default it is the method, or for one method the swept number.
    width : float, optional
        In inches. By default 3.3 for one panel, which is a column of a paper, and else 6.75.
    font_size : float, default 8
        In points.
    labels : dict, optional
        Other words for entries of the legend and for titles, or for their parts: ``{"cat-svrg-d": "Catalyst"}``.
    xlabel, ylabel : str, optional
        Other words for the axes.
    title : str, optional
        A title above the figure.
    save : path, optional
        A file to write, such as ``gap.pdf``. A PDF embeds its fonts as TrueType, as publishers ask.
    ax : matplotlib.axes.Axes, optional
        Your own axes, for all the curves. They keep their size and their fonts.
    noise_limit : bool, default False
        Whether to draw the noise limit, which a sweep with ``noise_limit=true`` has stored. It needs the gap by passes.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from catalyst_exp.analysis import load_results, plot
    >>> curves = load_results(bundled=True).curves
    >>> choice = {"dataset": "gene", "method": "katyusha", "loss": "logistic"}
    >>> figure = plot(curves, where=choice, color="mu", save="katyusha.pdf")
    """
    x, labels = "epochs" if x == "epoch" else x, labels or {}
    require_choice("x", x, X_AXES)
    require_choice("y", y, Y_AXES)
    require(width is None or 1 <= width <= 100, "width", width, "a number of inches from 1 to 100")
    require(1 <= font_size <= 100, "font_size", font_size, "a number of points from 1 to 100")
    require(ax is None or not panels, "panels", panels, "None on your own axes")
    lines = lines_of(curves, where or {})
    if not (lines := [line for line in lines if y in line.rows and line.rows[y].notna().any()]):
        raise SettingError(
            f"these runs have no {y}: it needs dataset.holdout or dataset.test_path, and an error classes"
        )
    if noise_limit:
        require((x, y) == ("passes", "gap"), "noise_limit", True, 'it with x="passes" and y="gap"')
        if not any("noise_limit" in line.settings for line in lines):
            raise SettingError("none of these runs has a noise limit: give their sweep again with noise_limit=true")
    by = [panels] if isinstance(panels, str) else list(panels or ())
    require_keys([*by, *filter(None, [color])], {key for line in lines for key in line.settings})
    by = by if panels is not None or ax is not None else panel_keys(lines, color)
    groups, legend = split(lines, by), Legend(lines, by, color, labels)
    if len(groups) > MOST_PANELS:
        raise SettingError(
            f"these runs would take {len(groups)} panels, over {MOST_PANELS}: choose among {', '.join(by)}"
        )
    axis_labels = X_LABELS[x] if xlabel is None else xlabel, _Y_LABELS[y] if ylabel is None else ylabel

    if ax is not None:
        _draw_panel(ax, lines, x, y, legend, noise_limit)
        ax.set(xlabel=axis_labels[0], ylabel=axis_labels[1], title=title or ax.get_title())
        ax.legend()
        figure = ax.get_figure(root=True)
        assert isinstance(figure, Figure)
    else:
        with styled(font_size):
            size = width or (3.3 if len(groups) == 1 else 6.75)
            names = list(dict.fromkeys(map(legend.name, legend.order))) + [_LIMIT] * noise_limit
            figure, axes, across = _grid(len(groups), names, size, font_size, is_shown=save is None)
            handles: dict[str, Line2D] = {}
            for panel, members in zip(axes, groups, strict=True):
                handles |= _draw_panel(panel, members, x, y, legend, noise_limit)
                _caption(panel, named(members[0], by, labels), *axis_labels, font_size)
            look: dict[str, Any] = {
                "ncols": across,
                "loc": "outside lower center",
                "frameon": False,
                "handlelength": 1.8,
                "borderpad": 0,
            }
            figure.legend([handles[name] for name in names], names, **look)
            if title:
                figure.suptitle(title, size=font_size)
    if save is not None:
        require_choice("the suffix of save", Path(save).suffix[1:].lower(), figure.canvas.get_supported_filetypes())
        with styled():
            save_figure(figure, Path(save).expanduser(), dpi=300)
    return figure

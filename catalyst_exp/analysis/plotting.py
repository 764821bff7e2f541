"""Curves as a figure for a paper, or on a user's own axes."""

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from catalyst_exp.analysis.rows import replicates_in
from catalyst_exp.drawing.figures import (
    FINE_DPI,
    ONE_AT_A_TIME,
    add_legend,
    draw_for_paper,
    draw_panel,
    save_figure,
    styled,
)
from catalyst_exp.drawing.legend import LegendOptions, named
from catalyst_exp.drawing.panels import Group, Panel, lines_across, panels_of
from catalyst_exp.drawing.replicates import SCALES, Replicates, View, is_of_problem, panel_keys, split
from catalyst_exp.drawing.text import as_meant
from catalyst_exp.errors import SettingError, require, require_choice
from catalyst_exp.results.records import X_AXES
from catalyst_exp.results.run_settings import is_number, require_keys

MOST_PANELS = 24


def _panels(
    curves: Sequence[Replicates], view: View, keys: Sequence[str] | None, options: LegendOptions
) -> list[Panel]:
    if view.noise_limit and not any(curve.fact("noise_limit") for curve in curves):
        raise SettingError("none of these runs has a noise limit: give their sweep again with noise_limit=true")
    lines = {} if view.x in X_AXES else lines_across(curves, view.x)
    curves = list(lines) or curves
    require_keys(filter(None, [*(keys or ()), options.color]), {key for curve in curves for key in curve.settings})
    keys = panel_keys(curves, options.color) if keys is None else keys
    for outside in (curve.settings for curve in curves if "series" not in curve.settings):
        if lacking := [key for key in keys if key not in outside and is_of_problem(key)]:
            raise SettingError(
                f"the rows of {outside['method']} need a column {lacking[0]}, to tell which panel they go in"
            )
    if len(groups := split(curves, keys)) > MOST_PANELS:
        raise SettingError(
            f"these runs would take {len(groups)} panels, over {MOST_PANELS}: choose among {', '.join(keys)}"
        )
    return panels_of([Group(named(one[0], keys, options.labels), one) for one in groups], keys, view, options, lines)


def _view_of_runs(curves: pd.DataFrame, view: View) -> View:
    """The columns that each run must have. For its final value, any unit of work serves to order its rows."""
    if view.x in X_AXES:
        return view
    if view.gap is not None:
        return View(view.y, "gap")
    complete = (name for name, column in X_AXES.items() if column in curves and curves[column].notna().all())
    return View(next(complete, "epochs"), view.y)


def _check_axes(view: View) -> None:
    require_choice("xscale", view.xscale, SCALES)
    require_choice("yscale", view.yscale, (None, *SCALES))
    is_work = view.x not in X_AXES and view.y in X_AXES
    if view.gap is None:
        require(not is_work, "y", view.y, "it with a gap to work to, such as 1e-8")
    else:
        require(is_number(view.gap) and 0 < view.gap < math.inf, "gap", view.gap, "a number > 0")
        require(
            is_work, "gap", view.gap, "it with a setting on the x axis, and epochs, passes or seconds on the y axis"
        )
    for key, limits, scale in (("xlim", view.xlim, view.xscale), ("ylim", view.ylim, view.scale)):
        if limits is not None:
            is_pair = np.shape(limits) == (2,) and all(is_number(end) and math.isfinite(end) for end in limits)
            require(is_pair and limits[0] != limits[1], key, limits, "two different numbers")
            require(scale != "log" or min(limits) > 0, key, limits, "numbers > 0 on a log scale")


def _draw_on(axes: Axes, panel: Panel, view: View, title: str | None) -> Figure:
    figure, (handles, names) = axes.get_figure(root=True), axes.get_legend_handles_labels()
    assert isinstance(figure, Figure)
    entries = draw_panel(axes, panel._replace(title=title or axes.get_title()), view, axes.bbox.width / figure.dpi)
    add_legend(axes, dict(zip(names, handles, strict=True)) | entries)
    return figure


def plot(
    curves: pd.DataFrame,
    *,
    x: str = "epochs",
    y: str = "gap",
    where: Mapping[str, object] | None = None,
    panels: str | Sequence[str] | None = None,
    color: str | None = None,
    colors: Mapping[str, ColorType] | None = None,
    width: float | None = None,
    font_size: float = 8.0,
    labels: Mapping[str, str] | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    title: str | None = None,
    save: str | PathLike[str] | None = None,
    ax: Axes | None = None,
    noise_limit: bool = False,
    yscale: str | None = None,
    gap: float | None = None,
    xscale: str = "linear",
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
) -> Figure:
    """Draw each curve's mean over seeds, in a band of one standard deviation.

    The band stops at the lowest seed. A gap ends where it reaches the accuracy of F*. A run that diverged is left out
    of the mean, and marked by a cross at the top. Your own words may hold TeX between dollar signs.

    With a setting on the x axis, each curve becomes one point: the work from which its runs stay under `gap`, or their
    last value of `y`. A point is left out, and named above its panel, if any of its runs diverged or ends above `gap`.

    Parameters
    ----------
    curves : DataFrame
        ``load_results(…).curves``, or some of its rows. Rows from an outside solver need only ``method`` and the
        columns of the two axes, and ``seed`` if there are several runs. Where there are several panels, they also need
        the settings that tell those apart.
    x : str, default "epochs"
        The horizontal axis: "epochs", "passes", "seconds", or any column with one number for each run, such as "mu",
        "method.step_scale" or one that you have added.
    y : str, default "gap"
        The vertical axis: "gap", "objective", "test_loss", "test_error" or a metric's name. With `gap`, it is "epochs",
        "passes" or "seconds".
    where : dict, optional
        Only the runs with these settings. A list stands for any of its values.
    panels : str or list of str, optional
        The settings whose values get a panel each. By default each problem has one.
    color : str, optional
        The setting whose values get a colour each. By default it is the method, or for one method the swept number.
    colors : dict, optional
        Colours of your own, by method: ``{"saga": "black"}``.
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
    yscale : {"linear", "log", "symlog"}, optional
        The scale of the vertical axis. By default the gap has "log", "nonzeros" has "symlog", and all else is linear.
    gap : float, optional
        With a setting on the x axis, the gap whose work is drawn, as `work_to_gap` measures it. Its scale is "log".
    xscale : {"linear", "log", "symlog"}, default "linear"
        The scale of the horizontal axis.
    xlim, ylim : tuple of float, optional
        The two ends of each axis.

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
    x, y = "epochs" if x == "epoch" else x, "epochs" if y == "epoch" and gap else y
    keys = [panels] if isinstance(panels, str) else panels
    view = View(x, y, noise_limit, yscale=yscale, xscale=xscale, xlim=xlim, ylim=ylim, gap=gap)
    _check_axes(view)
    require(not noise_limit or (x, y) == ("passes", "gap"), "noise_limit", True, 'it with x="passes" and y="gap"')
    require(width is None or 1 <= width <= 100, "width", width, "a number of inches from 1 to 100")
    require(1 <= font_size <= 100, "font_size", font_size, "a number of points from 1 to 100")
    require(ax is None or not panels, "panels", panels, "None on your own axes")
    with ONE_AT_A_TIME:
        title, xlabel, ylabel = (words and as_meant(words) for words in (title, xlabel, ylabel))
        view = view._replace(xlabel=xlabel, ylabel=ylabel)
        options = LegendOptions(color, colors or {}, {old: as_meant(new) for old, new in (labels or {}).items()})
        named_keys = [*(keys or ()), *filter(None, [color]), *([] if x in X_AXES else [x])]
        found = replicates_in(curves, where or {}, _view_of_runs(curves, view), named_keys)
        drawn = _panels(found, view, keys if ax is None else [], options)
        if ax is None:
            with styled(font_size):
                figure = draw_for_paper(drawn, view, width, title, is_shown=save is None)
        else:
            figure = _draw_on(ax, drawn[0], view, title)
        if save is not None:
            save_figure(figure, Path(save).expanduser(), dpi=FINE_DPI)
    return figure

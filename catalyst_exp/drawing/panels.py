"""The first stage: from the runs of one panel to named lines, and to what a reader must know about them."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.drawing.legend import POINTS, Legend, LegendOptions, Style
from catalyst_exp.drawing.replicates import Points, Replicates, View, keys_in_turn, legend_keys, split
from catalyst_exp.errors import SettingError
from catalyst_exp.quoting import listing
from catalyst_exp.results.records import X_AXES
from catalyst_exp.results.run_settings import is_number
from catalyst_exp.results.work import work_to

BAND_NOTE = "Bands: mean ± std over seeds, ending at the lowest seed where mean − std is below it or not positive."
_NOTHING = np.empty(0)
_NEAR = 0.005  # of a panel's height, which is about the width of a line
_THINNER = 0.65
_SHOWING = 1.4  # points, by which a line must be wider than one that lies on it
_HEIGHT: dict[str, Callable[[Array], Array]] = {
    "log": lambda y: np.log(np.maximum(y, 1e-300)),
    "symlog": np.arcsinh,
    "linear": np.asarray,
}


class Line(NamedTuple):
    name: str  # empty if it has no entry in the legend
    style: Style
    points: Points
    band: tuple[Array, Array] | None = None
    diverged: Sequence[Points] = ()
    is_marked: bool = False  # whether each point has a circle


class Panel(NamedTuple):
    title: str
    notes: Sequence[str] = ()
    lines: Sequence[Line] = ()
    floor: float = 0.0  # the smallest gap worth showing


class Group(NamedTuple):
    """The curves that one panel is to show."""

    title: str
    curves: Sequence[Replicates]
    notes: Sequence[str] = ()
    reference: Mapping[str, Points] | None = None  # other people's points, by method


def band_of(mean: Array, std: Array, lowest: Array) -> tuple[Array, Array]:
    """Mean ± std, which stops at the lowest seed, or a log scale would lose it."""
    return np.maximum(mean - std, lowest), mean + std


def _mean_and_band(curve: Replicates, view: View) -> tuple[Points, tuple[Array, Array] | None]:
    """A curve's mean and band, which end where a mean gap reaches its floor."""
    if not curve.finished:
        return Points(_NOTHING, _NOTHING), None
    mean, std, floor = curve.mean(view.y), curve.std(view.y), curve.fact("floor") if view.y == "gap" else -math.inf
    lower, upper = band_of(mean, std, np.nanmin(curve.table(view.y), axis=0))
    end = min(np.flatnonzero((mean <= floor) | (curve.mean("epoch") >= view.last_epoch)) + 1, default=mean.size)
    lower, mean, upper = np.maximum([lower, mean, upper], floor)[:, :end]
    return Points(curve.mean(X_AXES[view.x])[:end], mean), (lower, upper) if len(curve.finished) > 1 else None


def _line(curve: Replicates, legend: Legend, view: View) -> Line:
    points, band = _mean_and_band(curve, view)
    diverged = [Points(run[X_AXES[view.x]], run[view.y]) for run in curve.diverged]
    return Line(legend.name(curve), legend.styles[curve], points, band, diverged)


def _all_visible(lines: Sequence[Line], view: View) -> list[Line]:
    """The lines, with any that a later one mostly hides widened, so that it shows from underneath."""
    if view.last_epoch < math.inf:  # the paper's own figures, whose panels are small
        return [line._replace(style=line.style._replace(width=_THINNER * line.style.width)) for line in lines]
    heights = [_HEIGHT[view.scale](line.points.y) for line in lines]
    near = _NEAR * np.ptp(np.concatenate(heights)) if any(height.size for height in heights) else 0.0
    widths = [line.style.width for line in lines]
    for over, under in itertools.combinations(reversed(range(len(lines))), 2):
        if heights[over].size and heights[under].size:
            cover = np.interp(lines[under].points.x, lines[over].points.x, heights[over], left=np.inf, right=np.inf)
            if np.mean(abs(cover - heights[under]) <= near) > 0.5:
                widths[under] = max(widths[under], widths[over] + _SHOWING)
    return [line._replace(style=line.style._replace(width=width)) for line, width in zip(lines, widths, strict=True)]


def _noise_limits(curves: Sequence[Replicates], lines: Sequence[Line]) -> list[Line]:
    """A line c/passes for each noise limit, as far as the other lines go."""
    passes = max(points.x.max(initial=1.0) for line in lines for points in (line.points, *line.diverged))
    x, limits = np.geomspace(1.0, passes, 100), {curve.fact("noise_limit") for curve in curves} - {0}
    return [Line("noise limit", Style("0.4", "-.", 0.8), Points(x, limit / x)) for limit in sorted(limits)]


def _references(curves: Sequence[Replicates], legend: Legend, reference: Mapping[str, Points]) -> list[Line]:
    found = ((curve, reference.get(str(curve.settings["method"]).casefold())) for curve in curves)
    lines = [Line("", Style(legend.styles[curve].colour, POINTS), points) for curve, points in found if points]
    return [*lines, Line("reference", Style("black", POINTS), Points(_NOTHING, _NOTHING))] if lines else []


def _panel_of(group: Group, legend: Legend, view: View) -> Panel:
    curves, remarks = sorted(group.curves, key=legend.order.index), list(group.notes)
    lines = _all_visible([_line(curve, legend, view) for curve in curves], view)
    for curve, line in zip(curves, lines, strict=True):
        if count := len(curve.diverged):
            remark = f"× {line.name}: {count} of {count + len(curve.finished)} diverged"
            remarks.append(f"{remark}, not in the mean" if curve.finished else remark)
    if view.y == "gap":
        remarks += dict.fromkeys(str(curve.settings["caveat"]) for curve in curves if "caveat" in curve.settings)
    if view.noise_limit and view.x == "passes":
        lines += _noise_limits(curves, lines)
    lines += _references(curves, legend, group.reference or {})
    return Panel(group.title, remarks, lines, min(curve.fact("floor") for curve in curves))


def _x(curve: Replicates, key: str) -> float:
    if not is_number(value := curve.value(key, as_number=True)):
        has = "no such setting" if value is None else f"the value {value}"
        raise SettingError(f"the x axis needs a number in {key}, but {curve.settings['method']} has {has}")
    return float(value)


def _line_keys(curves: Sequence[Replicates], x: str) -> list[str]:
    """The settings that tell lines apart. One that only changes together with x, as μ does with 1/μ, does not."""
    keys = ["method"]
    for key in keys_in_turn(curves):
        groups = split(curves, [*keys, key])
        if len(groups) > len(split(curves, keys)) and any(len({_x(one, x) for one in alike}) > 1 for alike in groups):
            keys.append(key)
    return [*keys, *legend_keys(curves, [*keys, x])]


def lines_across(curves: Sequence[Replicates], x: str) -> dict[Replicates, list[Replicates]]:
    """Each line's curves in the order of x, under one that has no runs and only the settings that they share."""
    lines = [sorted(alike, key=lambda curve: _x(curve, x)) for alike in split(curves, _line_keys(curves, x))]
    pairs = ((first.settings, one.settings) for first, *rest in lines for one in rest)
    varying = {x} | {key for first, other in pairs for key, value in first.items() if other.get(key) != value}
    named = {}
    for line in lines:
        shared = {
            key: value for key, value in line[0].settings.items() if key not in varying or key in ("series", "method")
        }
        changed = " ".join(key for key in line[0].changed if key not in varying)
        named[Replicates(shared | {"changed": changed}, [], [])] = line
    return named


def _values(curve: Replicates, view: View) -> list[float]:
    """Each run's work to the gap, or its last y. It is NaN for a run that diverged or did not get there."""
    if view.gap is not None:
        values = [work_to(run, view.gap, X_AXES[view.y]) for run in curve.finished]
    else:
        values = [max(run[view.y][-1], curve.fact("floor") if view.y == "gap" else -math.inf) for run in curve.finished]
    return values + [math.nan] * len(curve.diverged)


def _scaling_panel(lines: Mapping[Replicates, Sequence[Replicates]], legend: Legend, view: View, title: str) -> Panel:
    """A panel against a setting. A point that a run lacks is left out and named, as a mean would flatter it."""
    drawn, notes = [], []
    for key in sorted(lines, key=legend.order.index):
        x, values = np.array([_x(curve, view.x) for curve in lines[key]]), [_values(one, view) for one in lines[key]]
        mean, std, lowest = np.array([(np.mean(one), np.std(one, ddof=len(one) > 1), np.min(one)) for one in values]).T
        band = band_of(mean, std, lowest) if any(len(seeds) > 1 for seeds in values) else None
        drawn.append(Line(legend.name(key), legend.styles[key], Points(x, mean), band, is_marked=True))
        if lacking := [f"{value:g}" for value in x[np.isnan(mean)]]:
            cause = "diverged" if view.gap is None else "did not get there"
            notes.append(f"{legend.name(key)}: a run {cause} at {listing(lacking)}")
    floor = min(curve.fact("floor") for line in lines.values() for curve in line)
    return Panel(title, notes, drawn, floor)


def panels_of(
    groups: Sequence[Group],
    keys: Sequence[str],
    view: View,
    options: LegendOptions | None = None,
    lines: Mapping[Replicates, Sequence[Replicates]] | None = None,
) -> list[Panel]:
    """A panel for each group, under one legend. The groups differ in the settings `keys`.

    With a setting on the x axis, each of their curves is a key of `lines`, from `lines_across`.
    """
    legend = Legend(list(dict.fromkeys(curve for group in groups for curve in group.curves)), keys, options)
    if lines:
        return [
            _scaling_panel({one: lines[one] for one in group.curves}, legend, view, group.title) for group in groups
        ]
    return [_panel_of(one, legend, view) if one.curves else Panel(one.title, one.notes) for one in groups]

"""The first stage for a figure with a setting on its x axis: each curve of runs becomes one point of a line."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from catalyst_exp.drawing.legend import Legend
from catalyst_exp.drawing.panels import Line, Panel, band_of
from catalyst_exp.drawing.replicates import Points, Replicates, View, keys_in_turn, legend_keys, split
from catalyst_exp.errors import SettingError
from catalyst_exp.quoting import listing
from catalyst_exp.results.records import X_AXES
from catalyst_exp.results.run_settings import is_number
from catalyst_exp.results.work import work_to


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
    varying = {x} | {
        key
        for first, *rest in lines
        for key, value in first.settings.items()
        for one in rest
        if one.settings.get(key) != value
    }
    named = {}
    for line in lines:
        shared = {
            key: value for key, value in line[0].settings.items() if key not in varying or key in ("series", "method")
        }
        changed = " ".join(key for key in line[0].changed if key not in varying)
        named[Replicates(shared | {"changed": changed}, [], [])] = line
    return named


def _values(curve: Replicates, view: View) -> list[float]:
    """Of each run: its work to the gap, or its last y. It is NaN for a run that diverged or did not get there."""
    if view.gap is not None:
        values = [work_to(run, view.gap, X_AXES[view.y]) for run in curve.finished]
    else:
        values = [max(run[view.y][-1], curve.fact("floor") if view.y == "gap" else -math.inf) for run in curve.finished]
    return values + [math.nan] * len(curve.diverged)


def scaling_panel(lines: Mapping[Replicates, Sequence[Replicates]], legend: Legend, view: View, title: str) -> Panel:
    """A point that any of its runs lacks is left out and named, since a mean of the others would flatter it."""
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

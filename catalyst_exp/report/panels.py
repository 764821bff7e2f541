"""One panel: the mean gap of each method on a log scale, in a band of one standard deviation."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MultipleLocator, NullFormatter, NullLocator

from catalyst_exp.kernels.simd import Array
from catalyst_exp.report.reference import Points
from catalyst_exp.report.series import Series
from catalyst_exp.report.summary import ordered
from catalyst_exp.results.records import X_AXES
from catalyst_exp.study.experiments import Curve

BAND_NOTE = "Bands: mean ± std over seeds, ending at the lowest seed where mean − std is below it or not positive."
_X_LABELS = {"epochs": "Epochs", "passes": "Passes over the data", "seconds": "Solver time (s)"}
_KNOWN_STYLES = {
    Curve("cat-svrg"): ("#8b4513", "-"),
    Curve("svrg"): ("#e41a1c", "--"),
    Curve("acc-svrg"): ("#12c412", "-"),
    Curve("katyusha"): ("#9b30c9", "-."),
    Curve("cat-saga"): ("#00008b", "-"),
    Curve("saga"): ("#2f7ff0", "--"),
    Curve("cat-svrg", anchor="expected"): ("#8b4513", ":"),
    Curve("svrg", anchor="expected"): ("#e41a1c", ":"),
    Curve("acc-svrg", anchor="expected"): ("#0a7a0a", ":"),
    Curve("miso"): ("#f28e00", "--"),
    Curve("miso", "tail"): ("#f28e00", "-"),
    Curve("lbfgs"): ("#111111", "-"),
}
_LEGEND_STYLES = {
    "Catalyst": ("#8b4513", "-"),
    "Catalyst without momentum": ("#00a3a3", "-"),
    "Catalyst without its falling step": ("#d9a066", "--"),
    "Catalyst without either": ("#777777", ":"),
    "SVRG, best constant step": ("#e41a1c", "--"),
    "SVRG, tail average": ("#5b3fd6", "-."),
}
_OTHER_COLOURS = ("#00a3a3", "#d6339c", "#8a8a00", "#777777", "#5b3fd6", "#e0b000")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Style(NamedTuple):
    colour: str
    line: str
    width: float

    def plot(self, axes: Axes, x: Array, y: Array, label: str | None = None) -> Line2D:
        return axes.plot(x, y, color=self.colour, linestyle=self.line, linewidth=self.width, label=label)[0]


def _styles(series: Sequence[Series], legends: Mapping[Series, str]) -> list[Style]:
    unused: dict[Curve, tuple[str, str] | None] = dict(_KNOWN_STYLES)
    spare = cycle([(colour, line) for line in ("-", "--", "-.") for colour in _OTHER_COLOURS])

    def colour_and_line(s: Series) -> tuple[str, str]:
        curve = Curve(s.method, str(s.method_setting("averaging")), str(s.method_setting("anchor")))
        return _LEGEND_STYLES.get(legends.get(s, "")) or unused.pop(curve, None) or next(spare)

    pairs = list(map(colour_and_line, series))
    # SAGA's curves often lie on SVRG's, which show from underneath because they are wider.
    widths = [
        1.8 if s.method in ("svrg", "cat-svrg") or s.method_setting("anchor") == "expected" else 1.1 for s in series
    ]
    return [Style(*pair, width) for pair, width in zip(pairs, widths, strict=True)]


def seed_note(series: Sequence[Series]) -> str:
    low, high = min(len(s.records) for s in series), max(len(s.records) for s in series)
    return f"{low} to {high} seeds" if low < high else f"{low} seed" + "s" * (low > 1)


def _draw_mean(axes: Axes, series: Series, x_axis: str, style: Style, shown: float) -> list[float]:
    """The curve ends where it reaches the accuracy of F*. Returns its extremes."""
    mean, std = series.mean_and_std()
    lower = np.maximum(mean - std, series.gaps.min(axis=0))  # or a log scale would take it to the axis
    below = np.flatnonzero(mean <= series.floor)
    end = min(below[0] + 1 if below.size else len(mean), np.searchsorted(series.axis("epoch"), shown) + 1)
    x = series.axis(X_AXES[x_axis])[:end]
    lower, mean, upper = np.maximum([lower, mean, mean + std], series.floor)[:, :end]
    style.plot(axes, x, mean)
    axes.fill_between(x, lower, upper, color=style.colour, alpha=0.16, linewidth=0)
    return [mean.min(), mean.max()]


def _draw_diverged(axes: Axes, series: Series, x_axis: str, style: Style) -> list[float]:
    extremes = []
    for record in series.diverged:
        x, gaps = record.column(X_AXES[x_axis]), record.column("objective") - series.optimum
        axes.plot(x[-1], 1, "x", color=style.colour, transform=axes.get_xaxis_transform(), clip_on=False)
        axes.plot(x, gaps, ":", color=style.colour, linewidth=0.7)
        extremes += [max(gaps[0], series.floor), 10 * max(gaps[0], series.floor)]
    return extremes


def _draw_points(axes: Axes, points: Points, colour: str, label: str | None = None) -> Line2D:
    return axes.plot(*points, "o", color=colour, markersize=2.6, fillstyle="none", mew=0.6, label=label)[0]


def _power_of_ten(value: float, _place: float) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def _set_gap_axis(axes: Axes, low: float, high: float) -> None:
    axes.set_ylim(low, high)
    axes.set_ylabel("F(x) − F*")
    axes.yaxis.set_major_locator(LogLocator(numticks=8))
    axes.yaxis.set_major_formatter(_power_of_ten)  # as plain text, which is drawn far faster than TeX
    axes.yaxis.set_minor_formatter(NullFormatter())
    if high > 1e5 * low:
        axes.yaxis.set_minor_locator(NullLocator())


def _legend_name(one: Series, drawn: Sequence[Series]) -> str:
    """A checksum is shown only beside another version of its file, and a length only beside another length."""
    versions = {version for other in drawn for version in other.code.items()}
    name = one.named(with_code=any(one.code.get(module, checksum) != checksum for module, checksum in versions))
    if one.is_bundled:
        return f"{name}, bundled"
    has_twin = sum(other.name == one.name and not other.is_bundled for other in drawn) > 1
    return f"{name}, {one.epochs} epochs" if has_twin else name


def draw_panel(
    axes: Axes,
    series: Sequence[Series],
    x_axis: str,
    *,
    share: float = 1.0,
    reference: dict[str, Points] | None = None,
    legends: Mapping[Series, str] | None = None,
) -> list[Line2D]:
    """Draw the first `share` of each run, with the `reference` points of each method. Returns the legend's handles.

    With `legends`, the series go by those names and keep their order.
    """
    series, legends = series if legends else ordered(series), legends or {}
    shown = round(share * max(s.epochs for s in series))
    extremes: list[float] = []
    handles, overlaid, nothing = [], False, np.empty(0)
    axes.set_yscale("log")
    for one, style in zip(series, _styles(series, legends), strict=True):
        name = legends.get(one) or _legend_name(one, series)
        handles.append(style.plot(axes, nothing, nothing, "\n".join(textwrap.wrap(name, 44))))
        if one.finished:
            extremes += _draw_mean(axes, one, x_axis, style, shown)
        extremes += _draw_diverged(axes, one, x_axis, style)
        if reference and (points := reference.get(one.label.casefold())):
            _draw_points(axes, points, style.colour)
            extremes, overlaid = extremes + [gap for gap in points.gap if gap > 0], True
    if overlaid:
        handles.append(_draw_points(axes, Points([], []), "black", "reference"))

    low, high = min(extremes), max(extremes)
    _set_gap_axis(axes, max(low / 1.8, series[0].floor), max(high, 10 * low) * 1.5)
    axes.set_xlim(0, max(shown, 1) if x_axis == "epochs" else None)
    if x_axis == "epochs" and shown == 175:
        axes.xaxis.set_major_locator(MultipleLocator(25))  # as in the paper
    axes.set_xlabel(_X_LABELS[x_axis])
    axes.grid(color="0.85", linewidth=0.6)
    axes.set_axisbelow(True)
    return handles


def remarks(series: Sequence[Series]) -> list[str]:
    """What a reader must know before trusting the curves."""
    notes = [
        f"× {s.name}: {len(s.diverged)} of {len(s.records)} diverged, not in the mean" for s in series if s.diverged
    ]
    return [*notes, *filter(None, [series[0].caveat])]

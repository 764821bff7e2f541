"""One panel: the mean gap of each method on a log scale, in a band of one standard deviation."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MultipleLocator, NullFormatter, NullLocator

from catalyst_exp.kernels.simd import Array
from catalyst_exp.report.reference import Points
from catalyst_exp.report.series import Series
from catalyst_exp.report.styles import Style, series_styles
from catalyst_exp.report.summary import ordered
from catalyst_exp.results.records import X_AXES

BAND_NOTE = "Bands: mean ± std over seeds, ending at the lowest seed where mean − std is below it or not positive."
X_LABELS = {"epochs": "Epochs", "passes": "Passes over the data", "seconds": "Solver time (s)"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def seed_note(series: Sequence[Series]) -> str:
    low, high = min(len(s.records) for s in series), max(len(s.records) for s in series)
    return f"{low} to {high} seeds" if low < high else f"{low} seed" + "s" * (low > 1)


def draw_band(axes: Axes, x: Array, values: Array, style: Style, floor: float = -math.inf) -> list[float]:
    """The mean of a row of values for each seed, to where it reaches `floor`. Returns its extremes."""
    mean, std = values.mean(axis=0), values.std(axis=0, ddof=min(1, len(values) - 1))
    lower = np.maximum(mean - std, values.min(axis=0))  # or a log scale would take it to the axis
    end = min(np.flatnonzero(mean <= floor) + 1, default=len(mean))
    lower, mean, upper = np.maximum([lower, mean, mean + std], floor)[:, :end]
    style.plot(axes, x[:end], mean)
    axes.fill_between(x[:end], lower, upper, color=style.colour, alpha=0.16, linewidth=0)
    return [mean.min(), mean.max()]


def mark_divergence(axes: Axes, x: float, style: Style) -> None:
    axes.plot(x, 1, "x", color=style.colour, transform=axes.get_xaxis_transform(), clip_on=False)


def _draw_mean(axes: Axes, series: Series, x_axis: str, style: Style, shown: float) -> list[float]:
    end = np.searchsorted(series.axis("epoch"), shown) + 1
    return draw_band(axes, series.axis(X_AXES[x_axis])[:end], series.gaps[:, :end], style, series.floor)


def _draw_diverged(axes: Axes, series: Series, x_axis: str, style: Style) -> list[float]:
    extremes = []
    for record in series.diverged:
        x, gaps = record.column(X_AXES[x_axis]), record.column("objective") - series.optimum
        mark_divergence(axes, x[-1], style)
        axes.plot(x, gaps, ":", color=style.colour, linewidth=0.7)
        extremes += [max(gaps[0], series.floor), 10 * max(gaps[0], series.floor)]
    return extremes


def draw_limit(axes: Axes, limit: float, passes: float) -> Line2D:
    """c/passes, up to so many."""
    x = np.geomspace(min(1.0, passes), passes, 100)
    return axes.plot(x, limit / x, color="black", linewidth=0.6, label="noise limit")[0]


def _draw_points(axes: Axes, points: Points, colour: str, label: str | None = None) -> Line2D:
    return axes.plot(*points, "o", color=colour, markersize=2.6, fillstyle="none", mew=0.6, label=label)[0]


def _power_of_ten(value: float, _place: float) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def set_gap_axis(axes: Axes, extremes: Sequence[float], floor: float) -> None:
    low, high = max(min(extremes) / 1.8, floor), max(*extremes, 10 * min(extremes)) * 1.5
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
    with_limit: bool = False,
) -> list[Line2D]:
    """Draw the first `share` of each run, with the `reference` points of each method. Returns the legend's handles.

    With `legends`, the series go by those names and keep their order.
    """
    series, legends = series if legends else ordered(series), legends or {}
    shown = round(share * max(s.epochs for s in series))
    extremes: list[float] = []
    handles, overlaid, nothing = [], False, np.empty(0)
    axes.set_yscale("log")
    for one, style in zip(series, series_styles(series, legends), strict=True):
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
    if with_limit and x_axis == "passes" and (limit := series[0].noise_limit):
        passes = axes.dataLim.x1
        handles.append(draw_limit(axes, limit, passes))
        extremes.append(limit / passes)

    set_gap_axis(axes, extremes, series[0].floor)
    axes.set_xlim(0, max(shown, 1) if x_axis == "epochs" else None)
    if x_axis == "epochs" and shown == 175:
        axes.xaxis.set_major_locator(MultipleLocator(25))  # as in the paper
    axes.set_xlabel(X_LABELS[x_axis])
    axes.grid(color="0.85", linewidth=0.6)
    axes.set_axisbelow(True)
    return handles


def remarks(series: Sequence[Series]) -> list[str]:
    """What a reader must know before trusting the curves."""
    notes = [
        f"× {s.name}: {len(s.diverged)} of {len(s.records)} diverged, not in the mean" for s in series if s.diverged
    ]
    return [*notes, *filter(None, [series[0].caveat])]

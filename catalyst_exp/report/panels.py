"""One panel: the mean gap of each method on a log scale, in a band of one standard deviation."""

import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from catalyst_exp.report.series import Series

X_AXES = {"epochs": "epoch", "passes": "passes", "seconds": "seconds"}
_X_LABELS = {"epochs": "Epochs", "passes": "Passes over the data", "seconds": "Solver time (s)"}
_PAPER_STYLES = {
    "cat-svrg": ("#8b4513", "-"),
    "svrg": ("#e41a1c", "--"),
    "acc-svrg": ("#12c412", "-"),
    "katyusha": ("#9b30c9", "-."),
    "cat-saga": ("#00008b", "-"),
    "saga": ("#2f7ff0", "--"),
}
_OTHER_COLOURS = ("#f28e00", "#111111", "#00a3a3", "#d6339c", "#8a8a00", "#777777")


def ordered(series: Sequence[Series]) -> list[Series]:
    """The paper's methods first, in its order."""
    rank = {method: place for place, method in enumerate(_PAPER_STYLES)}
    return sorted(series, key=lambda s: (rank.get(s.label.removesuffix("-d"), len(rank)), s.name))


def _styles(series: Sequence[Series]) -> list[dict[str, Any]]:
    unused: dict[str, Any] = dict(_PAPER_STYLES)
    spare = cycle([(colour, line) for line in ("-", "--", "-.") for colour in _OTHER_COLOURS])
    pairs = [unused.pop(s.label.removesuffix("-d"), None) or next(spare) for s in series]
    # SAGA's curves often lie on SVRG's, which show from underneath because they are wider.
    widths = [1.8 if s.label.startswith(("svrg", "cat-svrg")) else 1.1 for s in series]
    return [{"color": c, "linestyle": line, "linewidth": w} for (c, line), w in zip(pairs, widths, strict=True)]


def seed_note(series: Sequence[Series]) -> str:
    low, high = min(len(s.records) for s in series), max(len(s.records) for s in series)
    return f"{low} to {high} seeds" if low < high else f"{low} seed" + "s" * (low > 1)


def _draw_mean(axes: Axes, series: Series, x_axis: str, style: dict[str, Any], shown: float) -> list[float]:
    """The curve ends where it reaches the accuracy of F*. Returns its extremes."""
    (mean, std), x = series.mean_and_std(), series.axis(X_AXES[x_axis])
    below = np.flatnonzero(mean <= series.floor)
    end = min(below[0] + 1 if below.size else len(mean), np.searchsorted(series.axis("epoch"), shown) + 1)
    x, mean, std = x[:end], np.maximum(mean[:end], series.floor), std[:end]
    axes.plot(x, mean, **style)
    axes.fill_between(
        x, np.maximum(mean - std, series.floor), mean + std, color=style["color"], alpha=0.16, linewidth=0
    )
    return [mean.min(), mean.max()]


def draw_panel(
    axes: Axes, series: Sequence[Series], x_axis: str, *, share: float = 1.0, reference: pd.DataFrame | None = None
) -> list[Any]:
    """Draw the first `share` of each run, and return the legend's handles."""
    series = ordered(series)
    shown = round(share * max(s.epochs for s in series))
    extremes: list[float] = []
    handles, overlaid = [], False
    axes.set_yscale("log")
    for one, style in zip(series, _styles(series), strict=True):
        handles += axes.plot([], [], label="\n".join(textwrap.wrap(one.name, 44)), **style)
        if one.sound:
            extremes += _draw_mean(axes, one, x_axis, style, shown)
        for record in one.diverged:
            x, gaps = record.column(X_AXES[x_axis]), record.column("objective") - one.optimum
            axes.plot(x[-1], 1, "x", color=style["color"], transform=axes.get_xaxis_transform(), clip_on=False)
            axes.plot(x, gaps, ":", color=style["color"], linewidth=0.7)
            extremes += [max(gaps[0], one.floor), 10 * max(gaps[0], one.floor)]
        if reference is not None and len(points := reference[reference["method"] == one.label.casefold()]):
            axes.plot(
                points["epoch"], points["gap"], "o", color=style["color"], markersize=2.6, fillstyle="none", mew=0.6
            )
            extremes, overlaid = extremes + points["gap"][points["gap"] > 0].tolist(), True
    if overlaid:
        handles += axes.plot([], [], "ko", markersize=3, fillstyle="none", mew=0.6, label="reference")

    low, high, floor = min(extremes), max(extremes), series[0].floor
    axes.set_ylim(max(low / 1.8, floor), max(high, 10 * low) * 1.5)
    axes.set_xlim(0, max(shown, 1) if x_axis == "epochs" else None)
    axes.set_xlabel(_X_LABELS[x_axis])
    axes.set_ylabel("F(x) − F*")
    axes.yaxis.set_major_locator(LogLocator(numticks=8))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.85", linewidth=0.6)
    axes.set_axisbelow(True)
    return handles


def remarks(series: Sequence[Series]) -> list[str]:
    """What a reader must know before trusting the curves."""
    notes = [
        f"× {s.name}: {len(s.diverged)} of {len(s.records)} diverged, not in the mean" for s in series if s.diverged
    ]
    if series[0].first.optimum["value"] is None:
        notes.append("F* is the least value seen")
    elif not series[0].certified:
        notes.append("F* is not certified")
    return notes

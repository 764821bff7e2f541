"""The figures of measured cost against theory."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes

from catalyst_exp.drawing.figures import saved_figure
from catalyst_exp.drawing.legend import LINES, has_own_style, method_style, palette, ramp
from catalyst_exp.study import complexity
from catalyst_exp.study.rates import MU, REDUCTION, SIGMA, Fit


def draw(stem: Path, cost_fits: list[Fit], gap_fits: list[Fit]) -> Path:
    """Draw the rates on quadratics, with full gradients and with noisy ones."""
    with saved_figure(stem, 9, 3.4) as figure:
        left, right = figure.subplots(1, 2)
        for axes, fits, style in ((left, cost_fits, "o-"), (right, gap_fits, "-")):
            for fit in fits:
                axes.loglog(fit.x, fit.y, style, label=f"{fit.name}: slope {fit.slope:.2f}")
        for fit, name, line in zip(cost_fits, ("∝ L/μ", "∝ √(L/μ)"), ("k--", "k:"), strict=False):
            left.loglog(fit.x, 0.7 * fit.y[0] * (fit.x / fit.x[0]) ** fit.theory, line, label=name)
        right.loglog(gap_fits[0].x, SIGMA**2 / (MU * gap_fits[0].x), "k--", label="σ²/(μt)")
        left.set(xlabel="L/μ", ylabel=f"Passes to shrink the gap by {REDUCTION:.0e}")
        right.set(xlabel="Gradient calls t", ylabel="F(x) − F*")
        for axes, corner in ((left, "upper left"), (right, "lower left")):
            axes.grid(color="0.85", linewidth=0.6)
            axes.legend(loc=corner)
    return stem.with_suffix(".png")


def _draw_first_term(axes: Axes, fits: Sequence[Fit]) -> None:
    oranges = iter(ramp(1, sum(not has_own_style(fit.name) for fit in fits)))
    for fit in fits:
        colour = method_style(fit.name).colour if has_own_style(fit.name) else next(oranges)
        axes.loglog(fit.x, fit.y, "o-", color=colour, markersize=3, label=f"{fit.name}: slope {fit.slope:.2f}")
    x = max((fit.x for fit in fits), key=len)
    axes.loglog(x, math.log(1 / complexity.REDUCTION) * x**0.5, "k--", label="theory: √(L/nμ)·log(1/ε), slope 0.5")
    axes.set(title="Without noise", xlabel="L/nμ", ylabel=f"Passes to shrink the gap by ε = {complexity.REDUCTION:.0e}")


def _draw_second_term(axes: Axes, fits: Mapping[str, Sequence[Fit]]) -> None:
    for (name, alike), colour in zip(fits.items(), palette(list(fits)), strict=True):
        slopes = ", ".join(f"{fit.slope:.2f}" for fit in alike).replace("-", "−")
        for place, fit in enumerate(alike):
            label = None if place else f"{name}: slopes {slopes}"
            axes.loglog(fit.x, fit.y, LINES[place], color=colour, linewidth=1.1, label=label)
    axes.loglog(fit.x, 1 / fit.x, "k--", label="theory: σ²/(μt), slope −1")
    conditions = ", ".join(map(str, complexity.NOISY_CONDITIONS))
    axes.plot([], [], " ", label=f"solid, dashed, dash-dotted: L/nμ = {conditions}")
    axes.set(title="Catalyst over SAGA, under noise", xlabel="Steps t", ylabel="F(x) − F*, in units of σ²/μ")


def draw_complexity(stem: Path, first: Sequence[Fit], second: Mapping[str, Sequence[Fit]]) -> Path:
    """Draw the rates on finite sums, with a panel for each of the theorem's terms."""
    with saved_figure(stem, 9, 5.4) as figure:
        left, right = figure.subplots(1, 2)
        _draw_first_term(left, first)
        _draw_second_term(right, second)
        for axes in (left, right):
            axes.grid(color="0.85", linewidth=0.6)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), frameon=False)
    return stem.with_suffix(".png")

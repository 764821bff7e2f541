"""The figure of measured cost against theory."""

from pathlib import Path

from catalyst_exp.drawing.figures import saved_figure
from catalyst_exp.study.rates import MU, REDUCTION, SIGMA, Fit


def draw(stem: Path, cost_fits: list[Fit], gap_fits: list[Fit]) -> Path:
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

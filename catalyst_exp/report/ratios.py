"""How well a run did, and ratios between two methods with their standard errors."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.report.series import Series

TARGET = 1e-10
NEAR = 2.0  # a run has arrived once its gap is within this factor of the plain method's late gap
ERRORS = 2  # standard errors on each side of a ratio, which make its interval
METHOD = (
    "Without noise, a run's speed is the number of digits that its gap gains per epoch, or per pass over the data, "
    "until the gap reaches 1e-10 or the run ends. A late gap is the mean gap over the last tenth of the epochs. "
    "A ratio compares two methods' geometric means over seeds, and the interval after it is two standard errors to "
    "each side. A ratio counts as above or below a threshold only if its whole interval is; otherwise the verdict is "
    "inconclusive. A method with a diverged run loses. "
    "Fewer than 3 seeds or 175 epochs, or changed settings, are inconclusive too."
)

Answer: TypeAlias = bool | None  # None where the seeds cannot tell
Merit: TypeAlias = Callable[[Series, Series], Array]  # of each run of a series, given the series it is compared with


class Ratio(NamedTuple):
    log: float
    error: float

    @classmethod
    def mean(cls, ratios: Sequence["Ratio"]) -> "Ratio":
        """Geometric, of independent ratios."""
        logs, errors = zip(*ratios, strict=True)
        return cls(sum(logs) / len(logs), math.hypot(*errors) / len(logs))

    def over(self, other: "Ratio") -> "Ratio":
        return Ratio(self.log - other.log, math.hypot(self.error, other.error))

    def exceeds(self, threshold: float) -> Answer:
        margin = self.log - math.log(threshold)
        return margin > 0 if abs(margin) > ERRORS * self.error else None

    @property
    def rounded(self) -> str:
        return f"{float(f'{math.exp(self.log):.2g}'):,.10g}×"

    def __str__(self) -> str:
        low, high = (math.exp(self.log + side * ERRORS * self.error) for side in (-1, 1))
        return f"{math.exp(self.log):.3g}× ({low:.3g} to {high:.3g})"


def _gaps(series: Series) -> Array:
    return np.asarray(np.maximum(series.gaps, series.floor))


def _late_gaps(series: Series) -> Array:
    epochs = series.axis("epoch")
    return np.asarray(_gaps(series)[:, epochs >= 0.9 * epochs[-1]].mean(axis=1))


def late_accuracy(series: Series, _other: Series) -> Array:
    return 1 / _late_gaps(series)


def digits_per(unit: str) -> Merit:
    """The speed of a run without noise, by the trace's column `unit`: "epoch" or "passes"."""

    def speed(series: Series, _other: Series) -> Array:
        gaps, work = _gaps(series), np.array([record.column(unit) for record in series.finished])
        reached = gaps <= max(TARGET * series.scale, series.floor)
        ends = np.arange(len(gaps)), np.where(reached.any(axis=1), reached.argmax(axis=1), gaps.shape[1] - 1)
        digits = np.maximum(np.log10(gaps[:, 0] / gaps[ends]), 1e-3)  # a run may end above its start
        return np.asarray(digits / np.maximum(work[ends], 1))

    return speed


def _epochs_to_reach(series: Series, goal: float) -> Array:
    """A run that never does is given one epoch more than it had."""
    reached, epochs = _gaps(series) <= goal, series.axis("epoch")
    return np.asarray(np.where(reached.any(axis=1), np.maximum(epochs[reached.argmax(axis=1)], 1), epochs[-1] + 1))


def speed_to_late_gap(series: Series, plain: Series) -> Array:
    return 1 / _epochs_to_reach(series, NEAR * _late_gaps(plain).mean() if plain.finished else math.inf)


def compare(merit: Merit, series: Series, other: Series) -> Ratio:
    def mean(one: Series) -> Ratio:
        if one.diverged:
            return Ratio(-math.inf, 0.0)
        logs = np.log(merit(one, other))
        return Ratio(float(logs.mean()), float(logs.std(ddof=1)) / math.sqrt(len(logs)) if len(logs) > 1 else math.inf)

    return mean(series).over(mean(other))

"""How well a run did, and ratios between two methods with their standard errors."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from catalyst_exp.kernels.simd import Array
from catalyst_exp.report.series import Series

TARGET = 1e-10
NEAR = 2.0  # a run has arrived once its gap is within this factor of the plain method's final gap
METHOD = (
    "Without noise, a run's merit is the decades of gap it gains per epoch until it reaches 1e-10 or ends. "
    "With noise, it is the inverse of its final gap, the mean over the last tenth of the epochs, unless the rule "
    "counts epochs. A ratio compares the geometric means of two methods' merits, and is above or below a threshold "
    "only by more than two standard errors. "
    "A method with a diverged run loses. Fewer than 3 seeds or 175 epochs, or changed settings, are inconclusive."
)

Answer: TypeAlias = bool | None  # None where the seeds cannot tell
Merit: TypeAlias = Callable[[Series, Series], Array]  # of each run of a series, given the plain method's series


class Ratio(NamedTuple):
    log: float
    error: float

    def over(self, other: "Ratio") -> "Ratio":
        return Ratio(self.log - other.log, math.hypot(self.error, other.error))

    def exceeds(self, threshold: float) -> Answer:
        margin = self.log - math.log(threshold)
        return margin > 0 if abs(margin) > 2 * self.error else None


def _gaps(series: Series) -> Array:
    return np.asarray(np.maximum(series.gaps, series.floor))


def _final_gaps(series: Series) -> Array:
    epochs = series.axis("epoch")
    return np.asarray(_gaps(series)[:, epochs >= 0.9 * epochs[-1]].mean(axis=1))


def _decades_per_epoch(series: Series) -> Array:
    epochs, gaps = series.axis("epoch"), _gaps(series)
    reached = gaps <= max(TARGET, series.floor)
    last = np.where(reached.any(axis=1), reached.argmax(axis=1), len(epochs) - 1)
    decades = np.log10(gaps[:, 0] / gaps[np.arange(len(gaps)), last])
    return np.asarray(np.maximum(decades, 1e-3) / np.maximum(epochs[last], 1))  # a run may end above its start


def outcome(series: Series, _plain: Series) -> Array:
    return 1 / _final_gaps(series) if series.header.problem.delta else _decades_per_epoch(series)


def haste(series: Series, plain: Series) -> Array:
    """The inverse of the epochs that a run takes to arrive. One that never does is given one epoch more than it had."""
    goal = NEAR * _final_gaps(plain).mean() if plain.sound else math.inf
    arrived, epochs = _gaps(series) <= goal, series.axis("epoch")
    return np.asarray(1 / np.where(arrived.any(axis=1), np.maximum(epochs[arrived.argmax(axis=1)], 1), epochs[-1] + 1))


def compare(merit: Merit, series: Series, plain: Series) -> Ratio:
    def mean(one: Series) -> Ratio:
        if one.diverged:
            return Ratio(-math.inf, 0.0)
        logs = np.log(merit(one, plain))
        return Ratio(float(logs.mean()), float(logs.std(ddof=1)) / math.sqrt(len(logs)) if len(logs) > 1 else math.inf)

    return mean(series).over(mean(plain))

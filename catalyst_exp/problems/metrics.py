"""Further numbers to record about the iterate, beside F: its scores on test rows, and a user's metrics."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array, Matrix, Vector
from catalyst_exp.errors import SettingError
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.losses import LOSSES, Loss
from catalyst_exp.problems.rows.class_samples import ClassSamples
from catalyst_exp.problems.rows.samples import Samples, lay_out


class Score(NamedTuple):
    test_loss: float  # the mean loss, without the terms in μ and ψ; NaN if the loss is not known
    test_error: float  # the share of rows in the wrong class; NaN for a regression


class Scorer:
    """The scores on test rows. Training sees a share 1 − δ of each feature, so a prediction takes that share too."""

    def __init__(
        self, X: Matrix, y: Array, loss: Loss | None, *, delta: float, intercept: bool, classes: Array | None = None
    ) -> None:
        # The rows are laid out with made-up targets, since the test rows may hold only one class.
        layout = lay_out(X, np.zeros(len(y)), LOSSES["squared"], None, None, intercept)
        self._samples = Samples(layout) if classes is None else ClassSamples(layout, len(classes))
        self._y, self._loss = y if classes is None else np.searchsorted(classes, y), loss
        shares = np.append(np.full(X.shape[1], 1 - delta), [1.0] if intercept else [])
        self._shares = np.repeat(shares, self._samples.dimension // shares.size)

    @property
    def dimension(self) -> int:
        return self._samples.dimension

    def __call__(self, x: Vector) -> Score:
        predictions = self._samples.predictions(self._shares * x)
        is_wrong = (
            predictions.argmax(axis=1) != self._y if predictions.ndim == 2 else (predictions > 0) != (self._y > 0)
        )
        error = float(is_wrong.mean())
        if self._loss is None:
            return Score(math.nan, error)
        return Score(float(self._loss.at(predictions, self._y).mean()), error if self._loss.classifies else math.nan)


def nonzeros(problem: Problem, x: Vector) -> int:
    """The weights that are not exactly zero. An intercept is no weight."""
    return int(np.count_nonzero(x[problem.penalised]))


BUILT_IN = {"nonzeros": nonzeros}


@dataclass(frozen=True)
class Metric:
    name: str
    source: str  # where its function is and the checksums of its files, so that an edit is noticed
    function: Callable[[Problem, Vector], object]

    def __call__(self, problem: Problem, x: Vector) -> float:
        """The metric at x. The function never sees a point that has blown up, so that its run is still stored."""
        if not np.isfinite(x).all():
            return math.nan
        value = self.function(problem, x.copy())
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = value.item()
        if not isinstance(value, Real):
            raise SettingError(
                f"the metric {self.name} must return one number, not a value of type {type(value).__name__}"
            )
        return float(value)

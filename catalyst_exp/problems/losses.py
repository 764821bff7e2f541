"""The losses φ of a prediction and its target, and what each offers to the solvers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.rows import CUSTOM, LOGISTIC, SQUARED, SQUARED_HINGE, LossCode


class Contour(NamedTuple):
    """φ(m) = (1/2πi) ∫ e^(−sm)·transform(s) ds along Re s = gamma, and a trapezoid rule for it."""

    transform: Callable[[Array], Array]
    gamma: float
    step: float
    reach: float
    reflects: bool = False  # whether φ(m) = φ(−m) − m

    def weights(self) -> Array:
        """The weights of the nodes with Im s ≥ 0, which stand for their conjugates too."""
        s = self.gamma + 1j * self.step * np.arange(round(self.reach / self.step) + 1)
        weights = self.step / np.pi * self.transform(s)
        weights[0] /= 2
        return weights


class Tail(NamedTuple):
    """weight·T(distance + sign·(u − ū)), for each row. T vanishes as its argument grows, and the distance is ≥ 0."""

    weight: Array | float
    sign: Array
    distance: Array


class Split(NamedTuple):
    """A loss around each row's mean prediction ū: a quadratic in u − ū, plus tails that count only further away."""

    value: Array
    slope: Array
    curvature: Array
    tails: list[Tail]


class Loss(ABC):
    curvature: float  # the largest φ″
    classifies: bool  # whether its targets are two classes, as ±1
    lower_bound = 0.0
    contour: Contour | None = None  # which gives its exact mean under dropout
    tail: Contour | None = None  # for the T in `split`: the largest gamma and reach that a rule needs
    has_many_classes = False  # whether its targets are the numbers of any count of classes instead
    is_quadratic = False
    is_of_residual = False  # whether only the prediction less the target matters
    has_minimum = True  # or else it only nears `lower_bound`, as the margin grows
    bounds_curvature = True  # whether `least_curvatures` is known

    @property
    @abstractmethod
    def code(self) -> LossCode:
        """The loss in the form that the kernels take."""

    @abstractmethod
    def at(self, predictions: Array, targets: Array) -> Array:
        """The loss of each prediction."""

    def margin_map(self, targets: Array) -> tuple[Array | float, Array | float]:
        """The factor and the offset that turn a prediction into a margin, which for least squares is the residual."""
        return (targets, 0.0) if self.classifies else (1.0, -targets)

    def values(self, margins: Array, targets: Array) -> Array:
        """The loss of each margin."""
        factor, offset = self.margin_map(targets)
        return self.at(factor * (margins - offset), targets)

    @abstractmethod
    def least_curvatures(self, predictions: Array, targets: Array, reach: float) -> Array:
        """The least φ″ within `reach` of each prediction."""

    def curvatures(self, predictions: Array, targets: Array) -> Array:
        """φ″ at each prediction. An estimate will do, as it only steers a step."""
        return self.least_curvatures(predictions, targets, 0.0)

    def split(self, means: Array, targets: Array) -> Split:
        """The loss as a quadratic plus tails. Only a loss that has a `tail` has this."""
        raise NotImplementedError

    def check(self, targets: Array) -> None:  # noqa: B027
        """Refuse a loss that is not what it claims to be."""


def _logistic_transform(s: Array) -> Array:
    return np.asarray(np.pi / (s * np.sin(np.pi * s)))


class Logistic(Loss):
    curvature, classifies, has_minimum = 0.25, True, False
    contour = Contour(_logistic_transform, 0.5, 0.1, 9.0, reflects=True)
    tail = contour
    code = LossCode(LOGISTIC)

    def split(self, means: Array, targets: Array) -> Split:
        """The loss as its asymptote on the mean's side, plus the tail T(m) = log(1 + e^(−m))."""
        margins = targets * means
        is_wrong = margins < 0
        tail = Tail(1.0, np.where(is_wrong, -targets, targets), np.abs(margins))
        return Split(np.maximum(-margins, 0), np.where(is_wrong, -targets, 0.0), np.zeros_like(means), [tail])

    def at(self, predictions: Array, targets: Array) -> Array:
        margins = targets * predictions
        return np.asarray(np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0))

    def least_curvatures(self, predictions: Array, targets: Array, reach: float) -> Array:
        e = np.exp(-np.abs(predictions) - reach)
        return np.asarray(e / (1 + e) ** 2)


def _squared_hinge_transform(s: Array) -> Array:
    return np.asarray(np.exp(s) / s**3)


def _half_square_transform(s: Array) -> Array:
    return np.asarray(s**-3)


HALF_SQUARE = Contour(_half_square_transform, math.inf, math.inf, math.inf)  # T(m) = min(m, 0)²/2, which has no scale


def kink(means: Array, place: Array, rise: Array | float) -> Tail:
    """The tail of a piecewise quadratic loss, whose curvature gains `rise` as the prediction passes `place` upwards."""
    sign = np.where(means >= place, 1.0, -1.0)
    return Tail(-sign * rise, sign, np.abs(means - place))


class SquaredHinge(Loss):
    curvature, classifies = 1.0, True
    contour = Contour(_squared_hinge_transform, 1.0, 0.2, 120.0)
    tail = HALF_SQUARE
    code = LossCode(SQUARED_HINGE)

    def split(self, means: Array, targets: Array) -> Split:
        is_curved = np.where(targets > 0, means < targets, means >= targets)
        slopes = np.where(is_curved, means - targets, 0.0)
        return Split(slopes**2 / 2, slopes, is_curved.astype(float), [kink(means, targets, -targets)])

    def at(self, predictions: Array, targets: Array) -> Array:
        return np.asarray(np.maximum(1 - targets * predictions, 0) ** 2 / 2)

    def least_curvatures(self, predictions: Array, targets: Array, reach: float) -> Array:
        return np.asarray(targets * predictions + reach < 1, float)


class Squared(Loss):
    curvature, classifies, is_quadratic, is_of_residual = 1.0, False, True, True
    code = LossCode(SQUARED)

    def at(self, predictions: Array, targets: Array) -> Array:
        return np.asarray((predictions - targets) ** 2 / 2)

    def least_curvatures(self, predictions: Array, targets: Array, reach: float) -> Array:
        return np.ones_like(predictions)


def to_log_softmax(scores: Array) -> Array:
    """Turn scores into log-probabilities in place, as a table has n × K numbers."""
    scores -= scores.max(axis=1, keepdims=True)
    scores -= np.log(np.exp(scores) @ np.ones(scores.shape[1]))[:, None]
    return scores


def variances(P: Array) -> Array:
    """P(1 − P), which is the diagonal of the loss's Hessian. It does not cancel where P is near 1."""
    return np.asarray(P * (P @ (1 - np.eye(P.shape[1]))))


class Multinomial(Loss):
    """logsumexp(z) − z_y, for a row's K scores z and the number y of its class."""

    curvature, classifies, has_minimum, has_many_classes = 0.5, True, False, True
    code = LossCode(CUSTOM)  # its kernels are its own, and do not ask

    def at(self, predictions: Array, targets: Array) -> Array:
        return np.asarray(-to_log_softmax(predictions.copy())[np.arange(len(targets)), targets.astype(int)])

    def least_curvatures(self, predictions: Array, targets: Array, reach: float) -> Array:
        return np.zeros(len(predictions))


LOSSES: dict[str, Loss] = {"logistic": Logistic(), "squared_hinge": SquaredHinge(), "squared": Squared()}
FIXED_LOSSES: dict[str, Loss] = LOSSES | {"multinomial": Multinomial()}  # by name: those that have no setting

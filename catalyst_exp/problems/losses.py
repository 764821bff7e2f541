"""The losses φ of a margin, or for the squared loss of a residual."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from catalyst_exp.kernels.rows import CUSTOM, LOGISTIC, SQUARED, SQUARED_HINGE, LossCode
from catalyst_exp.kernels.simd import Array


class Contour(NamedTuple):
    """φ(m) = (1/2πi) ∫ e^(−sm)·transform(s) ds along Re s = gamma, and a trapezoid rule for it."""

    transform: Callable[[Array], Array]
    gamma: float
    step: float
    reach: float

    def weights(self) -> Array:
        """The weights of the nodes with Im s ≥ 0, which stand for their conjugates too."""
        s = self.gamma + 1j * self.step * np.arange(round(self.reach / self.step) + 1)
        weights = self.step / np.pi * self.transform(s)
        weights[0] /= 2
        return weights

    def refined(self) -> "Contour":
        return self._replace(step=0.8 * self.step, reach=2 * self.reach)


class Loss(ABC):
    curvature: float  # the largest φ″
    classifies: bool  # whether its targets are two classes, as ±1
    lower_bound = 0.0
    contour: Contour | None = None
    least_curvature: Callable[[Array, float], Array] | None = None  # the least φ″ within a distance of each margin

    @property
    @abstractmethod
    def code(self) -> LossCode:
        """What the kernels take."""

    @abstractmethod
    def values(self, margins: Array, targets: Array) -> Array:
        """The loss of each row."""

    def at(self, predictions: Array, targets: Array) -> Array:
        """The loss of each prediction."""
        if self.code.kind == CUSTOM:
            return self.values(predictions, targets)
        return self.values(predictions - targets if self.is_quadratic else targets * predictions, targets)

    def check(self, targets: Array) -> None:  # noqa: B027
        """Refuse a loss that is not what it claims to be."""

    @property
    def is_quadratic(self) -> bool:
        return self.code.kind == SQUARED


@dataclass
class _BuiltIn(Loss):
    kind: int
    curvature: float
    of_margins: Callable[[Array], Array]
    least_curvature: Callable[[Array, float], Array] | None = None
    contour: Contour | None = None

    def __post_init__(self) -> None:
        self.classifies = self.kind != SQUARED

    @property
    def code(self) -> LossCode:
        return LossCode(self.kind)

    def values(self, margins: Array, targets: Array) -> Array:
        return self.of_margins(margins)


def _logistic(u: Array) -> Array:
    return np.asarray(np.log1p(np.exp(-np.abs(u))) - np.minimum(u, 0))


def _logistic_transform(s: Array) -> Array:
    return np.asarray(np.pi / (s * np.sin(np.pi * s)))


def _squared_hinge(u: Array) -> Array:
    return np.asarray(np.maximum(1 - u, 0) ** 2 / 2)


def _squared_hinge_transform(s: Array) -> Array:
    return np.asarray(np.exp(s) / s**3)


def _logistic_curvature(u: Array, distance: float) -> Array:
    e = np.exp(-np.abs(u) - distance)
    return np.asarray(e / (1 + e) ** 2)


def _squared_hinge_curvature(u: Array, distance: float) -> Array:
    return (u + distance < 1).astype(float)


def _squared(u: Array) -> Array:
    return np.asarray(u**2 / 2)


def _squared_curvature(u: Array, _distance: float) -> Array:
    return np.ones_like(u)


LOSSES: dict[str, Loss] = {
    "logistic": _BuiltIn(LOGISTIC, 0.25, _logistic, _logistic_curvature, Contour(_logistic_transform, 0.5, 0.1, 9.0)),
    "squared_hinge": _BuiltIn(
        SQUARED_HINGE, 1.0, _squared_hinge, _squared_hinge_curvature, Contour(_squared_hinge_transform, 1.0, 0.2, 120.0)
    ),
    "squared": _BuiltIn(SQUARED, 1.0, _squared, _squared_curvature),
}

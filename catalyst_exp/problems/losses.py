"""The losses φ of a margin, or for the squared loss of a residual."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from catalyst_exp.kernels.rows import LOGISTIC, SQUARED, SQUARED_HINGE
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


class Loss(NamedTuple):
    code: int
    curvature: float  # the largest φ″
    value: Callable[[Array], Array]
    least_curvature: Callable[[Array, float], Array]  # the least φ″ within some distance of each margin
    contour: Contour | None  # None where the expectation has a closed form

    @property
    def is_quadratic(self) -> bool:
        return self.code == SQUARED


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


LOSSES = {
    "logistic": Loss(LOGISTIC, 0.25, _logistic, _logistic_curvature, Contour(_logistic_transform, 0.5, 0.1, 9.0)),
    "squared_hinge": Loss(
        SQUARED_HINGE, 1.0, _squared_hinge, _squared_hinge_curvature, Contour(_squared_hinge_transform, 1.0, 0.2, 120.0)
    ),
    "squared": Loss(SQUARED, 1.0, _squared, _squared_curvature, None),
}

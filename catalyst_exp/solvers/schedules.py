"""Decaying step sizes: the -d in a method's label. Each maps step numbers t, from 0, to step sizes."""

import numpy as np

from catalyst_exp.arrays import Array

ONSET = 5  # epochs at the constant step


def inverse_time(t: Array, eta: float, cap: float, mu: float, n: int) -> Array:
    """The step of SGD, SVRG and SAGA: from the onset, η is held under `cap` and 2/(μ(t+2))."""
    return np.where(t < ONSET * n, eta, np.minimum(min(eta, cap), 2 / (mu * (t + 2))))


def inverse_square(t: Array, eta: float, mu: float, n: int) -> Array:
    """The step of accelerated SVRG: from the onset, η is held under 12n/(5μ(t+1)²)."""
    return np.where(t < ONSET * n, eta, np.minimum(eta, 12 * n / (5 * mu * (t + 1.0) ** 2)))


def harmonic(t: Array, alpha: float | Array, n: int) -> Array:
    """The step of MISO: from t = 2n, α decays like 2n/t, with no jump."""
    return np.asarray(2 * n / (2 * n / alpha + np.maximum(t - 2 * n, 0)))


def linear(t: Array, eta: float, horizon: float) -> Array:
    """The step of SGD with a known budget: η decays linearly to 0 at the step `horizon`, and stays there."""
    return np.asarray(eta * np.maximum(1 - t / horizon, 0.0))

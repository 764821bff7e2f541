"""Sums over the samples' losses at given predictions. They read no row."""

import math
from typing import NamedTuple

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import kernel
from catalyst_exp.kernels.rows import LossCode, slope, weight


class Targets(NamedTuple):
    """Data without its rows, so that one compiled kernel serves every layout."""

    b: Array
    loss: LossCode
    weights: Array
    intercept: int


@kernel
def slopes_at(targets: Targets, predictions: Array, out: Array) -> None:
    """The slope of each weighted loss."""
    for i in range(out.size):
        out[i] = slope(targets, None, i, predictions[i])


@kernel
def slope_along(targets: Targets, predictions: Array, change: Array, t: float) -> float:
    """The derivative in t of the mean loss at predictions + t·change."""
    total = 0.0
    for i in range(predictions.size):
        total += slope(targets, None, i, predictions[i] + t * change[i]) * change[i]
    return total / predictions.size


@kernel
def conjugate_gap(targets: Targets, predictions: Array, duals: Array, curvature: float) -> float:
    """A bound on the mean of φ(u) + φ*(θ) − θu, for predictions u and dual values θ. It needs only φ′.

    If φ′ has passed θ at v, convexity puts that term below (φ′(u) − θ)(u − v). So v is moved away from u, in growing
    steps, until it has. The result is infinite if θ is no slope of the loss.
    """
    total = 0.0
    for i in range(predictions.size):
        u, theta = predictions[i], duals[i]
        excess = slope(targets, None, i, u) - theta
        if excess == 0:
            continue
        distance = 1.001 * excess / (curvature * weight(targets, i))  # no nearer point can do
        while (
            math.isfinite(distance) and (slope(targets, None, i, u - distance) - theta) * math.copysign(1, excess) > 0
        ):
            distance *= 2
        total += excess * distance
    return total / predictions.size

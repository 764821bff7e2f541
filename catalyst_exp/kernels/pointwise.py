"""Sums over the samples' losses at given predictions. They read no row."""

import math
from typing import NamedTuple

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.expansion import exp_negative
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.rows import CUSTOM, LOGISTIC, SQUARED, LossCode, slope, weight
from catalyst_exp.kernels.simd import LANES, Pack, copysign, entries, load, maximum, minimum, splat, store, total


class Targets(NamedTuple):
    """Data without its rows, so that one compiled kernel serves every layout."""

    b: Array
    loss: LossCode
    weights: Array
    intercept: int


@inline
def _in_packs(targets: Targets, size: int) -> int:
    """How many of the samples go a pack at a time. A user's loss takes only one number."""
    return 0 if targets.loss.kind == CUSTOM else size - size % LANES


@inline
def _slopes(targets: Targets, i: int, predictions: Pack) -> Pack:
    """`slope` of a built-in loss, for the pack of samples from i on."""
    b = load(targets.b, i)
    if targets.loss.kind == LOGISTIC:
        e = exp_negative(b * predictions)
        numerators = maximum(e, copysign(1.0, -1.0 * b * predictions))  # 1 at a negative margin, and else e
        slopes = -1.0 * b * numerators / (1.0 + e)
    else:
        slopes = predictions - b if targets.loss.kind == SQUARED else b * minimum(b * predictions - 1.0, 0.0)
    return slopes * load(targets.weights, i) if targets.weights.size else slopes


@kernel
def slopes_at(targets: Targets, predictions: Array, out: Array) -> None:
    """The slope of each weighted loss."""
    packed = _in_packs(targets, out.size)
    for i in range(0, packed, LANES):
        store(out, i, _slopes(targets, i, load(predictions, i)))
    for i in range(packed, out.size):
        out[i] = slope(targets, None, i, predictions[i])


@kernel
def slope_along(targets: Targets, predictions: Array, change: Array, t: float) -> float:
    """The derivative in t of the mean loss at predictions + t·change."""
    packed, sums = _in_packs(targets, predictions.size), splat(0.0)
    for i in range(0, packed, LANES):
        sums += _slopes(targets, i, load(predictions, i) + t * load(change, i)) * load(change, i)
    derivative: float = total(sums)
    for i in range(packed, predictions.size):
        derivative += slope(targets, None, i, predictions[i] + t * change[i]) * change[i]
    return derivative / predictions.size


@inline
def _row_gap(targets: Targets, i: int, u: float, own: float, theta: float, curvature: float) -> float:
    """Bound one row's Fenchel–Young gap. If φ′ has passed θ at v, convexity puts it below (φ′(u) − θ)(u − v).

    So v is moved away from u, in growing steps, until it has. Least squares has a closed form. For the logistic loss
    the term is a Kullback–Leibler divergence, and so below the χ² one.
    """
    excess, w = own - theta, weight(targets, i)
    if excess == 0:
        return 0.0
    if targets.loss.kind == SQUARED:
        return excess * excess / (2 * w)
    variance = abs(own) * (w - abs(own))  # times w, which saves a division
    if targets.loss.kind == LOGISTIC and w * abs(excess) < variance:
        return w * excess * excess / variance
    distance = 1.001 * excess / (curvature * w)  # no nearer point can do
    while math.isfinite(distance) and (slope(targets, None, i, u - distance) - theta) * math.copysign(1, excess) > 0:
        distance *= 2
    return excess * distance if math.isfinite(distance) else math.inf


@kernel
def conjugate_gap(
    targets: Targets, predictions: Array, slopes: Array, duals: Array, share: float, curvature: float
) -> float:
    """A bound on the mean of φ(u) + φ*(θ) − θu, for predictions u, their `slopes`, and θ = share·duals.

    It needs only φ′, and is infinite if a θ is no slope of the loss.
    """
    gap = 0.0
    for i in range(predictions.size):
        gap += _row_gap(targets, i, predictions[i], slopes[i], share * duals[i], curvature)
        if not gap < math.inf:  # each such row takes a thousand doublings
            return math.inf
    return gap / predictions.size


@kernel
def balance(duals: Array) -> None:
    """Shrink those of one sign until the sum is zero, as an intercept requires."""
    positives = negatives = splat(0.0)
    for i in range(0, duals.size, LANES):
        positives += maximum(entries(duals, i), 0.0)
        negatives += minimum(entries(duals, i), 0.0)
    above, below = total(positives), -total(negatives)
    if above != below:
        of_positive, of_negative = (below / above, 1.0) if above > below else (1.0, above / below)
        for i in range(duals.size):
            duals[i] *= of_positive if duals[i] > 0 else of_negative

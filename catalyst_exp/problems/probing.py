"""What a few gradients tell of a function in unknown units: their scales, a short step, and whether they are right."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import SettingError, term

ROUNDING = 1e-4  # the relative error that a user's function may have, with room for sums in float32
_CHANGE = 0.01  # of the gradient over a short step: far above that rounding, and still local
_MOST_TRIES = 20
_EQUAL = 9  # variances within this factor of their lower quartile count as equal, as they vary that much by chance
_RARE = 25  # a column is rare if one squared gradient is this many times its variance


def differ(first: Vector, second: Vector) -> bool:
    """Whether two gradients differ by more than rounding."""
    return bool(np.linalg.norm(first - second) > ROUNDING * np.linalg.norm(first))


def coordinate_scales(gradients: Iterable[Vector]) -> Vector:
    """A weight s_j for each coordinate, which is 1 for most, and otherwise follows the variance of its gradient.

    Both that variance and the curvature go with the square of a column's unit. But a rare column has a small variance
    for another reason, and gets no weight under 1. Welford's update stores no gradient.
    """
    count, mean, squares, peaks = 0, np.zeros(1), np.zeros(1), np.zeros(1)
    for count, gradient in enumerate(gradients, 1):
        deviation = gradient - mean
        mean = mean + deviation / count
        squares, peaks = squares + deviation * (gradient - mean), np.maximum(peaks, gradient**2)
    variances = (squares + mean**2) / count  # the mean counts as one more deviation, for where there are few
    if not (variances.any() and np.isfinite(variances).all()):
        return np.ones(variances.size)
    ratios = variances / np.quantile(variances[variances > 0], 0.25, method="lower")
    scales = np.clip(1.0, ratios / _EQUAL, ratios * _EQUAL)
    return np.asarray(np.where(peaks < _RARE * variances, scales, np.maximum(scales, 1.0)))


class Secant(NamedTuple):
    length: float  # of the step, in units of its direction
    change: Vector  # of the gradient


def short_step(
    gradient_at: Callable[[Vector], Vector], x: Vector, g: Vector, direction: Vector, length: float
) -> Secant:
    """A step that changes the gradient g by about a hundredth, found from a first `length`. A kink may allow none."""
    found, shortest, longest = Secant(length, np.zeros(x.size)), 0.0, math.inf
    for _ in range(_MOST_TRIES):
        with np.errstate(all="ignore"):
            change = gradient_at(x + length * direction) - g
            excess = float(np.linalg.norm(change) / np.linalg.norm(g)) / _CHANGE
        if 0 < excess < math.inf:
            found = Secant(length, change)
        if 0.2 <= excess <= 5:
            break
        shortest, longest = (length, longest) if excess < 1 else (shortest, length)
        length /= min(max(excess, 1e-3), 1e3) if math.isfinite(excess) else 1e3
        if not shortest < length < longest:
            length = math.sqrt(shortest * longest)
    return found


def first_length(x: Vector, direction: Vector) -> float:
    return 1e-3 * max(float(np.linalg.norm(x)), 1.0) / float(np.linalg.norm(direction))


def checked_scales(gradient_at: Callable[[Vector], Vector], x: Vector, g: Vector, scales: Vector) -> Vector:
    """Raise the scales under 1 if they make their coordinates the stiffest, as under a ridge term in the loss."""

    def curvature(part: Array) -> float:
        direction = np.where(part, -g / scales, 0.0)
        if not direction.any():
            return math.nan
        length, change = short_step(gradient_at, x, g, direction, first_length(x, direction))
        return float(change @ direction) / (length * float(direction @ (scales * direction)))

    if not (is_narrow := scales < 1).any():
        return scales
    narrow, others = curvature(is_narrow), curvature(~is_narrow)
    factor = max(narrow / others, 1.0) if narrow >= 0 and others > 0 else math.inf
    return np.where(is_narrow, np.minimum(factor * scales, 1.0), scales)


def require_finite(*values: float | Vector) -> None:
    if not all(np.isfinite(value).all() for value in values):
        raise SettingError(
            "the loss or its gradient is not finite at the start: look for NaN in the data, or start elsewhere"
        )


def _disagreement(loss: Callable[[Vector], tuple[float, Vector]], x: Vector, f: float, g: Vector, step: Vector) -> str:
    """What is wrong, unless the rise over a step lies between what the gradients at its two ends predict."""
    value, gradient = loss(x + step)
    rise, first, last = value - f, float(g @ step), float(gradient @ step)
    allowance = abs(last - first) + 0.05 * abs(first) + ROUNDING * max(abs(f), abs(value))
    is_off = abs(rise - (first + last) / 2) > allowance
    return f"over a short step the loss changes by {rise:.3g}, where the gradient gives {first:.3g}" if is_off else ""


def check_gradient(loss: Callable[[Vector], tuple[float, Vector]], x: Vector) -> None:
    """Check the gradient against the value along itself, and along a random direction, which shows missing entries."""
    with np.errstate(all="ignore"):
        f, g = loss(x)
        require_finite(f, g)
        if not g.any():
            return
        for direction in (-g, np.random.default_rng(0).standard_normal(x.size)):
            step = short_step(lambda z: loss(z)[1], x, g, direction, first_length(x, direction)).length * direction
            # Rounding could explain one of the two lengths.
            if _disagreement(loss, x, f, g, 4 * step) and (fault := _disagreement(loss, x, f, g, step)):
                raise SettingError(f"the gradient of {term('function')} disagrees with its value: {fault}")

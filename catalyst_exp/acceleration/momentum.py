"""Nesterov's sequences α_k and β_k."""

import math


def first_alpha(q: float) -> float:
    return math.sqrt(q) if q > 0 else 1.0


def next_alpha(alpha: float, q: float) -> float:
    """The root in (0, 1) of a² = (1 − a)α² + qa."""
    b = alpha**2 - q
    return (math.sqrt(b * b + 4 * alpha**2) - b) / 2


def beta(alpha: float, following: float) -> float:
    """β_k, from α_{k−1} and α_k."""
    return alpha * (1 - alpha) / (alpha**2 + following)

"""Coordinates that follow x ← Prox((1 − η_t·m)x − η_t·u), each caught up from its last step when it is read.

While x keeps its sign, the ℓ1 prox only adds ±λ to u, so any run of steps has a closed form. Every step has the same
fixed point and moves x towards it, so x crosses zero at most once, and a bound that it meets holds it.
"""

from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline
from catalyst_exp.kernels.rows import Prox
from catalyst_exp.kernels.sparse.rows import TINY, proximal


class History(NamedTuple):
    """The missed steps. Without a prox, x before step t is scale[t]·x − drift[t]·u, from the last settled x."""

    stamps: Array  # for each coordinate, the first step that it has missed
    scale: Array
    drift: Array

    @classmethod
    def begin(cls, p: int, steps: int) -> "History":
        return cls(np.zeros(p, np.uint32), np.ones(steps + 1), np.zeros(steps + 1))


@inline
def is_usable(scale: float) -> bool:
    """Whether a scale is far from underflow, and is not that of a step so long that it overshoots."""
    return scale > TINY


@inline
def _drifted(history: History, first: int, t: int, x: float, u: float) -> float:
    ratio = history.scale[t] / history.scale[first]
    return float(ratio * x - (history.drift[t] - ratio * history.drift[first]) * u)


@inline
def _across_zero(history: History, first: int, t: int, x: float, u: float, prox: Prox, m: float, etas: Array) -> float:
    """Bisect for the step at which x leaves the positive side, take it, and drift on. It needs x > 0 and u > λ."""
    low, high = first, t
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _drifted(history, first, middle, x, u + prox.l1) > 0 else (low, middle)
    eta = etas[low]
    stepped = (1 - eta * m) * _drifted(history, first, low, x, u + prox.l1) - eta * u
    return _drifted(history, high, t, min(stepped + eta * prox.l1, 0.0), u - prox.l1)


@inline
def caught_up(history: History, stamp: int, t: int, x: float, u: float, prox: Prox, m: float, etas: Array) -> float:
    first = stamp + 0  # signed, as t is
    if first == t:
        return x
    if not is_usable(history.scale[t]):  # then `extend` has left only one step to take
        return proximal((1 - etas[first] * m) * x - etas[first] * u, prox, etas[first])
    sign = 1.0 if x > 0 or (x == 0 and u < 0) else -1.0
    x, u = sign * x, sign * u
    moved = _drifted(history, first, t, x, u + prox.l1)
    if moved < 0 < prox.l1:
        moved = _across_zero(history, first, t, x, u, prox, m, etas) if u > prox.l1 else 0.0
    return min(max(sign * moved, prox.lower), prox.upper)


@inline
def settle(history: History, t: int, x: Array, u: Array, prox: Prox, m: float, etas: Array) -> None:
    """Catch every coordinate up to step t, and start the history afresh from there."""
    for j in range(x.size):
        x[j], history.stamps[j] = caught_up(history, history.stamps[j], t, x[j], u[j], prox, m, etas), t
    history.scale[t], history.drift[t] = 1.0, 0.0


@inline
def extend(history: History, t: int, x: Array, u: Array, prox: Prox, m: float, etas: Array) -> None:
    """Enter step t in the history."""
    shrink = 1 - etas[t] * m
    if not is_usable(shrink * history.scale[t]):
        settle(history, t, x, u, prox, m, etas)
    history.scale[t + 1], history.drift[t + 1] = shrink * history.scale[t], shrink * history.drift[t] + etas[t]

"""A vector that follows x ← shrink·x − rate·u in all its coordinates, at no cost until one is read.

It is held as x = s·w − D·u, where only the numbers s and D change. Each w_j lies beside its u_j, in one cache line.
"""

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline
from catalyst_exp.kernels.masks import Mask, Noise
from catalyst_exp.kernels.simd import rolled
from catalyst_exp.kernels.sparse.rows import HUGE, TINY, Index, Row, seen


@inline
def fill(pairs: Array, x: Array, u: Array) -> None:
    for j in range(x.size):
        pairs[2 * j], pairs[2 * j + 1] = x[j], u[j]


@inline
def read(pairs: Array, s: float, D: float, x: Array) -> None:
    for j in range(x.size):
        x[j] = s * pairs[2 * j] - D * pairs[2 * j + 1]


@inline
def step(pairs: Array, s: float, D: float, shrink: float, rate: float) -> tuple[float, float]:
    """The next s and D. Both are folded into w before s can underflow, which a large μ soon makes it."""
    s, D = shrink * s, shrink * D + rate
    if TINY < abs(s) < HUGE:
        return s, D
    for j in range(0, pairs.size, 2):
        pairs[j] = s * pairs[j] - D * pairs[j + 1]
    return 1.0, 0.0


@inline
def _terms(row: Row, k: Index, noise: Noise | None, mask: Mask, pairs: Array) -> tuple[float, float]:
    j = row[1][k]
    a, place = seen(row[0][k], j, noise, mask), np.uintp(2) * j
    return a * pairs[place], a * pairs[place + np.uintp(1)]


@inline
def dot(row: Row, noise: Noise | None, mask: Mask, pairs: Array, s: float, D: float) -> float:
    """ãᵀx, in two pairs of sums."""
    size = np.uintp(row[0].size)
    w0 = u0 = w1 = u1 = 0.0
    for k in range(np.uintp(1), size, np.uintp(2)):
        rolled()
        (a, b), (c, d) = _terms(row, k - np.uintp(1), noise, mask, pairs), _terms(row, k, noise, mask, pairs)
        w0, u0, w1, u1 = w0 + a, u0 + b, w1 + c, u1 + d
    if row[0].size & 1:
        a, b = _terms(row, size - np.uintp(1), noise, mask, pairs)
        w0, u0 = w0 + a, u0 + b
    return s * (w0 + w1) - D * (u0 + u1)

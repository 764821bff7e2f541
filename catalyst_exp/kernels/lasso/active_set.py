"""An active-set method for a quadratic plus ℓ1 in a box, as in feature-sign search (Lee, Battle, Raina and Ng 2007).

With fixed signs s, ψ is linear, so the support takes the Newton step d = −(H + μI)⁻¹(g + λs). It stops at the first
weight that meets zero or a bound, and that weight leaves. After a whole step, the largest KKT violations join.
"""

import math
from typing import NamedTuple

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.lasso.columns import add_multiple
from catalyst_exp.kernels.lasso.descent import min_norm_slope
from catalyst_exp.kernels.rows import Prox, inner

JITTER = 1e-13  # of the diagonal, so that a singular model gives a long step along its valley
ROUNDS_PER_COLUMN = 10  # a limit, for cycles that rounding may cause


class Factor(NamedTuple):
    """RᵀR = H + μI in the columns support[:k], with R upper triangular in its first k rows and columns."""

    R: Array
    support: Array
    k: Array  # one number, which kernels can change
    is_member: Array  # for each column of H


@inline
def _forward(factor: Factor, v: Array) -> None:
    """v ← R⁻ᵀv."""
    R, k = factor.R, factor.k[0]
    for a in range(k):
        if v[a] != 0:
            v[a] /= R[a, a]
            add_multiple(-v[a], R[a, a + 1 : k], v[a + 1 : k])


@inline
def solve(factor: Factor, v: Array) -> None:
    """v ← (RᵀR)⁻¹v."""
    R, k = factor.R, factor.k[0]
    _forward(factor, v)
    for a in range(k - 1, -1, -1):
        v[a] = (v[a] - inner(R[a, a + 1 : k], v[a + 1 : k])) / R[a, a]


@inline
def append(factor: Factor, H: Array, mu: float, j: int, room: Array) -> bool:
    """Add column j, and return whether it is independent of the others, as far as rounding shows."""
    R, k, diagonal = factor.R, factor.k[0], H[j, j] + mu
    for a in range(k):
        room[a] = H[j, factor.support[a]]
    _forward(factor, room)
    for a in range(k):
        R[a, k] = room[a]
    rest = diagonal - inner(room[:k], room[:k])
    R[k, k] = math.sqrt(max(rest, 0.0) + JITTER * diagonal)
    factor.support[k], factor.is_member[j], factor.k[0] = j, True, k + 1
    return bool(rest > 1000 * JITTER * diagonal)


@inline
def _close_up(line: Array) -> None:
    for b in range(line.size - 1):
        line[b] = line[b + 1]


@inline
def remove(factor: Factor, place: int) -> None:
    """Remove the column at this place. That leaves entries under R's diagonal, which Givens rotations take away."""
    R, k = factor.R, factor.k[0] - 1
    factor.is_member[factor.support[place]], factor.k[0] = False, k
    _close_up(factor.support[place : k + 1])
    for a in range(k + 1):
        _close_up(R[a, max(place, a - 1) : k + 1])
    for a in range(place, k):
        upper, lower = R[a, a:k], R[a + 1, a:k]
        length = math.hypot(upper[0], lower[0])
        cosine, sine = upper[0] / length, lower[0] / length
        for b in range(upper.size):
            upper[b], lower[b] = cosine * upper[b] + sine * lower[b], cosine * lower[b] - sine * upper[b]


class Workspace(NamedTuple):
    """Vectors with an entry for each column."""

    signs: Array
    residuals: Array  # the slopes of the quadratic plus ψ, in the support
    step: Array  # in the order of the support
    pending: Array  # the move that the gradient has yet to follow
    move: Array  # the whole one, with the digits that adding it to z loses
    scales: Array  # the roots of the Hessian's diagonal
    violations: Array  # of the KKT conditions, in those units


@inline
def _is_free(prox: Prox, z: float) -> bool:
    return prox.lower < z < prox.upper and (z != 0 or prox.l1 == 0)


@inline
def _limit(prox: Prox, sign: float, step: float) -> float:
    """The first kink of ψ that a weight of this sign meets along a step."""
    if step > 0:
        return min(prox.upper, 0.0) if prox.l1 > 0 and sign < 0 else prox.upper
    return max(prox.lower, 0.0) if prox.l1 > 0 and sign > 0 else prox.lower


@inline
def _newton_step(prox: Prox, factor: Factor, room: Workspace, z: Array) -> float:
    """Step in the support as far as the first kink of ψ, and return the share of the step that was made."""
    support, step, t = factor.support[: factor.k[0]], room.step, 1.0
    for a in range(support.size):
        step[a] = -room.residuals[support[a]]
    solve(factor, step)
    for a, j in enumerate(support):
        if step[a] != 0:
            t = min(t, (_limit(prox, room.signs[j], step[a]) - z[j]) / step[a])
    for a in range(support.size - 1, -1, -1):
        j = support[a]
        limit, room.residuals[j] = _limit(prox, room.signs[j], step[a]), (1 - t) * room.residuals[j]
        if step[a] != 0 and (limit - z[j]) / step[a] <= t * (1 + 1e-15):
            room.pending[j] += limit - z[j]
            z[j] = limit
            remove(factor, a)
        else:
            room.pending[j] += t * step[a]
            z[j] += t * step[a]
    return t


@inline
def _follow(H: Array, mu: float, room: Workspace, g: Array) -> float:
    """Bring the gradient up to z. Returns a bound on the length of that move, in the Hessian's norm."""
    length = 0.0
    for j in range(g.size):
        move = room.pending[j]
        if move != 0:
            add_multiple(move, H[j], g)
            g[j] += mu * move
            room.pending[j], room.move[j] = 0.0, room.move[j] + move
            length += abs(move) * room.scales[j]
    return length


@inline
def _admit(H: Array, mu: float, prox: Prox, factor: Factor, room: Workspace, z: Array, g: Array, most: int) -> int:
    """Add the columns with the largest KKT violations to the support, and return how many."""
    for count in range(most):
        j = int(room.violations.argmax())
        if not room.violations[j] > 0:
            return count
        room.violations[j], room.signs[j] = 0.0, math.copysign(1.0, z[j] if z[j] != 0 else -g[j])
        if not append(factor, H, mu, j, room.step):
            return count + 1
    return most


@kernel
def minimise(H: Array, mu: float, prox: Prox, factor: Factor, room: Workspace, z: Array, g: Array) -> None:
    """Move z to the minimiser of ψ plus the quadratic with the Hessian H + μI, whose gradient g moves along."""
    for a in range(factor.k[0] - 1, -1, -1):
        if not _is_free(prox, z[factor.support[a]]):
            remove(factor, a)
    for j in range(z.size):
        room.signs[j], room.scales[j] = math.copysign(1.0, z[j]), math.sqrt(H[j, j] + mu)
        room.pending[j] = room.move[j] = 0.0
        if _is_free(prox, z[j]) and not factor.is_member[j]:
            append(factor, H, mu, j, room.step)
    joined, travelled = 0, 0.0
    for _ in range(ROUNDS_PER_COLUMN * z.size + 1):
        for j in factor.support[: factor.k[0]]:
            room.residuals[j] = g[j] + prox.l1 * room.signs[j]
        size = factor.k[0]
        while _newton_step(prox, factor, room, z) < 1:
            pass
        travelled += _follow(H, mu, room, g)
        for j in range(z.size):
            excess = abs(min_norm_slope(prox, z[j], g[j])) - 1e-14 * prox.l1
            room.violations[j] = 0.0 if factor.is_member[j] else excess / room.scales[j] - 10 * JITTER * travelled
        stayed = joined - (size - factor.k[0])
        joined = _admit(H, mu, prox, factor, room, z, g, max(2 * stayed, 0) + 1)
        if not joined:
            return

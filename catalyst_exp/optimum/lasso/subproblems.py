"""The subproblem of a proximal Newton step, min gᵀd + dᵀ(H + μI)d/2 + ψ(z + d), and two ways to solve it.

One is an active set on a Cholesky factor. The other is coordinate descent with Anderson's extrapolation (Bertrand and
Massias 2021).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.lasso.active_set import JITTER, Factor, Workspace, minimise
from catalyst_exp.kernels.lasso.descent import ColumnModel, squared_lengths, sweep
from catalyst_exp.kernels.rows import Prox
from catalyst_exp.optimum.lasso.columns import Columns

MEMORY = 5  # sweeps, from which Anderson's extrapolation is made
MOST_SWEEPS = 50  # for one Newton step


def is_free(z: Vector, prox: Prox) -> Array:
    """Whether ψ is smooth at each coordinate."""
    return np.asarray((prox.lower < z) & (z < prox.upper) & ((z != 0) | (prox.l1 == 0)))


def _floor(uncentred: Vector) -> Vector:
    """The least entry of the Hessian's diagonal, for a column that is constant or zero."""
    return 1e-14 * uncentred + 1e-200


class Move(NamedTuple):
    step: Vector  # under a tiny ℓ1 weight, a dual point needs more of its digits than z can hold
    gap: float  # about the duality gap that is left in the model


class Subproblem(ABC):
    """A quadratic model with H = Σ h_i·a_i·a_iᵀ. Any intercept is eliminated, which centres the columns on `means`."""

    def __init__(self, columns: Columns, h: Vector) -> None:
        self.columns, self.h, self.total, self.means = columns, h, float(h.sum()), np.empty(0)
        self.extend()

    def extend(self) -> None:
        """Take in the columns that have joined."""
        first = self.means.size
        sums = (
            self.columns.products(self.h, first)
            if self.columns.layout.intercept
            else np.zeros(len(self.columns) - first)
        )
        self.means = np.concatenate([self.means, sums / self.total])

    def keep(self, is_kept: Array) -> None:
        self.means = self.means[is_kept]

    @abstractmethod
    def minimise(self, z: Vector, g: Vector, mu: float, prox: Prox, enough: float, share: float) -> Move:
        """Move z, where the gradient is g, to the minimiser.

        It may stop once the duality gap is `enough`, or this `share` of what it was.
        """


def _by_lapack(H: Array) -> Array | None:
    lower, failed = scipy.linalg.lapack.dpotrf(H.T, lower=True, clean=False, overwrite_a=True)
    return None if failed else lower.T


class ActiveSet:
    """An exact solver of min gᵀd + dᵀ(H + μI)d/2 + ψ(z + d), which keeps the Cholesky factor of the support.

    `factorise` gives the R with RᵀR = H, or None for a singular H. The kernel then takes the columns one by one.
    """

    def __init__(self, H: Array, factorise: Callable[[Array], Array | None] = _by_lapack) -> None:
        self.H, self._factorise, self._mu = H, factorise, math.nan  # that of the factor, if there is one

    def extend(self, rows: Array) -> None:
        """Add these rows to H, and their transposes as columns."""
        self.H = np.vstack([np.hstack([self.H, rows[:, : len(self.H)].T]), rows])
        if not math.isnan(self._mu):
            k = self._factor.k[0]
            self._set_factor(self._factor.support[:k], self._factor.R[:k, :k])

    def _set_factor(self, support: Array, R: Array) -> None:
        size, k = len(self.H), support.size
        self._room = Workspace(*np.empty((len(Workspace._fields), size)))
        self._factor = Factor(np.empty((size, size)), np.empty(size, np.intp), np.array([k]), np.zeros(size, bool))
        self._factor.R[:k, :k], self._factor.support[:k], self._factor.is_member[support] = R, support, True

    def _factor_anew(self, support: Array, mu: float) -> None:
        block, self._mu = self.H[support].take(support, axis=1), mu
        np.fill_diagonal(block, (1 + JITTER) * (block.diagonal() + mu))
        R = self._factorise(block)
        self._set_factor(*((support[:0], block[:0, :0]) if R is None else (support, R)))

    def minimise(self, z: Vector, g: Vector, mu: float, prox: Prox) -> Vector:
        """Move z by the best d, which is returned."""
        if mu != self._mu:
            self._factor_anew(np.flatnonzero(is_free(z, prox)), mu)
        minimise(self.H, mu, prox, self._factor, self._room, z, g.copy())
        return self._room.move


class ActiveSetSubproblem(Subproblem):
    """A subproblem that keeps its Hessian for an active set, and so is exact however alike the columns are."""

    def extend(self) -> None:
        first = self.means.size
        super().extend()
        rows, places = self.columns.gram(self.h, first), np.arange(self.means.size - first)
        floor = _floor(rows[places, first + places])
        rows -= np.outer(self.total * self.means[first:], self.means)
        rows[places, first + places] = np.maximum(rows[places, first + places], floor)
        if first:
            self._active_set.extend(rows)
        else:
            self._active_set: ActiveSet = ActiveSet(rows)

    def keep(self, is_kept: Array) -> None:
        super().keep(is_kept)
        self._active_set = ActiveSet(self._active_set.H[is_kept].compress(is_kept, axis=1))

    def minimise(self, z: Vector, g: Vector, mu: float, prox: Prox, enough: float, share: float) -> Move:
        return Move(self._active_set.minimise(z, g, mu, prox), 0.0)


class CoordinateDescentSubproblem(Subproblem):
    """Coordinate descent on the columns, with Anderson's extrapolation. It needs no Hessian."""

    sweeps = 0  # so far

    def extend(self) -> None:
        super().extend()
        self._B = self.columns.scaled(np.sqrt(self.h))
        squared_lengths(self._B, squares := np.empty(self.means.size))
        self._diagonal = np.maximum(squares - self.total * self.means**2, _floor(squares))

    def keep(self, is_kept: Array) -> None:
        super().keep(is_kept)
        self.extend()

    def _value(self, model: ColumnModel, prox: Prox, z: Vector, image: Vector) -> float:
        if z.min() < prox.lower or z.max() > prox.upper:
            return math.inf
        step, Bd = z - model.start, image[:-1]
        curvature = Bd @ Bd - image[-1] ** 2 / self.total + model.mu * (step @ step)
        return float(model.gradient @ step + curvature / 2 + prox.l1 * (np.abs(z) - np.abs(model.start)).sum())

    def _extrapolate(self, model: ColumnModel, prox: Prox, history: Array) -> Vector:
        """The combination of some sweeps' ends whose moves cancel best, if that is lower than the last of them."""
        size = self.means.size
        moves = np.diff(history[:, :size], axis=0)
        _, shares, failed = scipy.linalg.lapack.dposv(moves @ moves.T, np.ones(MEMORY))
        if failed:
            return np.asarray(history[-1])
        combination = history[-1] + shares / shares.sum() @ (history[1:] - history[-1])
        return np.asarray(
            min(history[-1], combination, key=lambda state: self._value(model, prox, state[:size], state[size:]))
        )

    def minimise(self, z: Vector, g: Vector, mu: float, prox: Prox, enough: float, share: float) -> Move:
        model = ColumnModel(self._B, self.total * self.means, self.means, mu, self._diagonal + mu, z.copy(), g)
        history = np.empty((MEMORY + 1, z.size + self.h.size + 1))  # each is z, and then the kernel's image of it
        history[0, : z.size], history[0, z.size :], least = z, 0.0, 0.0
        for count in range(MOST_SWEEPS):
            place = count % MEMORY + 1
            history[place] = history[place - 1]
            end, image = history[place, : z.size], history[place, z.size :]
            slope, self.sweeps = sweep(model, prox, end, image), self.sweeps + 1
            least = least or share * slope
            gap = min(slope * float(np.abs(end).sum()), z.size * slope**2 / (2 * mu) if mu else math.inf)
            if gap <= enough or slope <= least:
                break
            if place == MEMORY:
                history[0] = self._extrapolate(model, prox, history)
        z[:] = end
        return Move(end - model.start, gap)

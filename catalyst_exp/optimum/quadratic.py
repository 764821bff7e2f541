"""Minimising a small quadratic model plus ℓ1 in a box, by coordinate descent and Newton steps on its free part."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.coordinates import coordinate_sweeps
from catalyst_exp.kernels.rows import Prox

SWEEPS = 20  # between two Newton steps, which end the slow tail of coordinate descent
MOST_CYCLES = 50
JITTER = 1e-13  # of the diagonal, so that a singular model gives a long step along its valley


def is_free(z: Vector, prox: Prox) -> Array:
    """Whether ψ is smooth at each coordinate."""
    return np.asarray((prox.lower < z) & (z < prox.upper) & ((z != 0) | (prox.l1 == 0)))


@dataclass
class Quadratic:
    """gradientᵀh + hᵀGh/2 + ψ(z + h). Minimising it moves z, and the gradient with it."""

    G: Array
    gradient: Vector
    z: Vector
    prox: Prox

    def _newton_step(self) -> bool:
        """The free coordinates keep their signs, so ψ is linear in them. Returns whether a limit cut it short."""
        prox, free = self.prox, np.flatnonzero(is_free(self.z, self.prox))
        rows, z = self.G[free], self.z[free]
        G, g = rows.take(free, axis=1), self.gradient[free] + prox.l1 * np.sign(z)
        jittered = G.copy()
        np.fill_diagonal(jittered, (1 + JITTER * math.sqrt(free.size)) * G.diagonal())
        factor, failed = scipy.linalg.lapack.dpotrf(jittered.T, lower=True, clean=False, overwrite_a=True)
        if failed or not free.size:
            return False
        step = -scipy.linalg.lapack.dpotrs(factor, g, lower=True)[0]
        lower = np.where((z > 0) & (prox.l1 > 0), max(prox.lower, 0.0), prox.lower)
        upper = np.where((z < 0) & (prox.l1 > 0), min(prox.upper, 0.0), prox.upper)
        limits = np.where(step > 0, upper, lower)
        shares = np.divide(limits - z, step, out=np.full(z.size, math.inf), where=step != 0)
        # The step is tried whole, clipped to the limits, and at shorter lengths down to the first limit that it meets.
        lengths = np.geomspace(1, shares.min(), 5) if 0 < shares.min() < 1 else np.ones(1)
        lengths[-1] = min(shares.min(), 1.0)
        trials = np.where(shares <= lengths[:, None], limits, z + lengths[:, None] * step)
        moves = trials - z
        gains = -np.einsum("ij,ij->i", moves, g + moves @ G / 2)
        if gains[best := gains.argmax()] > 0:
            self.z[free] = trials[best]
            self.gradient += moves[best] @ rows
        return bool(gains[best] > 0 and shares.min() < 1)

    def minimise(self, accuracy: float, *, is_thorough: bool) -> None:
        """Until the moves are within the share `accuracy` of the first sweep's.

        In a narrow valley they are short anywhere, so to be thorough is to end with a whole Newton step too.
        """
        tolerance = accuracy * coordinate_sweeps(self.G, self.prox, self.z, self.gradient, 1, 0.0)
        for _ in range(MOST_CYCLES):
            tolerance = max(tolerance, 1e-15 * float(np.max(np.abs(self.z) * np.sqrt(self.G.diagonal()), initial=0.0)))
            has_slowed = not coordinate_sweeps(self.G, self.prox, self.z, self.gradient, SWEEPS, tolerance) > tolerance
            if has_slowed and not is_thorough:
                return
            # A step that is cut short takes a coordinate out. A sweep would only put it back, so more steps follow.
            was_cut_short = self._newton_step()
            while was_cut_short and is_thorough and self._newton_step():
                pass
            if has_slowed and not was_cut_short:
                return

"""MISO (Lin, Mairal and Harchaoui 2018), and its form for noise (Bietti and Mairal 2017)."""

from dataclasses import dataclass

import numpy as np

from catalyst_exp.kernels.simd import Array
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.penalties import Vector
from catalyst_exp.solvers.compiled import NOTHING
from catalyst_exp.solvers.dual import Dual
from catalyst_exp.solvers.schedules import harmonic


@dataclass(frozen=True, kw_only=True)
class MISO(Dual):
    """z_i ← (1−α)z_i + α·g_i(x), with α = min(1, nm/2L̄). Under noise the table is as large as the data."""

    decay: bool = False

    def _alphas(self, problem: Problem, t: Array) -> Array:
        alpha = self.step_scale * min(1.0, problem.n * problem.strong_convexity / (2 * problem.smoothness))
        return harmonic(t, alpha, problem.n) if self.decay else np.full(t.shape, alpha, float)

    def _norms(self, problem: LinearProblem) -> Vector:
        return NOTHING

"""Proximal stochastic dual coordinate ascent (Shalev-Shwartz and Zhang 2016)."""

from dataclasses import dataclass

import numpy as np

from catalyst_exp.kernels.simd import Array
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.penalties import Vector
from catalyst_exp.solvers.dual import Dual, intercept_norm


@dataclass(frozen=True, kw_only=True)
class SDCA(Dual):
    """Each step maximises the dual in one coordinate."""

    takes_noise = False

    def _alphas(self, problem: LinearProblem, t: Array, indices: Array) -> Array:
        return np.full(t.shape, self.step_scale, float)

    def _norms(self, problem: LinearProblem) -> Vector:
        return problem.squared_norms + intercept_norm(problem)

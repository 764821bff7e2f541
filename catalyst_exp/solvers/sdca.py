"""Proximal SDCA (Shalev-Shwartz and Zhang 2016): z_i ← the gradient of term i at the point to which that moves x."""

from dataclasses import dataclass

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.dual import Dual, intercept_norm


@dataclass(frozen=True, kw_only=True)
class SDCA(Dual):
    """Stochastic dual coordinate ascent: each step maximises the dual problem in one sample's coordinate.

    It takes no noise. With μ = 0 or an intercept, wrap it in `Catalyst`. Alone, it ignores `x0`.

    Parameters
    ----------
    shuffle, sampling
        As for `MISO`.
    step_scale, batch, averaged
        As for every `Method`.

    References
    ----------
    Shalev-Shwartz and Zhang, "Accelerated proximal stochastic dual coordinate ascent for regularized loss
    minimization", Mathematical Programming 155, 2016.
    """

    takes_noise = sweeps_all_classes = False

    def _alphas(self, problem: RowProblem, t: Array, indices: Array) -> Array:
        return np.full(t.shape, self.step_scale, float)

    def _norms(self, problem: RowProblem) -> Vector:
        return problem.squared_norms + intercept_norm(problem) * problem.intercept_entry**2

"""MISO (Lin, Mairal and Harchaoui 2018; under noise, Bietti and Mairal 2017): z_i ← (1 − α)z_i + α·g_i(x)."""

from dataclasses import dataclass

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.rows import NOTHING
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.dual import Dual, intercept_norm
from catalyst_exp.solvers.finite_sum_miso import FiniteSumMISO
from catalyst_exp.solvers.schedules import harmonic


@dataclass(frozen=True, kw_only=True)
class MISO(Dual):
    """MISO, which keeps a lower bound on each sample's term, and always stands at the minimum of their mean.

    A step renews one bound: z_i ← (1 − α)z_i + α·g_i(x). Under noise, or on a finite sum of your own, that table has
    a vector for each term. With μ = 0 or an intercept, wrap it in `Catalyst`. Alone, it ignores `x0`.

    Parameters
    ----------
    decay : bool, default False
        Whether the step size decays over time, as it must for the gap to vanish under noise. It needs μ > 0.
    shuffle : bool, default True
        Whether an epoch visits the samples in a random order. False draws with replacement, as the theory does.
    sampling : {"uniform", "importance"}, default "uniform"
        With "importance" long rows are drawn more often, so that the mean row sets the step and not the longest.
    step_scale, batch, averaged
        As for every `Method`.

    References
    ----------
    Bietti and Mairal, "Stochastic optimization with variance reduction for infinite datasets with finite sum
    structure", NeurIPS 2017.
    """

    needs = LinearProblem

    decay: bool = False

    def prepare(self, problem: Problem) -> Method:
        self._need(problem, Problem)
        if isinstance(problem, RowProblem):
            return super().prepare(problem)
        self._need_strong_convexity(problem, "its lower bounds: wrap it in Catalyst")
        self._refuse_batches()
        return FiniteSumMISO(step_scale=self.step_scale, averaged=self.averaged, decay=self.decay, shuffle=self.shuffle)

    def _alphas(self, problem: RowProblem, t: Array, indices: Array) -> Array:
        m = problem.strong_convexity
        L: float | Vector = problem.smoothness
        if problem.has_intercept or self.sampling == "importance":
            of_rows = problem.row_smoothness(intercept_norm(problem)) + m
            L = of_rows[indices] if self.sampling == "importance" else of_rows.max()
        alpha = self.step_scale * np.minimum(1.0, problem.n * m / (2 * L))
        return harmonic(t, alpha, problem.n) if self.decay else np.full(t.shape, alpha, float)

    def _norms(self, problem: RowProblem) -> Vector:
        return NOTHING

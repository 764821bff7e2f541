"""Directly accelerated SVRG (Kulunchakov and Mairal, ICML 2019).

With y = θv + (1 − θ)x̃ and SVRG's estimate g at y, a step is x = Prox(y − ηg) and v ← (1 − d)v + dy + (d/μη)(x − y).
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.simd import aligned
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.anchor import Anchored, AnchorState, PooledState
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.row_method import drift, prox_of, working
from catalyst_exp.solvers.schedules import inverse_square


@dataclass(eq=False, kw_only=True)
class MomentumState(AnchorState):
    v: Vector


@dataclass(eq=False, kw_only=True)
class PooledMomentumState(PooledState, MomentumState):
    pass


@dataclass(frozen=True, kw_only=True)
class AccSVRG(Anchored[MomentumState]):
    """SVRG with a momentum of its own. Each step is taken from y = θv + (1 − θ)x̃, where v gathers the past steps.

    It needs a linear problem with μ > 0 and no intercept.

    Parameters
    ----------
    decay, anchor, sampling
        As for `SVRG`.
    step_scale, batch, averaged
        As for every `Method`.

    References
    ----------
    Kulunchakov and Mairal, "Estimate sequences for variance-reduced stochastic composite optimization", ICML 2019.
    """

    decay: bool = False
    has_momentum = True

    def prepare(self, problem: Problem) -> Method:
        self._need_strong_convexity(problem, "its momentum: use Catalyst instead")
        return super().prepare(problem)

    def start(self, problem: RowProblem, x: Vector, rng: Generator) -> MomentumState:
        if self._is_pooled(problem):
            return PooledMomentumState.at(problem, x, rng, v=x)
        return MomentumState.at(problem, x, rng, v=x, is_expected=self._is_expected(problem))

    def restart(self, problem: RowProblem, state: MomentumState, x: Vector, rng: Generator) -> MomentumState:
        return state.carried_to(problem, x, rng, v=x) if isinstance(state, PooledState) else self.start(problem, x, rng)

    def contraction(self, problem: Problem) -> float:
        return min(float(self._coefficients(problem, np.arange(1))[0, 1]), 1 / (5 * problem.n))

    def _coefficients(self, problem: Problem, t: Array) -> Array:
        n, mu = problem.n, problem.strong_convexity
        # The noise floor and the rate both go with √η, so the scale is squared.
        constant = self.step_scale**2 * min(1 / (3 * problem.smoothness), 1 / (5 * n * mu))
        eta = inverse_square(t, constant, mu, n) if self.decay else np.full(t.shape, constant)
        d = np.sqrt(5 * eta * mu / (3 * n))
        theta = (3 * n * d - 5 * mu * eta) / (3 - 5 * mu * eta)
        return np.column_stack([eta, d, theta])

    def _steps(self, problem: RowProblem, state: MomentumState, t: Array, rng: Generator) -> None:
        samples, prox, m = problem.samples, prox_of(problem), problem.strong_convexity
        for span in state.spans(problem, t, rng):
            u, table = drift(problem, state.mean), self._coefficients(problem, span)
            draws = self._draw(samples, state, span.size, rng)
            with (
                state.past(samples, draws, rng) as (past, anchor),
                working(state, "x", "v") as (x, v),
                self._averaging(state, table[:, 1], 1 / (5 * problem.n)) as mean,
            ):
                x_tilde = anchor.x if anchor else aligned(samples.dimension, state.anchor)
                samples.kernels.acc_svrg_steps(
                    *samples.noisy_data, prox, draws, past, anchor, x, v, x_tilde, u, m, table, mean
                )

"""Katyusha (Allen-Zhu 2017): x = τz + x̃/2 + (1/2 − τ)y, z⁺ = Prox(z − αg) for SVRG's g at x, and y = x + τ(z⁺ − z)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.gradient_steps import Past
from catalyst_exp.kernels.rows import Average
from catalyst_exp.kernels.simd import aligned
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.rows.samples import NO_KEYS
from catalyst_exp.solvers.anchor import AnchorState
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.row_method import RowMethod, drift, prox_of, working


@dataclass(eq=False, kw_only=True)
class KatyushaState(AnchorState):
    y: Vector
    z: Vector
    next_anchor: Vector


@dataclass(frozen=True, kw_only=True)
class Katyusha(RowMethod[KatyushaState]):
    """Katyusha, an accelerated SVRG for linear problems with μ > 0, no noise and no intercept.

    It works in rounds of 2n steps. The next anchor is the mean of a round's points y_j, with the weights (1 + αμ)^j.

    Parameters
    ----------
    sampling
        As for `SVRG`.
    step_scale, batch, averaged
        As for every `Method`.

    References
    ----------
    Allen-Zhu, "Katyusha: the first direct acceleration of stochastic gradient methods", STOC 2017.
    """

    needs = LinearProblem
    takes_noise = False
    has_momentum = True

    def prepare(self, problem: Problem) -> Method:
        self._need_strong_convexity(problem, "its momentum: use Catalyst instead")
        return super().prepare(problem)

    def start(self, problem: RowProblem, x: Vector, rng: Generator) -> KatyushaState:
        return KatyushaState.at(problem, x, rng, y=x, z=x, next_anchor=x)

    def _tau_alpha(self, problem: Problem) -> tuple[float, float]:
        L = problem.smoothness / self.step_scale
        tau = min(math.sqrt(2 * problem.n * problem.strong_convexity / (3 * L)), 0.5)
        return tau, 1 / (3 * tau * L)

    def contraction(self, problem: Problem) -> float:
        return min(self._tau_alpha(problem)[1] * problem.strong_convexity, 1 / (5 * problem.n))

    def _steps(self, problem: RowProblem, state: KatyushaState, t: Array, rng: Generator) -> None:
        samples, prox, m = problem.samples, prox_of(problem), problem.strong_convexity
        (tau, alpha), in_round = self._tau_alpha(problem), t % (2 * problem.n)
        log_growth = math.log1p(alpha * m)
        for j in np.split(in_round, np.flatnonzero(in_round[1:] == 0) + 1):
            # Each weight as a share of those so far: a running mean, whose weights sum to one exactly.
            shares = math.expm1(-log_growth) / np.expm1(-log_growth * (j + 1))
            draws = self._draw(samples, state, j.size, rng)
            past = Past(state.slopes, NO_KEYS)
            x_tilde, u = aligned(samples.dimension, state.anchor), drift(problem, state.mean)
            with (
                working(state, "x", "y", "z", "next_anchor") as (x, y, z, mean),
                self._averaging(state, np.full(j.size, self.contraction(problem)), 1.0) as average,
            ):
                mean_y = Average(mean, shares)
                samples.kernels.katyusha_steps(
                    samples.data, prox, draws, past, x, y, z, x_tilde, u, m, tau, alpha, mean_y, average
                )
            if j[-1] == 2 * problem.n - 1:
                state.move_anchor(problem, state.next_anchor, rng)

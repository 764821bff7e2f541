"""SVRG (Johnson and Zhang 2013), with the random anchor of Kulunchakov and Mairal (ICML 2019).

A step is x ← Prox(x − η(g_i(x) − g_i(x̃) + z̄)), where z̄ is the mean gradient at the anchor x̃.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.anchor import Anchored, AnchorState, PooledState
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.finite_sum import FiniteSumPooledSVRG, FiniteSumSVRG
from catalyst_exp.solvers.row_method import drift
from catalyst_exp.solvers.variance_reduced import VarianceReduced


@dataclass(frozen=True, kw_only=True)
class SVRG(Anchored[AnchorState], VarianceReduced[AnchorState]):
    """Stochastic variance-reduced gradient descent, which corrects a sample's gradient by that at an earlier point.

    The earlier point x̃ is the anchor, and z̄ is the mean gradient there. A step goes along g_i(x) − g_i(x̃) + z̄, and
    after it the anchor moves to x with probability 1/n, or batch/n after a mini-batch.

    Parameters
    ----------
    decay : bool, default False
        Whether the step size decays over time, as it must for the gap to vanish under noise. It needs μ > 0.
    anchor : {"sampled", "pooled", "expected"}, default "sampled"
        Where z̄ comes from under noise. "sampled" is one noisy pass. "pooled" averages all the passes so far, and nears
        `noise_limit` at a constant step; it takes each draw's gradient at two points. "expected" is the exact gradient,
        and converges linearly. The last two need more than the paper's oracle gives.
    sampling : {"uniform", "shuffle", "importance"}, default "uniform"
        "uniform" draws with replacement, and "shuffle" visits each sample once an epoch, in a random order. With
        "importance" long rows are drawn more often, so that the mean row sets the step and not the longest.
    step_scale, batch, averaged
        As for every `Method`.

    References
    ----------
    Kulunchakov and Mairal, "Estimate sequences for variance-reduced stochastic composite optimization", ICML 2019.
    """

    has_python_step = True

    @property
    def _has_table(self) -> bool:
        return False

    def prepare(self, problem: Problem) -> Method:
        self._need(problem, Problem)
        if isinstance(problem, RowProblem):
            return super().prepare(problem)
        if self.anchor == "pooled":
            return FiniteSumPooledSVRG(**self._settings()).prepare(problem)
        return FiniteSumSVRG(anchor=self.anchor, **self._settings()).prepare(problem)

    def start(self, problem: RowProblem, x: Vector, rng: Generator) -> AnchorState:
        if self._is_pooled(problem):
            return PooledState.at(problem, x, rng)
        return AnchorState.at(problem, x, rng, self.batch, is_expected=self._is_expected(problem))

    def restart(self, problem: RowProblem, state: AnchorState, x: Vector, rng: Generator) -> AnchorState:
        return state.carried_to(problem, x, rng) if isinstance(state, PooledState) else self.start(problem, x, rng)

    def recentre(self, problem: RowProblem, state: AnchorState, x: Vector, rng: Generator) -> AnchorState:
        """Move the anchor to x, where it stays for the whole stage."""
        following = self.restart(problem, state, x, rng)
        following.life = math.ceil(problem.n / self.batch) + 1
        return following

    def _is_compiled(self, problem: Problem, state: AnchorState) -> bool:
        """Whether a kernel serves. None does for mini-batches of a pooled anchor, which may move within one."""
        return super()._is_compiled(problem, state) and (self.batch == 1 or not isinstance(state, PooledState))

    def _steps(self, problem: RowProblem, state: AnchorState, t: Array, rng: Generator) -> None:
        for span in state.spans(problem, t, rng, self.batch):
            u, etas = drift(problem, state.mean), self._etas(problem, span)
            draws = self._draw(problem.samples, state, span.size * self.batch, rng)
            with state.past(problem.samples, draws, rng) as (past, anchor):
                self._gradient_steps(problem, state, draws, etas, 1 / (5 * problem.n), u, past, anchor)

    def step(self, problem: RowProblem, state: AnchorState, rng: Generator) -> None:
        if isinstance(state, PooledState):  # whose anchor moves as it is drawn from
            super().step(problem, state, rng)
            return
        state.lasts(problem.samples, rng, self.batch)
        super().step(problem, state, rng)
        state.age(1, problem, rng, self.batch)

    def _batch_estimate(self, problem: RowProblem, state: AnchorState, rng: Generator) -> Vector:
        samples = problem.samples
        if isinstance(state, PooledState):
            return self._pooled_estimate(problem, state, rng)
        draws = self._draw(samples, state, self.batch, rng)
        again = draws._replace(keys=state.keys(samples, draws, rng))
        return samples.gradient(state.x, draws)[0] - samples.gradient(state.anchor, again)[0] + state.mean

    def _pooled_estimate(self, problem: RowProblem, state: PooledState, rng: Generator) -> Vector:
        samples, total = problem.samples, np.zeros(problem.dimension)
        for span in state.spans(problem, np.arange(self.batch), rng):
            draws = self._draw(samples, state, span.size, rng)
            at_anchor = samples.gradient(state.anchor, draws)[0]
            state.gather(span.size * at_anchor)
            total += span.size * (samples.gradient(state.x, draws)[0] - at_anchor + state.mean)
        return total / self.batch

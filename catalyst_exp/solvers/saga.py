"""SAGA (Defazio, Bach and Lacoste-Julien 2014), in the form for noise of Kulunchakov and Mairal (ICML 2019).

A step is x ← Prox(x − η(g_i(x) − z_i + z̄)), and then z_i ← g_i(x).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.gradient_steps import Past
from catalyst_exp.kernels.rows import NOTHING, Average, Draws
from catalyst_exp.kernels.simd import aligned
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.rows.samples import Samples
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.finite_sum import FiniteSumSAGA
from catalyst_exp.solvers.row_method import RowMethod, drift, pull
from catalyst_exp.solvers.shuffling import OrderState
from catalyst_exp.solvers.variance_reduced import VarianceReduced


@dataclass(eq=False, kw_only=True)
class TableState(OrderState):
    """SAGA's table, in O(n) memory: z_i is slopes[i] times row i under the mask of keys[i]."""

    slopes: Vector
    keys: Array
    mean: Vector  # z̄

    def _fits(self, problem: Problem) -> bool:
        has_masks = self.keys.size == problem.n * problem.has_noise
        return super()._fits(problem) and len(self.slopes) == problem.n and has_masks


@dataclass(frozen=True, kw_only=True)
class SAGA(RowMethod[TableState], VarianceReduced[TableState]):
    """SAGA, which corrects a sample's gradient by the one that it had when it was last drawn.

    It keeps a table of those past gradients z_i, whose mean is z̄. A step goes along g_i(x) − z_i + z̄, and then z_i
    takes the value g_i(x). For a linear model the table needs only two numbers for each sample.

    Parameters
    ----------
    decay, sampling
        As for `SVRG`.
    step_scale, batch, averaged
        As for every `Method`.

    References
    ----------
    Kulunchakov and Mairal, "Estimate sequences for variance-reduced stochastic composite optimization", ICML 2019.

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> problem = ce.LinearProblem([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]], [0, 1, 1], mu=0.01)
    >>> ce.solve(problem, ce.SAGA(), epochs=1000, tolerance=1e-9).status
    'converged'
    """

    has_python_step = True

    def prepare(self, problem: Problem) -> Method:
        self._need(problem, Problem)
        return super().prepare(problem) if isinstance(problem, RowProblem) else FiniteSumSAGA(**self._settings())

    def start(self, problem: RowProblem, x: Vector, rng: Generator) -> TableState:
        draws = problem.samples.each(rng)
        mean, slopes, _ = problem.samples.gradient(x, draws)
        return TableState(x, passes=1.0, slopes=slopes, keys=draws.keys, mean=mean)

    def recentre(self, problem: RowProblem, state: TableState, x: Vector, rng: Generator) -> TableState:
        return TableState(x, slopes=state.slopes, keys=state.keys, mean=state.mean)

    def _steps(self, problem: RowProblem, state: TableState, t: Array, rng: Generator) -> None:
        draws = self._draw(problem.samples, state, t.size * self.batch, rng)
        table, u, etas = Past(state.slopes, state.keys), drift(problem, state.mean), self._etas(problem, t)
        self._gradient_steps(problem, state, draws, etas, 1 / (5 * problem.n), u, table, is_table=True)
        state.mean = u[: problem.dimension] + pull(problem)

    def _batch(self, samples: Samples, state: TableState, rng: Generator) -> Iterator[Draws]:
        """Parts of a mini-batch, in none of which a sample comes twice."""
        if self.sampling == "shuffle":
            yield from (samples.draws_of(part, rng) for part in state.shuffled_parts(samples.n, self.batch, rng))
            return
        if samples.chances is not None:
            yield from (samples.draw(1, rng) for _ in range(self.batch))
            return
        for done in range(0, self.batch, samples.n):
            size = min(samples.n, self.batch - done)
            yield Draws(rng.choice(samples.n, size, replace=False), samples.keys(size, rng))

    def _batch_estimate(self, problem: RowProblem, state: TableState, rng: Generator) -> Vector:
        samples = problem.samples
        x = aligned(samples.dimension, state.x)
        past = Past(state.slopes, state.keys)
        total = np.zeros(samples.dimension)
        for draws in self._batch(samples, state, rng):
            # Steps of size zero leave x alone, renew the table and add up the change in z̄.
            change = aligned(samples.dimension)
            still = np.zeros(draws.indices.size)
            no_average = Average(NOTHING, NOTHING)
            samples.kernels.gradient_steps(
                *samples.noisy_data, None, draws, past, None, True, x, change, 0.0, 0.0, still, no_average
            )
            total += problem.n * draws.corrections.prod() * change[: samples.dimension] + still.size * state.mean
            state.mean = state.mean + change[: samples.dimension]
        return total / self.batch

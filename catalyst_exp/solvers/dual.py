"""The table of lower bounds that MISO and SDCA share."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import require, term
from catalyst_exp.kernels.simd import aligned
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.base import Method, State
from catalyst_exp.solvers.row_method import RowMethod, prox_of, pull, working


def intercept_norm(problem: Problem) -> float:
    """The squared feature that an intercept counts as. It has κ in place of m, so a step moves it further."""
    return problem.strong_convexity / problem.kappa if problem.has_intercept else 0.0


def warn_of_ignored_start(name: str, problem: Problem, iterate: Vector, start: Vector) -> None:
    if problem.kappa == 0 and not np.array_equal(iterate, start):  # under Catalyst, x₀ is the first centre
        warnings.warn(f"{name} ignores x0, as its iterate follows from its table: Catalyst uses it", stacklevel=3)


def _table_shape(problem: RowProblem) -> tuple[int, int]:
    layout = problem.samples.layout
    return layout.table_shape if problem.has_noise else (problem.n, problem.dimension // layout.dimension)


@dataclass(eq=False, kw_only=True)
class DualState(State):
    table: Array  # past gradients: a slope for each sample, or under noise a whole vector
    mean: Vector

    def _fits(self, problem: RowProblem) -> bool:
        return super()._fits(problem) and self.table.shape == _table_shape(problem)


@dataclass(frozen=True, kw_only=True)
class Dual(RowMethod[DualState]):
    """A method whose iterate is x = Prox_{ψ/m}((κy − z̄)/m), with m = μ + κ and z̄ the table's mean.

    So it follows from the table, and a starting point is ignored. Each epoch visits the samples in a
    random order, which is faster in practice; `shuffle=False` draws with replacement, as the theory does.
    """

    shuffle: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        is_consistent = self.shuffle or self.sampling != "shuffle"
        require(is_consistent, "sampling", self.sampling, "uniform or importance where shuffle is off")

    @property
    def _has_table(self) -> bool:
        return True

    @abstractmethod
    def _alphas(self, problem: RowProblem, t: Array, indices: Array) -> Array:
        """How far each step moves its entry of the table."""

    @abstractmethod
    def _norms(self, problem: RowProblem) -> Vector:
        """The rows' squared norms if the step maximises the dual, and otherwise nothing."""

    def prepare(self, problem: Problem) -> Method:
        self._need_strong_convexity(problem, "its lower bounds: wrap it in Catalyst")
        if problem.has_intercept and problem.kappa == 0:
            self._refuse(f"has no lower bounds in an intercept: {term('wrap it in Catalyst')}")
        return super().prepare(problem)

    def default_kappa(self, problem: Problem) -> str:
        return "L/n" if problem.has_intercept else "L/n-mu"  # an intercept needs κ > 0, however large μ is

    def contraction(self, problem: Problem) -> float:
        return min(super().contraction(problem) / 2, 1 / (5 * problem.n))

    def needs_large_table(self, problem: Problem) -> bool:
        return isinstance(problem, RowProblem) and problem.has_noise

    def start(self, problem: RowProblem, x: Vector, rng: Generator) -> DualState:
        samples = problem.samples
        table = np.zeros(_table_shape(problem), samples.layout.matrix.dtype if samples.dropout else float)
        empty = DualState(x, table=table, mean=np.zeros(samples.dimension))
        state = self.restart(problem, empty, x, rng)
        warn_of_ignored_start(type(self).__name__, problem, state.x, x)
        return state

    def restart(self, problem: RowProblem, state: DualState, x: Vector, rng: Generator) -> DualState:
        """Start a stage with the same table, since its lower bounds hold whatever the centre y."""
        m = problem.strong_convexity
        x = problem.prox((pull(problem) - state.mean) / (problem.ridge_weights + problem.kappa), 1 / m)
        return DualState(x, table=state.table, mean=state.mean)

    def _steps(self, problem: RowProblem, state: DualState, t: Array, rng: Generator) -> None:
        samples, prox, m, n = problem.samples, prox_of(problem), problem.strong_convexity, problem.n
        draws = samples.shuffled(t.size, rng) if self.shuffle else samples.draw(t.size, rng)
        alphas, norms, kappa_y = self._alphas(problem, t, draws.indices), self._norms(problem), pull(problem)
        padded, curvatures = aligned(samples.dimension, kappa_y), problem.ridge_weights + problem.kappa
        w = padded[: samples.dimension]
        w -= state.mean
        w /= curvatures
        with working(state, "x") as (x,), self._averaging(state, alphas / n, self.contraction(problem)) as average:
            samples.kernels.dual_steps(
                *samples.noisy_data, prox, draws, state.table, norms, x, padded, m, problem.kappa, alphas, average
            )
        w *= curvatures
        state.mean = np.subtract(kappa_y, w, out=w)

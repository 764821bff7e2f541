"""Proximal stochastic gradient descent (Robbins and Monro 1951; Duchi and Singer 2009): x ← Prox(x − η·g_i(x))."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import require, term
from catalyst_exp.kernels.gradient_steps import Past
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.rows.samples import NO_KEYS
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.row_method import RowMethod, drift
from catalyst_exp.solvers.schedules import inverse_time, linear
from catalyst_exp.solvers.shuffling import OrderState


@dataclass(frozen=True, kw_only=True)
class SGD(RowMethod[OrderState]):
    """Proximal stochastic gradient descent: x ← Prox(x − ηg), with g from one sample and η = 1/L. It takes any problem.

    Parameters
    ----------
    decay : bool, default False
        Whether the step size decays over time, as it must for the gap to vanish under noise. It needs μ > 0.
    horizon : float, optional
        A number of passes, after which the step has fallen in a straight line to 0. It needs no μ, and takes the
        place of `decay`. Inside a wrapper such as `Catalyst`, it counts from the start of each stage.
    sampling
        As for `SVRG`.
    step_scale, batch, averaged
        As for every `Method`.
    """

    decay: bool = False
    horizon: float | None = None
    _needs_smoothness = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.horizon is not None:
            is_length = isinstance(self.horizon, Real) and 0 < self.horizon < math.inf
            require(is_length, "horizon", self.horizon, f"{term('None')} or a number of passes > 0")
            require(not self.decay, "horizon", self.horizon, "either it or decay, not both")

    def with_decay(self) -> Self | None:
        return super().with_decay() if self.horizon is None else None

    def stalls_under_noise(self) -> bool:
        return self.horizon is None

    def start(self, problem: Problem, x: Vector, rng: Generator) -> OrderState:
        return OrderState(x)

    def prepare(self, problem: Problem) -> Method:
        self._check_sampling(problem)
        self._warn_of_dense_steps(problem)
        return self

    def _etas(self, problem: Problem, t: Array) -> Array:
        eta = self.step_scale / problem.smoothness
        if self.horizon is not None:
            return linear(t, eta, self.horizon * problem.n / self.batch)
        if self.decay:
            return inverse_time(t, eta, math.inf, problem.strong_convexity, problem.n)
        return np.full(t.shape, eta)

    def _estimate(self, problem: Problem, state: OrderState, rng: Generator) -> Vector:
        if self.sampling != "shuffle":
            return problem.sample_gradient(state.x, rng)
        one, indices = problem.batched(1), state.shuffled(problem.n, self.batch, rng).tolist()
        return np.asarray(np.mean([one.gradient(state.x, one.draw(rng, i)) for i in indices], axis=0))

    def step(self, problem: Problem, state: OrderState, rng: Generator) -> None:
        eta = float(self._etas(problem, np.array(state.t // self.batch)))
        state.x = problem.prox(state.x - eta * self._estimate(problem, state, rng), eta)

    def _steps(self, problem: RowProblem, state: OrderState, t: Array, rng: Generator) -> None:
        draws = self._draw(problem.samples, state, t.size * self.batch, rng)
        no_past = Past(problem.samples.zero_slopes(), NO_KEYS)
        self._gradient_steps(problem, state, draws, self._etas(problem, t), 1.0, drift(problem, 0.0), no_past)

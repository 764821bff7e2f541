"""The step size and the averaging that SVRG and SAGA share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.problems.base import Problem
from catalyst_exp.solvers.base import Method, S
from catalyst_exp.solvers.schedules import inverse_time
from catalyst_exp.solvers.shuffling import Sampling


def exact_terms(problem: Problem, x: Vector) -> Vector:
    """The gradient of the terms in μ and κ, which is never noisy."""
    return problem.ridge_weights * x + problem.kappa * (x - problem.center)


@dataclass(frozen=True, kw_only=True)
class VarianceReduced(Method[Any, S], ABC):
    """x ← Prox(x − ηg), with η = 1/(3L̄) and an estimate g that a subclass corrects by past gradients."""

    decay: bool = False
    sampling: Sampling = "uniform"
    _needs_smoothness = True

    @abstractmethod
    def _batch_estimate(self, problem: Any, state: S, rng: Generator) -> Vector:
        """The loss's part of g, from a mini-batch."""

    def contraction(self, problem: Problem) -> float:
        return min(super().contraction(problem) / 3, 1 / (5 * problem.n))

    def _etas(self, problem: Problem, t: Array) -> Array:
        eta, m = self.step_scale / (3 * problem.smoothness), problem.strong_convexity
        return inverse_time(t, eta, 1 / (5 * problem.n * m), m, problem.n) if self.decay else np.full(t.shape, eta)

    def step(self, problem: Any, state: S, rng: Generator) -> None:
        eta = float(self._etas(problem, np.array(state.t // self.batch)))
        estimate = self._batch_estimate(problem, state, rng)
        g = estimate + problem.ridge_weights * state.x + problem.kappa * (state.x - problem.center)
        state.x = problem.prox(state.x - eta * g, eta)

    def _settings(self) -> dict[str, Any]:
        """The settings of the same method on a problem without kernels."""
        return {field.name: getattr(self, field.name) for field in fields(VarianceReduced)}

"""Nesterov's accelerated gradient (1983), from the surrogate f(y) + gᵀ(x − y) + ((κ+μ)/2)‖x − y‖² + ψ(x)."""

import math
from dataclasses import dataclass

from numpy.random import Generator

from catalyst_exp.acceleration.framework import Accelerated
from catalyst_exp.acceleration.stages import Stage
from catalyst_exp.arrays import Vector
from catalyst_exp.errors import require
from catalyst_exp.problems.base import Problem
from catalyst_exp.solvers.base import Method, State


@dataclass(frozen=True)
class Horizon:
    """What accelerated SGD must know in advance where μ = 0 (the paper's Corollary 3).

    Parameters
    ----------
    iterations : int
        The number that will be made.
    sigma : float
        The standard deviation of an estimate of the gradient.
    distance : float
        A bound on the distance from the start to a minimiser.
    """

    iterations: int
    sigma: float
    distance: float

    def __post_init__(self) -> None:
        valid = self.iterations >= 1 and self.sigma >= 0 and self.distance > 0
        require(valid, "horizon", self, "iterations ≥ 1, sigma ≥ 0 and distance > 0")


@dataclass(frozen=True, kw_only=True)
class _ProxStep(Method[Problem, State]):
    """Minimises one surrogate, to within `accuracy`."""

    curvature: float
    accuracy: float
    sampled: bool

    def steps_per_epoch(self, problem: Problem) -> int:
        return problem.n if self.sampled else 1

    def step(self, problem: Problem, state: State, rng: Generator) -> None:
        g = (problem.sample_gradient if self.sampled else problem.full_gradient)(state.x, rng)
        state.x = problem.prox(state.x - g / self.curvature, 1 / self.curvature, self.accuracy / self.curvature)


@dataclass(frozen=True, kw_only=True)
class AcceleratedGradient(Accelerated):
    """Nesterov's accelerated proximal gradient method, or with `sampled` accelerated SGD (Corollaries 2 and 3).

    Parameters
    ----------
    sampled : bool, default False
        Whether a step uses a mini-batch of `batch` samples, in place of all of them.
    horizon : Horizon, optional
        It sets κ for noisy gradients where μ = 0.
    prox_accuracy : float, default 0
        If above 0, the prox is solved only to this accuracy at first, and then more finely as Proposition 4 asks.
    prox_floor : float, default 0
        The finest accuracy that is asked of the prox. Under noise, √q·σ²/(κ + μ) is enough.
    kappa, algorithm, strongly_convex, extrapolate
        As for `Accelerated`.
    step_scale, batch, averaged
        As for every `Method`.
    """

    sampled: bool = False
    horizon: Horizon | None = None
    prox_accuracy: float = 0.0
    prox_floor: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.prox_accuracy >= 0, "prox_accuracy", self.prox_accuracy, "a number ≥ 0")
        require(self.prox_floor >= 0, "prox_floor", self.prox_floor, "a number ≥ 0")

    def steps_per_epoch(self, problem: Problem) -> int:
        return problem.n if self.sampled else 1

    def _auto_kappa(self, problem: Problem) -> float | str:
        if (h := self.horizon) is None:
            return "L"
        return max(problem.smoothness, h.sigma * (h.iterations + 1) ** 1.5 / h.distance)

    def kappa_for(self, problem: Problem) -> float:
        # The noise floor σ²/√(μ(κ+μ)) and the rate both go with the root of the step, so the scale is squared.
        mu = self._mu(problem)
        return (super().kappa_for(problem) + mu) / self.step_scale**2 - mu

    def accuracy(self, problem: Problem, k: int) -> float:
        """ε for stage k = 0, 1, …."""
        q = self._q(problem)
        fall = (1 - math.sqrt(q) / 3) ** k if q > 0 else (k + 1.0) ** -5
        return max(self.prox_accuracy * fall, self.prox_floor)

    def surrogate(self, problem: Problem, k: int, y: Vector) -> Stage:
        curvature = self.kappa_for(problem) + self._mu(problem)
        step = _ProxStep(
            curvature=curvature, accuracy=self.accuracy(problem, k), sampled=self.sampled, batch=self.batch
        )
        return Stage(step, problem, self.batch)

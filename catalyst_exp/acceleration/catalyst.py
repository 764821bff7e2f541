"""Catalyst: the surrogate F(x) + (κ/2)‖x − y‖², minimised roughly by any inner method."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Literal

from catalyst_exp.acceleration.framework import Accelerated
from catalyst_exp.acceleration.stages import Stage
from catalyst_exp.errors import FallbackWarning, require, require_choice
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.penalties import Vector
from catalyst_exp.solvers.base import Method, prepared


@dataclass(frozen=True)
class StageDecay:
    """η_k = min(1, factor·(1 − √q/2)^(k − start)) from stage `start` on, spent on the step or on the mini-batch."""

    start: int = 25
    factor: float = 10.0
    by: Literal["step", "batch"] = "step"

    def __post_init__(self) -> None:
        require(self.start >= 0, "method.schedule.start", self.start, "a whole number ≥ 0")
        require(self.factor > 0, "method.schedule.factor", self.factor, "a number > 0")
        require_choice("method.schedule.by", self.by, ("step", "batch"))

    def __call__(self, k: int, q: float) -> float:
        return 1.0 if k < self.start else min(1.0, self.factor * (1 - math.sqrt(q) / 2) ** (k - self.start))


@dataclass(frozen=True)
class Catalyst(Accelerated):
    """Accelerate `inner`, giving it `stage_epochs` epochs on each subproblem (by default one).

    With `decay` it is stochastic Catalyst: stage k lowers the noise floor by η_k, at 1/η_k times the cost.
    With an `averaged` inner method, Algorithm 1 has x_k ≠ x_k*, as in Proposition 6. The average
    needs 1/τ updates to forget its start, so that is then the default length of a stage.
    """

    inner: Method
    decay: bool = field(default=False, kw_only=True)
    schedule: StageDecay = field(default=StageDecay(), kw_only=True)
    warm_start: Literal["auto", "x", "y"] = field(default="auto", kw_only=True)
    stage_epochs: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(isinstance(self.inner, Method), "method.inner", self.inner, "an instance of Method, like SAGA()")
        require_choice("method.warm_start", self.warm_start, ("auto", "x", "y"))
        length = self.stage_epochs
        require(length is None or length > 0, "method.stage_epochs", length, "null or a number > 0")

    def as_sampled(self, problem: Problem) -> Problem:
        return self.inner.as_sampled(problem)

    def steps_per_epoch(self, problem: Problem) -> int:
        return self.inner.steps_per_epoch(problem)

    def stalls_under_noise(self) -> bool:
        return self.inner.stalls_under_noise()

    def _auto_kappa(self, problem: Problem) -> str:
        return self.inner.default_kappa(problem)

    def _warm_start(self, problem: Problem, x: Vector, y: Vector) -> Vector:
        at_y = problem.penalty is None if self.warm_start == "auto" else self.warm_start == "y"
        return problem.prox(y, 0.0) if at_y else x  # y may lie outside a constraint

    def prepare(self, problem: Problem) -> Method:
        if (kappa := self.kappa_for(problem)) <= 0:
            return self._plain(problem)
        subproblem = problem.subproblem(kappa, problem.center)
        # The inner method must also accept the mini-batches that later stages will ask for.
        batch = self.batch * (2 if self.decay and self.schedule.by == "batch" else 1)
        if batch > 1:
            prepared(self.inner._damped(1.0, batch), subproblem)
        return replace(self, inner=prepared(self.inner, subproblem))

    def _plain(self, problem: Problem) -> Method:
        message = (
            f"kappa ≤ 0: the problem is too well conditioned for Catalyst, so plain {type(self.inner).__name__} runs"
        )
        warnings.warn(message, FallbackWarning, stacklevel=3)
        inner = self.inner._damped(self.step_scale, self.batch)
        return prepared((inner.with_decay() or inner) if self.decay else inner, problem)

    def surrogate(self, problem: Problem, k: int, y: Vector) -> Stage:
        eta = self.schedule(k, self._q(problem)) if self.decay else 1.0
        scale, batch = self.step_scale, self.batch
        if self.schedule.by == "step":
            scale *= eta
        else:
            batch *= math.ceil(1 / eta)
        subproblem = problem.subproblem(self.kappa_for(problem), y)
        if self.inner.averaged and self.stage_epochs is None:
            updates = 1 / self.inner.contraction(subproblem)
        else:
            updates = (self.stage_epochs or 1) * self.steps_per_epoch(problem) / self.inner.batch
        inner = self.inner._damped(scale, batch)
        return Stage(inner, subproblem, math.ceil(updates / scale) * inner.batch)

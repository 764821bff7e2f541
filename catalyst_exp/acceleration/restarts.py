"""The two restart schemes of the paper's section 3, as wrappers around any method."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from numpy.random import Generator

from catalyst_exp.acceleration.stages import Stage, Staged, StagedState
from catalyst_exp.arrays import Vector
from catalyst_exp.errors import require, require_choice
from catalyst_exp.problems.base import Problem
from catalyst_exp.solvers.base import Method, State, Wrapper, prepared


@dataclass(frozen=True)
class _Restart(Wrapper, Staged[StagedState]):
    inner: Method
    period: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.period is None or self.period > 0, "period", self.period, "a number of epochs > 0")

    def prepare(self, problem: Problem) -> Method:
        if self.period is None:
            self._need_strong_convexity(problem, "its default period: give it a period")
        method = replace(self, inner=prepared(self.inner, problem))
        prepared(method._stage(problem, StagedState(problem.center, inner=State(problem.center), k=1)).method, problem)
        return method

    def needs_large_table(self, problem: Problem) -> bool:
        return self.inner.needs_large_table(problem)

    def start(self, problem: Problem, x: Vector, rng: Generator) -> StagedState:
        state = StagedState(x, inner=State(x))
        self._open(problem, state, rng)
        return state

    def _close(self, problem: Problem, state: StagedState) -> Vector:
        return state.inner.solution

    def _updates(self, problem: Problem, epochs: float) -> float:
        return epochs * self.steps_per_epoch(problem) / self.inner.batch

    def _run(self, problem: Problem, updates: float, scale: float = 1.0, batch: int = 1) -> Stage:
        inner = self.inner._damped(scale * self.step_scale, batch * self.batch)
        return Stage(inner, problem, math.ceil(updates / (scale * self.step_scale)) * inner.batch)


@dataclass(frozen=True)
class HalvingRestart(_Restart):
    """Make a method converge that noise would stall, by halving its noise in stages that double in length.

    Its gap then falls like σ²/(μt).

    Parameters
    ----------
    inner : Method
        A method that converges linearly without noise.
    period : float, optional
        Stage k lasts 2^k times this many epochs. By default it is log(8)/τ updates, for the method's rate τ.
    by : {"step", "batch"}, default "step"
        Whether each stage halves the step, or doubles the mini-batch. With momentum the noise floor goes with the root
        of the step, so `AccSVRG` and `AcceleratedGradient` quarter theirs.
    warm_up : float, optional
        Another length for the first stage, in epochs.
    step_scale, batch, averaged
        As for every `Method`.
    """

    by: Literal["step", "batch"] = field(default="step", kw_only=True)
    warm_up: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("by", self.by, ("step", "batch"))
        require(self.warm_up is None or self.warm_up > 0, "warm_up", self.warm_up, "a number of epochs > 0")

    def prepare(self, problem: Problem) -> Method:
        if self.period is None and problem.strong_convexity and prepared(self.inner, problem).contraction(problem) == 0:
            self._refuse("needs a method with a linear rate: wrap this one in PeriodicRestart, or give a period")
        return super().prepare(problem)

    def contraction(self, problem: Problem) -> float:
        return self.inner.contraction(problem)

    def _stage(self, problem: Problem, state: StagedState) -> Stage:
        epochs = self.warm_up if state.k == 0 and self.warm_up else self.period
        # With C ≤ 2, log(8)/τ updates shrink the last stage's error to a quarter.
        updates = self._updates(problem, epochs) if epochs else math.log(8) / self.inner.contraction(problem)
        if self.by == "step":
            return self._run(problem, updates, scale=0.5**state.k)
        return self._run(problem, updates, batch=2**state.k)


@dataclass(frozen=True)
class PeriodicRestart(_Restart):
    """Restart a method at fixed intervals, which on a strongly convex problem makes a sublinear rate linear.

    For a rate D‖x₀ − x*‖²/(2t^d), the interval is ⌈(2D/μ)^(1/d)⌉ updates. The defaults suit accelerated gradient.

    Parameters
    ----------
    inner : Method
        The method to restart.
    period : float, optional
        Another interval, in epochs.
    constant : float, default 4
        D over the smoothness.
    order : float, default 2
        d.
    step_scale, batch, averaged
        As for every `Method`.
    """

    constant: float = field(default=4.0, kw_only=True)
    order: float = field(default=2.0, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.constant > 0, "constant", self.constant, "a number > 0")
        require(self.order > 0, "order", self.order, "a number > 0")

    def _period(self, problem: Problem) -> float:
        if self.period:
            return self._updates(problem, self.period)
        return float((2 * self.constant * problem.smoothness / problem.strong_convexity) ** (1 / self.order))

    def contraction(self, problem: Problem) -> float:
        return self.step_scale / (2 * math.ceil(self._period(problem)) * self.inner.batch)

    def _stage(self, problem: Problem, state: StagedState) -> Stage:
        return self._run(problem, self._period(problem))

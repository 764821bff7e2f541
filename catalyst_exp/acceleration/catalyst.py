"""Catalyst (Lin, Mairal and Harchaoui 2018): any inner method roughly minimises the surrogate F(x) + (κ/2)‖x − y‖²."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Literal

from numpy.random import Generator

from catalyst_exp.acceleration.framework import Accelerated
from catalyst_exp.acceleration.stages import Stage
from catalyst_exp.arrays import Vector
from catalyst_exp.errors import FallbackWarning, require, require_choice, term
from catalyst_exp.problems.base import Problem
from catalyst_exp.solvers.base import Method, State, Wrapper, prepared


@dataclass(frozen=True)
class StageDecay:
    """How stochastic Catalyst lowers its noise: by η_k = min(1, factor·(1 − √q/2)^(k − start)) in stage k.

    Parameters
    ----------
    start : int, default 25
        The stage before which η_k is 1.
    factor : float, default 10
        The factor in η_k. A larger one delays the fall.
    by : {"step", "batch"}, default "step"
        Whether the step is multiplied by η_k, or the mini-batch by 1/η_k.
    """

    start: int = 25
    factor: float = 10.0
    by: Literal["step", "batch"] = "step"

    def __post_init__(self) -> None:
        require(self.start >= 0, "start", self.start, "a whole number ≥ 0")
        require(self.factor > 0, "factor", self.factor, "a number > 0")
        require_choice("by", self.by, ("step", "batch"))

    def __call__(self, k: int, q: float) -> float:
        return 1.0 if k < self.start else min(1.0, self.factor * (1 - math.sqrt(q) / 2) ** (k - self.start))


@dataclass(frozen=True)
class Catalyst(Wrapper, Accelerated):
    """Accelerate any method, by running it on a sequence of better conditioned problems, with momentum between them.

    Each stage gives the inner method F(x) + (κ/2)‖x − y‖², and then moves y to beyond where that method ended.

    Parameters
    ----------
    inner : Method
        The method to accelerate.
    decay : bool, default False
        Whether later stages take smaller steps for longer, as they must for the gap to vanish under noise.
    schedule : StageDecay, optional
        How they do.
    warm_start : {"auto", "x", "y"}, default "auto"
        Whether a stage starts where the last one ended, or at y. "auto" is y unless there is a penalty.
    stage_epochs : float, optional
        The length of a stage, by default one epoch. For an `averaged` inner method the default is the 1/τ updates
        that its average needs to forget its start (the paper's Proposition 6).
    keep_table : bool, default False
        Whether an inner `SAGA` keeps its table of past gradients from stage to stage, which the paper allows and which
        halves the passes. The authors' program rebuilds it. `MISO` and `SDCA` always keep theirs.
    kappa, algorithm, strongly_convex, extrapolate
        As for `Accelerated`.
    step_scale, batch, averaged
        As for every `Method`.

    Warns
    -----
    FallbackWarning
        If κ comes out at or below 0. The problem is then well conditioned, and the inner method runs alone.

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> problem = ce.LinearProblem([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]], [0, 1, 1], mu=1e-4)
    >>> [ce.solve(problem, m, epochs=2000, tolerance=1e-9).status for m in (ce.SAGA(), ce.Catalyst(ce.SAGA()))]
    ['finished', 'converged']
    """

    inner: Method
    decay: bool = field(default=False, kw_only=True)
    schedule: StageDecay = field(default=StageDecay(), kw_only=True)
    warm_start: Literal["auto", "x", "y"] = field(default="auto", kw_only=True)
    stage_epochs: float | None = field(default=None, kw_only=True)
    keep_table: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(isinstance(self.inner, Method), "inner", self.inner, "an instance of Method, like SAGA()")
        require_choice("warm_start", self.warm_start, ("auto", "x", "y"))
        length = self.stage_epochs
        require(length is None or length > 0, "stage_epochs", length, f"{term('None')} or a number > 0")
        require_choice("keep_table", self.keep_table, (True, False))

    def stalls_under_noise(self) -> bool:
        return self.inner.stalls_under_noise()

    def _auto_kappa(self, problem: Problem) -> str:
        return self.inner.default_kappa(problem)

    def _warm_start(self, problem: Problem, x: Vector, y: Vector) -> Vector:
        at_y = problem.penalty is None if self.warm_start == "auto" else self.warm_start == "y"
        return problem.prox(y, 0.0) if at_y else x  # y may lie outside a constraint

    def _reopen(self, stage: Stage, inner: State, x: Vector, rng: Generator) -> State:
        reopen = stage.method.recentre if self.keep_table else stage.method.restart
        following: State = reopen(stage.problem, inner, x, rng)
        return following

    def prepare(self, problem: Problem) -> Method:
        if self.keep_table and not self.inner._has_table:
            self._refuse(f"has no table to keep in {type(self.inner).__name__}: leave out keep_table, or use SAGA")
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

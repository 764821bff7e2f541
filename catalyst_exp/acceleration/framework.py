"""Algorithms 1 and 2 of the paper, over any surrogate."""

import math
import re
from abc import abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

from numpy.random import Generator

from catalyst_exp.acceleration.stages import Stage, Staged, StagedState
from catalyst_exp.arrays import Vector
from catalyst_exp.errors import require, require_choice
from catalyst_exp.problems.base import Problem
from catalyst_exp.solvers.base import Method, State, prepared


def first_alpha(q: float) -> float:
    return math.sqrt(q) if q > 0 else 1.0


def next_alpha(alpha: float, q: float) -> float:
    """The root in (0, 1) of a² = (1 − a)α² + qa."""
    b = alpha**2 - q
    return (math.sqrt(b * b + 4 * alpha**2) - b) / 2


def beta(alpha: float, following: float) -> float:
    """β_k, from α_{k−1} and α_k."""
    return alpha * (1 - alpha) / (alpha**2 + following)


class _KappaRule(NamedTuple):
    factor: float
    divisor: float
    per_step: bool  # whether n divides L too
    less_mu: bool


@cache
def _kappa_rule(text: str) -> _KappaRule:
    match = re.fullmatch(r"([1-9]\d*)?L(?:/(?=[1-9n])([1-9]\d*)?(n)?)?(-mu)?", re.sub(r"[\s()*]", "", text))
    require(match is not None, "kappa", text, "auto, a number > 0, or a rule like L, L/5n or L/n-mu")
    assert match is not None
    return _KappaRule(float(match[1] or 1), float(match[2] or 1), bool(match[3]), bool(match[4]))


@dataclass(eq=False, kw_only=True)
class AcceleratedState(StagedState):
    y: Vector
    previous: Vector  # x_{k−1}
    alpha: float


@dataclass(frozen=True, kw_only=True)
class Accelerated(Staged[AcceleratedState]):
    """The paper's generic framework: minimise a model of F around a point y, move y on with momentum, and repeat.

    The models are called surrogates, and the work on one is a stage. A subclass supplies them, by writing `surrogate`.

    Parameters
    ----------
    kappa : float or str, default "auto"
        The curvature κ that a surrogate adds: a number, or a rule such as "L", "L/5n", "4L/n" or "L/n-mu". In a rule,
        L is the smoothness less the strong convexity, and n is the number of steps in an epoch.
    algorithm : {1, 2}, default 1
        The paper's Algorithm 1 tells a stage's last iterate from its reported point. Algorithm 2 uses only the latter.
    strongly_convex : bool, default True
        False takes the momentum for μ = 0, even where μ > 0.
    extrapolate : bool, default True
        False switches the momentum off, so that y is where the last stage ended.
    step_scale, batch, averaged
        As for every `Method`.

    References
    ----------
    Kulunchakov and Mairal, "A generic acceleration framework for stochastic composite optimization", NeurIPS 2019.
    """

    kappa: float | str = "auto"
    algorithm: Literal[1, 2] = 1
    strongly_convex: bool = True
    extrapolate: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("algorithm", self.algorithm, (1, 2))
        if not isinstance(self.kappa, str):
            require(0 < self.kappa < math.inf, "kappa", self.kappa, "auto, a number > 0, or a rule like L/5n")
        elif self.kappa != "auto":
            _kappa_rule(self.kappa)

    @abstractmethod
    def surrogate(self, problem: Problem, k: int, y: Vector) -> Stage:
        """How to minimise the surrogate built at y, in stage k = 0, 1, ….

        When the stage ends, its state's `solution` is taken as the paper's x_k, and its `x` as x_k*.
        """

    def _auto_kappa(self, problem: Problem) -> float | str:
        return "L"

    def _warm_start(self, problem: Problem, x: Vector, y: Vector) -> Vector:
        return y

    def kappa_for(self, problem: Problem) -> float:
        """The number that `kappa` stands for on this problem."""
        rule = self._auto_kappa(problem) if self.kappa == "auto" else self.kappa
        if not isinstance(rule, str):
            return float(rule)
        factor, divisor, per_step, less_mu = _kappa_rule(rule)
        mu, n = self._mu(problem), self.steps_per_epoch(problem)
        return factor * (problem.smoothness - mu) / (divisor * (n if per_step else 1)) - mu * less_mu

    def _mu(self, problem: Problem) -> float:
        return problem.strong_convexity if self.strongly_convex else 0.0

    def _q(self, problem: Problem) -> float:
        return self._mu(problem) / (self._mu(problem) + self.kappa_for(problem))

    def prepare(self, problem: Problem) -> Method:
        if self.kappa_for(problem) <= 0:
            self._refuse(f"needs kappa > 0, but kappa={self.kappa} gives {self.kappa_for(problem):.3g} here")
        stage = self.surrogate(problem, 0, problem.center)
        prepared(stage.method, stage.problem)
        return self

    def contraction(self, problem: Problem) -> float:
        return math.sqrt(self._q(problem)) * self.batch / self.surrogate(problem, 0, problem.center).steps

    def needs_large_table(self, problem: Problem) -> bool:
        stage = self.surrogate(problem, 0, problem.center)
        return stage.method.needs_large_table(stage.problem)

    def start(self, problem: Problem, x: Vector, rng: Generator) -> AcceleratedState:
        state = AcceleratedState(x, inner=State(x), y=x, previous=x, alpha=first_alpha(self._q(problem)))
        self._open(problem, state, rng)
        return state

    def _stage(self, problem: Problem, state: AcceleratedState) -> Stage:
        return self.surrogate(problem, state.k, state.y)

    def _move_centre(self, problem: Problem, state: AcceleratedState, most_beta: float = 1.0) -> None:
        q, x = self._q(problem), state.inner.solution
        x_star = state.inner.x if self.algorithm == 1 else x
        alpha = next_alpha(state.alpha, q)
        momentum = min(beta(state.alpha, alpha), most_beta)
        # Algorithm 1's update of y_k, with (κ+μ)/κ = 1/(1−q). Algorithm 2 is its case x_k* = x_k.
        y = x_star + momentum * (x_star - state.previous) + (1 - alpha) / (1 - q) * (x - x_star)
        state.y, state.previous, state.alpha = y if self.extrapolate else x.copy(), x.copy(), alpha

    def _close(self, problem: Problem, state: AcceleratedState) -> Vector:
        self._move_centre(problem, state)
        return self._warm_start(problem, state.inner.solution, state.y)

"""A point of a linear problem without noise, with its predictions, from which much follows without a pass."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from catalyst_exp.arrays import Vector
from catalyst_exp.kernels.pointwise import slope_along, slopes_at
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.solvers.variance_reduced import exact_terms

EPSILON = float(np.finfo(float).eps)


def root(derivative: Callable[[float], float], guess: float, accuracy: float, limit: float = math.inf) -> float:
    """The root of a rising function that is negative at 0, or else `limit`."""
    low, high = 0.0, min(guess, limit)
    while (value := derivative(high)) < 0 and high < min(limit, 1e150):
        low, high = high, min(4 * high, limit)
    if not value > 0:
        return high
    while low == 0 and derivative(high / 1000) > 0:  # the root may be many orders of magnitude below the guess
        high /= 1000
    return float(scipy.optimize.brentq(derivative, low, high, xtol=1e-300, rtol=accuracy, disp=False))


@dataclass(frozen=True, eq=False)
class Point:
    """x with its predictions. Its line searches use only slopes, so a large constant in F cannot mislead them."""

    problem: LinearProblem
    x: Vector
    predictions: Vector

    @classmethod
    def at(cls, problem: LinearProblem, x: Vector) -> Self:
        if x[problem.penalised].any():
            return cls(problem, x, problem.samples.predictions(x))
        return cls(problem, x, np.full(problem.n, problem.samples.layout.offset(x)))

    @cached_property
    def slopes(self) -> Vector:
        """The derivative of each row's weighted loss in its prediction."""
        slopes_at(self.problem.samples.layout.targets, self.predictions, slopes := np.empty(self.problem.n))
        return slopes

    @cached_property
    def _loss_gradient(self) -> Vector:
        return self.problem.samples.combination(self.slopes)

    @cached_property
    def gradient(self) -> Vector:
        """∇f(x), for a pass."""
        if self.problem.strong_convexity == 0:
            return self._loss_gradient
        return self._loss_gradient + exact_terms(self.problem, self.x)

    @cached_property
    def value(self) -> float:
        """F(x)."""
        problem = self.problem
        weights, away = self.x[problem.penalised], self.x - problem.center
        value = problem.samples.layout.mean_loss(self.predictions)
        value += problem.mu / 2 * float(weights @ weights) + problem.kappa / 2 * float(away @ away)
        return value + problem.penalty.value(weights) if problem.penalty else value

    def curvatures(self, damping: float = 0.0) -> Vector:
        """What each row counts for in the Hessian. `damping` adds a share of the loss's largest curvature."""
        loss, layout = self.problem.loss, self.problem.samples.layout
        return layout.weighted(loss.curvatures(self.predictions, layout.b) + damping * loss.curvature) / self.problem.n

    def derivative_along(self, step: Vector, change: Vector, psi_slope: float = 0.0) -> Callable[[float], float]:
        """t ↦ the derivative of f(x + t·step), plus `psi_slope`. The step adds `change` to the predictions."""
        problem, targets = self.problem, self.problem.samples.layout.targets
        part, mu, kappa = problem.penalised, problem.mu, problem.kappa
        start, rise = psi_slope, 0.0
        if mu:
            start, rise = start + mu * float(self.x[part] @ step[part]), mu * float(step[part] @ step[part])
        if kappa:
            start, rise = start + kappa * float((self.x - problem.center) @ step), rise + kappa * float(step @ step)
        return lambda t: slope_along(targets, self.predictions, change, t) + start + t * rise

    def step_length(self, step: Vector, change: Vector, psi_slope: float = 0.0, limit: float = math.inf) -> float:
        """Armijo's rule on slopes: 1 if they show f(x + d) ≤ f(x) + gᵀd/20, or no rise at d. Else the exact search."""
        derivative = self.derivative_along(step, change, psi_slope)
        if not (start := derivative(0.0)) < 0:
            return 0.0
        end = derivative(1.0)
        is_too_short = end < start / 2 and limit > 1
        # The derivative rises, so the mean of these two is above the mean slope of the whole step.
        if not is_too_short and (end <= 0 or derivative(0.5) + end <= start / 10):
            return 1.0
        return root(derivative, 1.0, accuracy=1e-7, limit=limit)

    def under(self, problem: LinearProblem) -> Self:
        """The same x for a problem with another penalty."""
        other = type(self)(problem, self.x, self.predictions)
        vars(other).update({name: vars(self)[name] for name in ("slopes", "_loss_gradient") if name in vars(self)})
        return other

    def moved(self, x: Vector, change: Vector) -> Self:
        return type(self)(self.problem, x, self.predictions + change)

    def with_best_intercept(self) -> Self:
        problem = self.problem
        if not problem.has_intercept:
            return self
        slope = float(self.slopes.mean() + problem.kappa * (self.x[-1] - problem.center[-1]))
        if not abs(slope) > 16 * EPSILON * np.abs(self.slopes).mean():
            return self
        step = np.zeros(problem.dimension)
        step[-1] = -slope / (problem.loss.curvature + problem.kappa)  # which is exact for a quadratic loss
        change, t = np.full(problem.n, step[-1]), 1.0
        if not problem.loss.is_quadratic and (derivative := self.derivative_along(step, change))(0.0) < 0:
            t = root(derivative, 4.0, accuracy=4 * EPSILON + EPSILON * np.abs(self.slopes).mean() / abs(slope))
        return self.moved(self.x + t * step, t * change)


@dataclass
class NewtonProgress:
    """What the Newton steps so far have shown: how much damping the next one needs, and whether rounding has won."""

    damping: float = 0.0
    steps: int = 0
    last_size: float = math.inf  # of a step, as a share of the point
    _idle_steps: int = 0

    def increase_damping(self) -> bool:
        """Raise the damping, unless it already makes the model an upper bound."""
        had_room, self.damping = self.damping < 1, min(max(30 * self.damping, 1e-14), 1.0)
        return had_room

    def note(self, point: Point, step: Vector, change: Vector, t: float) -> None:
        """Take in a step from `point`, of which the share t was made."""
        if t > 0.5:
            self.damping = self.damping / 30 if self.damping > 1e-17 else 0.0
        typical = np.abs(point.predictions).sum() + np.abs(point.slopes).sum() / point.problem.loss.curvature
        size = float(np.abs(change).sum() / typical) if typical else 0.0
        if point.problem.penalty and point.x.any():  # under ψ, a move that changes no prediction may still gain
            size = max(size, float(np.abs(step).sum() / np.abs(point.x).sum()))
        is_idle = size <= 1e-9 and not size < self.last_size / 2
        self._idle_steps = self._idle_steps + 1 if is_idle else 0
        if t == 0 or size <= 4 * EPSILON:
            self._idle_steps = 3
        self.last_size, self.steps = size, self.steps + 1

    @property
    def is_over(self) -> bool:
        return self._idle_steps >= 3

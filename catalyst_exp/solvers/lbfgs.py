"""L-BFGS (Liu and Nocedal 1989) on the expected objective: x ← x − tH∇f(x), with t by Armijo's rule.

It goes an evaluation at a time, so that it can be checkpointed.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import require_count, term
from catalyst_exp.problems.base import Problem
from catalyst_exp.solvers.base import Method, State

ARMIJO = 1e-4  # Armijo's share of the decrease that the slope promises


@dataclass(eq=False, kw_only=True)
class CurvatureState(State):
    value: float  # f(x), infinite before the first evaluation
    gradient: Vector
    move: Vector  # from x to the next point to try
    s: Array  # a row for each of the last moves
    y: Array  # and for the change that it made in the gradient


def _direction(state: CurvatureState, first_length: float) -> Vector:
    """−Hg, by the two-loop recursion. With no pair yet it has `first_length`."""
    if not len(state.s):
        return -state.gradient / (float(np.linalg.norm(state.gradient)) or 1.0) * first_length
    q, alphas, rho = -state.gradient, [], 1 / np.einsum("ij,ij->i", state.s, state.y)
    for s, y, r in zip(state.s[::-1], state.y[::-1], rho[::-1], strict=True):
        alphas.append(r * (s @ q))
        q = q - alphas[-1] * y
    q = q / (rho[-1] * (state.y[-1] @ state.y[-1]))
    for s, y, r, alpha in zip(state.s, state.y, rho, alphas[::-1], strict=True):
        q = q + (alpha - r * (y @ q)) * s
    return np.asarray(q)


@dataclass(frozen=True, kw_only=True)
class LBFGS(Method[Problem, CurvatureState]):
    """L-BFGS, the quasi-Newton method, on the exact F. It sees no noise, and takes no penalty.

    An epoch is one evaluation of F and its gradient, whether or not the line search accepts the point.

    Parameters
    ----------
    memory : int, default 20
        The number of past steps from which the curvature is estimated.
    step_scale, batch, averaged
        As for every `Method`.
    """

    memory: int = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("memory", self.memory)

    def steps_per_epoch(self, problem: Problem) -> int:
        return 1

    def stalls_under_noise(self) -> bool:
        return False

    def prepare(self, problem: Problem) -> Method:
        if not (problem.has_value and problem.has_exact_gradient):
            self._refuse("needs f and its exact gradient: give OracleProblem a value and an exact_gradient")
        if problem.penalty:
            self._refuse(f"takes {term('no penalty')}: use {term('AcceleratedGradient()')}")
        self._refuse_batches()
        problem.settle()
        return self

    def start(self, problem: Problem, x: Vector, rng: Generator) -> CurvatureState:
        none = np.empty((0, x.size))
        return CurvatureState(x, value=math.inf, gradient=np.zeros(x.size), move=np.zeros(x.size), s=none, y=none)

    def step(self, problem: Problem, state: CurvatureState, rng: Generator) -> None:
        value, gradient = problem.value_and_gradient(trial := state.x + state.move)
        slope, end_slope = float(state.gradient @ state.move), float(gradient @ state.move)
        # Where rounding hides the change in f, the trapezoid rule on the two slopes still gives it.
        is_hidden = abs(value - state.value) <= 1e-12 * abs(value)
        change = (slope + end_slope) / 2 if is_hidden else value - state.value
        if not change <= ARMIJO * slope:
            minimum = slope / (2 * (slope - change)) if math.isfinite(change) else 0.0  # of the parabola
            state.move = min(max(minimum, 0.1), 0.5) * state.move
            return
        if end_slope - slope > 1e-300:
            state.s = np.vstack([state.s, state.move])[-self.memory :]
            state.y = np.vstack([state.y, gradient - state.gradient])[-self.memory :]
        state.x, state.value, state.gradient = trial, value, gradient
        state.move = self.step_scale * _direction(state, math.sqrt(problem.scale))

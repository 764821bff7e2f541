"""MISO on any finite sum (Lin, Mairal and Harchaoui 2018), with L given or with L measured as it goes.

It keeps a past gradient z_i of each term's loss, and stands at x = Prox_{ψ/M}((κy − z̄)/M), where M = μ + κ.
A step renews one of them: z_i ← z_i + α(g_i(x) − z_i), with α = min(1, nM/2L).
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import CatalystError
from catalyst_exp.problems.base import Draw, Problem
from catalyst_exp.problems.probing import ROUNDING
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.dual import warn_of_ignored_start
from catalyst_exp.solvers.schedules import harmonic
from catalyst_exp.solvers.shuffling import OrderState

STEPS_PER_PAIR = 8  # under noise, where a secant costs a second gradient


@dataclass(eq=False, kw_only=True)
class MISOState(OrderState):
    table: Array  # z_i, a row for each term
    mean: Vector  # z̄

    def renew(self, index: int, gradient: Vector, alpha: float) -> None:
        change = gradient - self.table[index]
        change *= alpha
        self.table[index] += change
        self.mean = self.mean + change / len(self.table)


@dataclass(frozen=True, kw_only=True)
class FiniteSumMISO(Method[Problem, MISOState]):
    decay: bool = False
    shuffle: bool = True
    _needs_smoothness = True

    def needs_large_table(self, problem: Problem) -> bool:
        return True

    def default_kappa(self, problem: Problem) -> str:
        return "L/n-mu"

    def _alpha(self, problem: Problem) -> float:
        return self.step_scale * min(1.0, problem.n * problem.strong_convexity / (2 * problem.smoothness))

    def contraction(self, problem: Problem) -> float:
        return min(self._alpha(problem), 0.2) / problem.n

    def _iterate(self, problem: Problem, mean: Vector) -> Vector:
        m = problem.strong_convexity
        return problem.prox((problem.kappa * problem.center - mean) / m, 1 / m)

    def start(self, problem: Problem, x: Vector, rng: Generator) -> MISOState:
        table, mean = np.zeros((problem.n, x.size)), np.zeros(x.size)
        state = MISOState(self._iterate(problem, mean), table=table, mean=mean)
        warn_of_ignored_start("MISO", problem, state.x, x)
        return state

    def restart(self, problem: Problem, state: MISOState, x: Vector, rng: Generator) -> MISOState:
        return MISOState(self._iterate(problem, state.mean), table=state.table, mean=state.mean)

    def step(self, problem: Problem, state: MISOState, rng: Generator) -> None:
        (index,) = state.batch_indices(problem, "shuffle" if self.shuffle else "uniform", 1, rng)
        draw, alpha = problem.draw(rng, index), self._alpha(problem)
        if self.decay:
            alpha = float(harmonic(np.array(state.t), alpha, problem.n))
        state.renew(draw.index, problem.drawn_loss_gradient(state.x, draw), alpha)
        state.x = self._iterate(problem, state.mean)


@dataclass(eq=False, kw_only=True)
class SecantState(MISOState):
    """Coordinate j has the proximal weight κs_j. So moves are measured by Σs_jΔx_j², and gradients by Σg_j²/s_j."""

    points: Array  # p_i: the mean of the points at which z_i was taken, with the same weights
    filled: Vector  # the sum of those weights, which grows from 0 to 1. z_i over it is the gradient at about p_i
    scales: Vector  # s
    squares: float  # N, a discounted sum of ‖Δg‖² over secants
    products: float  # D, the same of ⟨Δg, Δx⟩
    sizes: float  # G, the same of ‖g‖²
    smoothness: float  # L, from the last sums with D > 0
    longest: float  # the squared norm above which a gradient is taken for an overshoot
    accepted: Vector  # the last point whose gradient was no overshoot, which x itself may yet prove to be
    owed: int = 0  # the steps that an overshoot has cut off
    is_convex: bool = True  # as far as has been seen

    def squared_norm(self, gradient: Vector) -> float:
        return float(gradient @ (gradient / self.scales))

    def note_secant(self, g: Vector, change: Vector, move: Vector, discount: float) -> float:
        """Add a secant to the sums, renew L, and return ⟨Δg, Δx⟩.

        Where gradients change by as much as their size, as on a saturated loss, N/D falls as fast as the steps grow,
        and would never shorten them. So it counts up to twice there.
        """
        product = float(change @ move)
        self.squares = discount * self.squares + self.squared_norm(change)
        self.products = discount * self.products + product
        self.sizes = discount * self.sizes + self.squared_norm(g)
        if self.products > 0 and self.squares > 0:
            self.smoothness = self.squares / self.products * (1 + self.squares / max(self.squares, self.sizes))
        return product


@dataclass(frozen=True, kw_only=True)
class SecantMISO(Method[Problem, SecantState]):
    """MISO that measures L as N/D along its moves. Too long steps excite the stiff directions and raise it.

    It runs only under `SelfTuningCatalyst`, which makes its first state and mends its overshoots.
    """

    shuffle: bool = True

    def _minimiser(self, problem: Problem, state: SecantState) -> tuple[Vector, Vector]:
        """κsy/M and 1/M, from which the iterate follows."""
        weights = problem.kappa * state.scales
        steps = 1 / (problem.mu + weights)
        return weights * steps * problem.center, steps

    def restart(self, problem: Problem, state: SecantState, x: Vector, rng: Generator) -> SecantState:
        pull, steps = self._minimiser(problem, state)
        return replace(state, x=problem.scaled_prox(pull - steps * state.mean, steps), t=0, passes=0.0, owed=0)

    def _exact_secant(self, problem: Problem, state: SecantState, draw: Draw, g: Vector) -> tuple[Vector, Vector]:
        """The secant from p_i to x under one draw, for a second gradient. Only this can prove negative curvature."""
        state.passes += 1 / problem.n
        point = state.points[draw.index]
        change, move = g - problem.drawn_loss_gradient(point, draw), state.x - point
        rounding = ROUNDING * float(np.linalg.norm(g * move) + np.linalg.norm(change * point))  # of g, and of x
        if state.is_convex and float(change @ move) < -10 * rounding:
            state.is_convex = False
            message = "the loss has negative curvature, so the model is not convex, and Catalyst may stall on it"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return change, move

    def _measure(self, problem: Problem, state: SecantState, draw: Draw, g: Vector, *, may_doubt: bool) -> bool:
        """Take a secant for L, and return whether a second gradient was spent on a doubt of convexity."""
        i, n = draw.index, problem.n
        if problem.has_noise:
            every = min(STEPS_PER_PAIR, n)
            if state.t % every == 0:
                state.note_secant(g, *self._exact_secant(problem, state, draw, g), 1 - every / n)
            return False
        change, move = g - state.table[i] / state.filled[i], state.x - state.points[i]
        product = state.note_secant(g, change, move, 1 - 1 / n)
        if has_doubt := product < 0 and may_doubt:
            self._exact_secant(problem, state, draw, g)
        return has_doubt

    def advance(self, problem: Problem, state: SecantState, steps: int, rng: Generator) -> None:
        n, (pull, lengths), may_doubt = problem.n, self._minimiser(problem, state), state.is_convex
        if len(state.table) != n:
            raise CatalystError(
                f"this state has {len(state.table)} terms, but the problem has {n}: give its batch_size"
            )
        for done in range(steps):
            (index,) = state.batch_indices(problem, "shuffle" if self.shuffle else "uniform", 1, rng)
            draw = problem.draw(rng, index)
            g, i = problem.drawn_loss_gradient(state.x, draw), draw.index
            state.passes += 1 / n
            if not state.squared_norm(g) <= state.longest:
                state.order, state.owed = np.append(i, state.order), steps - done
                return
            state.accepted = state.x
            if state.filled[i] and self._measure(problem, state, draw, g, may_doubt=may_doubt):
                may_doubt = False
            alpha = min(1.0, n * problem.strong_convexity / max(2 * state.smoothness, n * problem.kappa))
            state.filled[i] += alpha * (1 - state.filled[i])
            state.points[i] += alpha / state.filled[i] * (state.x - state.points[i])
            state.renew(i, g, alpha)
            state.x = problem.scaled_prox(pull - lengths * state.mean, lengths)
            state.t += 1

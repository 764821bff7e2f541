"""What `AdaptiveCatalyst(MISO())` runs on a user's finite sum: adaptive Catalyst with L measured as it goes.

Coordinate j has the proximal weight κs_j, with s from `coordinate_scales`. `SecantMISO` keeps discounted sums N, D and
G of ‖Δg‖², ⟨Δg, Δx⟩ and ‖g‖², and takes L = (N/D)(1 + min(1, N/G)). Stage k has L_k = max(L, L_{k−1}/2), κ = L_k/n and
α = min(1, nm/max(2L, L_k)). The momentum is that for μ = 0, with adaptive Catalyst's restart. F is never evaluated.

After an overshoot L_k doubles, and the stage starts again. Under noise only every eighth step takes a secant, under
one draw, and the result is the mean of about the later half of the epochs' ends.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from numpy.random import Generator

from catalyst_exp.acceleration.adaptive import AdaptiveCatalyst, AdaptiveState
from catalyst_exp.acceleration.framework import AcceleratedState
from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import CatalystError, IncompatibleError
from catalyst_exp.problems.base import Draw, Problem
from catalyst_exp.problems.probing import checked_scales, coordinate_scales, first_length, require_finite, short_step
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.finite_sum_miso import SecantMISO, SecantState
from catalyst_exp.solvers.miso import MISO

FIRST_SECANTS = 8  # each on another term, from which the first L comes
OVERSHOOT = 10  # a gradient is not stored if it is this many times the longest at the start
MOST_BACKTRACKS = 200  # in one epoch
_GROWTH = math.sqrt(2)  # of the blocks of epochs that make the tail average


@dataclass(eq=False, kw_only=True)
class SelfTuningState(AdaptiveState):
    inner: SecantState
    smoothness: float  # L_k
    tail_sums: Array  # of the epochs' ends, in three blocks of growing length: about the later half of all
    tail_counts: Array

    def dot(self, first: Vector, second: Vector) -> float:
        return float(first @ (self.inner.scales * second))

    def add_to_tail(self, epoch: int) -> None:
        if self.tail_counts[-1] >= (1 - 1 / _GROWTH) * epoch:
            self.tail_sums, self.tail_counts = np.roll(self.tail_sums, -1, axis=0), np.roll(self.tail_counts, -1)
            self.tail_sums[-1], self.tail_counts[-1] = 0.0, 0
        self.tail_sums[-1] += self.x
        self.tail_counts[-1] += 1
        self.average = self.tail_sums.sum(axis=0) / self.tail_counts.sum()


def _first_state(problem: Problem, x: Vector, rng: Generator) -> SecantState:
    """Make the inner state from one pass at x, and a short step on each of a few terms."""
    draws, table, calls = [problem.draw(rng, i) for i in range(problem.n)], np.empty((problem.n, x.size)), 0

    def gradient(point: Vector, draw: Draw) -> Vector:
        nonlocal calls
        calls += 1
        return problem.drawn_loss_gradient(point, draw)

    for draw in draws:
        table[draw.index] = gradient(x, draw)
        require_finite(table[draw.index])
    scales = checked_scales(partial(gradient, draw=draws[0]), x, table[0], coordinate_scales(table))
    scales = problem.penalty.usable_scales(scales) if problem.penalty else scales
    norms = np.array([g @ (g / scales) for g in table])
    state = SecantState(
        x,
        table=table,
        mean=np.zeros(x.size),
        points=np.tile(x, (problem.n, 1)),
        filled=np.zeros(problem.n),
        scales=scales,
        squares=0.0,
        products=0.0,
        sizes=0.0,
        smoothness=1.0,
        longest=OVERSHOOT**2 * float(norms.max()) or 1.0,
        accepted=x,
    )
    length = None
    for i in rng.permutation(np.flatnonzero(norms))[:FIRST_SECANTS]:
        direction = -table[i] / scales
        first = length or first_length(x, direction)
        length, change = short_step(partial(gradient, draw=draws[i]), x, table[i], direction, first)
        state.note_secant(table[i], change, length * direction, discount=1.0)
    table[:], state.passes = 0.0, calls / problem.n
    return state


@dataclass(frozen=True)
class SelfTuningCatalyst(AdaptiveCatalyst):
    inner: SecantMISO

    def prepare(self, problem: Problem) -> Method:
        return self

    def stalls_under_noise(self) -> bool:
        return False

    def needs_large_table(self, problem: Problem) -> bool:
        return True

    def _mu(self, problem: Problem) -> float:
        """The μ for the momentum. It is 0, as the scales' metric makes the ridge term far weaker than μ."""
        return 0.0

    def _current(self, problem: Problem, state: AcceleratedState) -> Self:
        assert isinstance(state, SelfTuningState)
        return replace(self, kappa=max(state.smoothness / (problem.n * self.step_scale), 1e-6 * problem.mu))

    def _has_risen(self, problem: Problem, state: AdaptiveState, x: Vector) -> bool:
        return False

    def start(self, problem: Problem, x: Vector, rng: Generator) -> SelfTuningState:
        with np.errstate(all="ignore"):
            inner = _first_state(problem, x, rng)
        tail = np.zeros((3, x.size if problem.has_noise else 0))
        state = SelfTuningState(
            x,
            passes=inner.passes,
            inner=inner,
            y=x,
            previous=x,
            alpha=1.0,
            smoothness=inner.smoothness,
            tail_sums=tail,
            tail_counts=np.zeros(3, int),
        )
        self._recentre(problem, state, rng)
        return state

    def _recentre(self, problem: Problem, state: SelfTuningState, rng: Generator) -> None:
        state.inner = self.inner.restart(self._stage(problem, state).problem, state.inner, state.y, rng)

    def _close(self, problem: Problem, state: AcceleratedState) -> Vector:
        assert isinstance(state, SelfTuningState)
        start = super()._close(problem, state)
        state.smoothness = max(state.inner.smoothness, state.smoothness / 2)
        return start

    def _backtrack(self, problem: Problem, state: SelfTuningState, x: Vector, rng: Generator) -> None:
        """After an overshoot, go back to the last stage's end x with twice the κ. The table still holds."""
        state.smoothness, state.inner.longest = 2 * state.smoothness, 1.1**2 * state.inner.longest
        state.y, state.previous, state.alpha, state.previous_y = x, x, 1.0, None
        owed = state.inner.owed
        self._recentre(problem, state, rng)
        self.inner.advance(self._stage(problem, state).problem, state.inner, owed, rng)
        state.passes += state.inner.passes

    def _part_of_epoch(self, problem: Problem, state: SelfTuningState, steps: int, rng: Generator) -> None:
        last_end, state.average = state.x, None  # the framework would take the average for a geometric one
        super().advance(problem, state, steps, rng)
        for _ in range(MOST_BACKTRACKS):
            if not state.inner.owed:
                state.x = state.inner.accepted
                return
            self._backtrack(problem, state, last_end, rng)
        raise CatalystError(
            "the gradient is not finite however short the step: define the loss everywhere, or start nearer its minimum"
        )

    def advance(self, problem: Problem, state: AcceleratedState, steps: int, rng: Generator) -> None:
        assert isinstance(state, SelfTuningState)
        n, end = problem.n, state.t + steps
        while state.t < end:
            self._part_of_epoch(problem, state, min(end - state.t, n - state.t % n), rng)
            if problem.has_noise and state.t % n == 0:
                state.add_to_tail(state.t // n)


def self_tuning(method: AdaptiveCatalyst, inner: MISO) -> SelfTuningCatalyst:
    """Carry over the settings of `AdaptiveCatalyst(MISO())`, and refuse those that would be ignored."""
    ignored = {
        "kappa": method.kappa != "auto",
        "batch": method.batch * inner.batch > 1,
        "averaged": method.averaged or inner.averaged,
        "decay": inner.decay,
    }
    for key in (key for key, is_set in ignored.items() if is_set):
        raise IncompatibleError(f"AdaptiveCatalyst(MISO()) tunes itself on a finite sum, and takes no {key} there")
    return SelfTuningCatalyst(
        SecantMISO(shuffle=inner.shuffle),
        step_scale=method.step_scale * inner.step_scale,
        follow=method.follow,
        extrapolate=method.extrapolate,
    )

"""Tail averaging, as a wrapper around any method."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.problems.base import Problem
from catalyst_exp.solvers.base import Method, State, Wrapper, prepared


@dataclass(eq=False, kw_only=True)
class TailState(State):
    inner: State
    tail: Array  # one row for each epoch of the second half


@dataclass(frozen=True)
class TailAverage(Wrapper, Method[Problem, TailState]):
    """Run a method, and report the mean of its iterates at the ends of the later half of the epochs so far.

    That lowers the noise without a decaying step, and needs no μ.

    Parameters
    ----------
    inner : Method
        The method to run.
    step_scale, batch, averaged
        As for every `Method`.
    """

    inner: Method

    @property
    def _inner(self) -> Method:
        return self.inner._damped(self.step_scale, self.batch)

    def prepare(self, problem: Problem) -> Method:
        return replace(self, inner=prepared(self._inner, problem), step_scale=1.0, batch=1)

    def contraction(self, problem: Problem) -> float:
        return self._inner.contraction(problem)

    def needs_large_table(self, problem: Problem) -> bool:
        return self.inner.needs_large_table(problem)

    def start(self, problem: Problem, x: Vector, rng: Generator) -> TailState:
        inner = self._inner.start(problem, x, rng)
        return TailState(inner.x, passes=inner.passes, inner=inner, tail=np.empty((0, x.size)))

    def advance(self, problem: Problem, state: TailState, steps: int, rng: Generator) -> None:
        n, end = self.steps_per_epoch(problem), state.t + steps
        while state.t < end:
            take = min(end - state.t, n - state.t % n)
            self._inner.advance(problem, state.inner, take, rng)
            state.t += take
            if state.t % n == 0:
                state.tail = np.vstack([state.tail, state.inner.solution])[-((state.t // n + 1) // 2) :]
                state.average = state.tail.mean(axis=0)
        state.x, state.passes = state.inner.x, state.inner.passes

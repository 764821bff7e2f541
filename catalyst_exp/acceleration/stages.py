"""Multi-stage methods: each stage runs an inner method on some problem for a fixed amount of work."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from numpy.random import Generator

from catalyst_exp.arrays import Vector
from catalyst_exp.problems.base import Problem
from catalyst_exp.solvers.base import Method, State


class Stage(NamedTuple):
    """The work on one surrogate, as `Accelerated.surrogate` returns it.

    Parameters
    ----------
    method : Method
        What minimises it.
    problem : Problem
        What that method is given.
    steps : int
        For how long, in samples or, for a method that uses full gradients, in passes.
    """

    method: Method
    problem: Problem
    steps: int


@dataclass(eq=False, kw_only=True)
class StagedState(State):
    inner: State
    k: int = 0  # the current stage
    done: int = 0  # the work done in it


S = TypeVar("S", bound=StagedState)


@dataclass(frozen=True, kw_only=True)
class Staged(Method[Problem, S], ABC):
    """A method in stages. It reports the inner method's current point, also in the middle of one."""

    @abstractmethod
    def _stage(self, problem: Problem, state: S) -> Stage:
        """Stage `state.k`. It follows from the state alone, so a checkpoint need not hold it."""

    @abstractmethod
    def _close(self, problem: Problem, state: S) -> Vector:
        """Update the outer sequences from the finished stage, and return where the next one starts."""

    def _open(self, problem: Problem, state: S, rng: Generator) -> None:
        stage = self._stage(problem, state)
        state.inner = stage.method.start(stage.problem, state.x.copy(), rng)
        state.passes = state.inner.passes

    def _reopen(self, stage: Stage, inner: State, x: Vector, rng: Generator) -> State:
        """The inner state with which a later stage starts at x."""
        following: State = stage.method.restart(stage.problem, inner, x, rng)
        return following

    def advance(self, problem: Problem, state: S, steps: int, rng: Generator) -> None:
        self._begin_average(state)
        stage, end = self._stage(problem, state), state.t + steps
        while state.t < end:
            if state.done == stage.steps:
                start = self._close(problem, state)
                state.k, state.done = state.k + 1, 0
                stage = self._stage(problem, state)
                state.inner = self._reopen(stage, state.inner, start.copy(), rng)
                state.passes += state.inner.passes
            take, before = min(end - state.t, stage.steps - state.done), state.inner.passes
            stage.method.advance(stage.problem, state.inner, take, rng)
            state.t, state.done = state.t + take, state.done + take
            state.passes += state.inner.passes - before
            if state.done >= stage.method.batch:  # until its first update, the inner method is still at y
                state.x = state.inner.solution
            if state.average is not None:
                weight = 1 - (1 - self.contraction(problem)) ** (take / self.batch)
                state.average = state.average + weight * (state.x - state.average)

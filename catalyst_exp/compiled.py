"""Write a method's inner loop yourself, under `numba.njit`, on dense or sparse rows and under dropout.

`draw` gives the draws for a run of steps. Inside the loop, `dot`, `slope` and `add` work on one of them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from catalyst_exp.kernels.drawn_rows import DrawnRows, add, dot, slope
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.meter import count_rows
from catalyst_exp.solvers.base import Method, S

__all__ = ["CompiledMethod", "add", "dot", "draw", "slope"]


def draw(problem: LinearProblem, rng: Generator, count: int) -> DrawnRows:
    """The draws that `count` calls of `problem.draw(rng)` would give, for a compiled loop. Each counts as a row read.

    Parameters
    ----------
    problem : LinearProblem
        The problem that the method was given.
    rng : numpy.random.Generator
        The run's generator.
    count : int
        How many.
    """
    count_rows(count)
    words, keys = rng.bit_generator.random_raw((count, 2)).T
    return problem.samples.drawn((words % np.uint64(problem.n)).astype(np.int64), keys.copy())


@dataclass(frozen=True, kw_only=True)
class CompiledMethod(Method[LinearProblem, S], ABC):
    """A method that takes many steps in one call. Subclass it, and write `steps` in place of `step`.

    Parameters
    ----------
    step_scale : float, default 1
        A factor that your step size should be multiplied by. Wrappers lower it to fight noise.
    batch : int, default 1
        It must stay 1.
    averaged : bool, default False
        Whether to report the geometric average of the iterates. `steps` is then asked for one step at a time.

    Attributes
    ----------
    takes_intercept : bool
        Set it to True in a subclass whose loop keeps μ and ψ off the intercept, which is the last entry of x.
    """

    takes_intercept: ClassVar[bool] = False

    @abstractmethod
    def steps(self, problem: LinearProblem, state: S, count: int, rng: Generator) -> None:
        """Make `count` updates of `state.x`, in place if you like. `state.t` is the number that came before."""

    def prepare(self, problem: Problem) -> Method:
        self._need(problem, LinearProblem)
        if problem.has_intercept and not self.takes_intercept:
            self._refuse("takes no intercept, unless its class sets takes_intercept: use SVRG or SAGA")
        self._refuse_batches()
        return self

    def step(self, problem: LinearProblem, state: S, rng: Generator) -> None:
        self._steps(problem, state, 1, rng)

    def _steps(self, problem: LinearProblem, state: S, count: int, rng: Generator) -> None:
        state.x = state.x.copy()  # a wrapper may still hold the last one
        self.steps(problem, state, count, rng)

    def advance(self, problem: LinearProblem, state: S, steps: int, rng: Generator) -> None:
        if self.averaged:
            super().advance(problem, state, steps, rng)
            return
        self._steps(problem, state, steps, rng)
        state.t += steps
        state.passes += steps / problem.n

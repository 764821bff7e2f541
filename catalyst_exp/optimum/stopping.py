"""When the search for F* may stop before rounding stops it."""

import math
from dataclasses import dataclass

from catalyst_exp.errors import require
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.penalties import Vector

UNLIMITED = 10**9


@dataclass
class Stopping:
    tolerance: float  # of the bound, relative to F
    max_iterations: int
    iterations: int = 0
    _value: float = math.inf  # F where it was last needed. It only falls, so a bound above it needs no new pass

    def __post_init__(self) -> None:
        require(0 <= self.tolerance < math.inf, "tolerance", self.tolerance, "a number ≥ 0")
        require(self.max_iterations >= 1, "max_iterations", self.max_iterations, "a whole number ≥ 1")

    @property
    def left(self) -> int:
        return self.max_iterations - self.iterations

    def count(self, iterations: int) -> None:
        self.iterations = min(self.iterations + iterations, self.max_iterations)

    def goal(self, problem: Problem, x: Vector) -> float:
        """The bound that is enough at x."""
        if not self.tolerance:
            return 0.0
        self._value = abs(problem.objective(x))
        return self.tolerance * self._value

    def is_reached(self, problem: Problem, x: Vector, bound: float) -> bool:
        return not self.left or (bound <= self.tolerance * self._value and bound <= self.goal(problem, x))

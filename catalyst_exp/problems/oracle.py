"""A problem given by the user's own functions."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from catalyst_exp.errors import IncompatibleError, SettingError
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.penalties import Penalty, Vector


class OracleProblem(Problem):
    """F = f + ψ, where `gradient(x, rng)` is an unbiased estimate of ∇f(x) that draws only from `rng`.

    f is `smoothness`-smooth and `mu`-strongly convex; nothing is added to it. An epoch is `n` calls.
    `value(x)` = f(x) fills the trace, and `exact_gradient(x)` = ∇f(x) allows certificates.
    """

    def __init__(
        self,
        gradient: Callable[[Vector, Generator], Vector],
        *,
        dimension: int,
        smoothness: float,
        mu: float = 0.0,
        penalty: Penalty | None = None,
        value: Callable[[Vector], float] | None = None,
        exact_gradient: Callable[[Vector], Vector] | None = None,
        n: int = 1,
    ) -> None:
        super().__init__(dimension, n, smoothness, mu, penalty)
        self._oracle, self._f, self._exact = gradient, value, exact_gradient
        self.has_value, self.has_exact_gradient = value is not None, exact_gradient is not None

    def _value(self, x: Vector) -> float:
        return float(self._f(x)) if self._f else math.nan

    def _value_and_gradient(self, x: Vector) -> tuple[float, Vector]:
        if self._exact is None:
            raise IncompatibleError("this needs the exact gradient: give OracleProblem an exact_gradient")
        return self._value(x), np.asarray(self._exact(x), float)

    def _mean(self, x: Vector, rng: Generator, count: int) -> Vector:
        total = np.zeros(self.dimension)
        for _ in range(count):
            draw = self._oracle(x, rng)
            if np.shape(draw) != total.shape:
                raise SettingError(f"gradient returned shape {np.shape(draw)}, but dimension={self.dimension}")
            total += draw
        return total / count

    def _sample_gradient(self, x: Vector, rng: Generator) -> Vector:
        return self._mean(x, rng, self.batch)

    def _full_gradient(self, x: Vector, rng: Generator) -> Vector:
        return self._mean(x, rng, self.batch * self.n)

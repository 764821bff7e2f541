"""The stochastic composite problem of the paper's equation (1), as a method sees it."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from catalyst_exp.errors import require
from catalyst_exp.problems.inputs import as_point
from catalyst_exp.problems.penalties import Penalty, Vector


class Problem(ABC):
    """F(x) = f(x) + ψ(x), where f is smooth and convex, and known through unbiased estimates of its gradient.

    A subproblem adds (κ/2)‖x − center‖² to f, and every method and constant below includes that term.
    """

    has_value = True
    has_exact_gradient = True
    lower_bound = -math.inf  # a number known to be below f and F everywhere
    scale = 1.0  # the size of F, to which floors and stopping rules are relative

    def __init__(self, dimension: int, n: int, smoothness: float, mu: float, penalty: Penalty | None) -> None:
        require(0 <= mu < math.inf, "mu", mu, "a number ≥ 0")
        require(mu <= smoothness < math.inf and smoothness > 0, "smoothness", smoothness, f"a number > 0 and ≥ mu={mu}")
        require(dimension >= 1, "dimension", dimension, "a whole number ≥ 1")
        require(n >= 1, "n", n, "a whole number ≥ 1")
        require(penalty is None or isinstance(penalty, Penalty), "penalty", penalty, "None or a Penalty, like L1(0.01)")
        self.dimension, self.n, self.penalty = dimension, n, None if penalty and penalty.is_zero else penalty
        self.smoothness, self.mu = float(smoothness), float(mu)
        self.kappa, self.center = 0.0, np.zeros(dimension)
        self.batch = 1

    @abstractmethod
    def _value(self, x: Vector) -> float: ...

    @abstractmethod
    def _value_and_gradient(self, x: Vector) -> tuple[float, Vector]: ...

    @abstractmethod
    def _sample_gradient(self, x: Vector, rng: Generator) -> Vector: ...

    @abstractmethod
    def _full_gradient(self, x: Vector, rng: Generator) -> Vector: ...

    @property
    def strong_convexity(self) -> float:
        """μ + κ."""
        return self.mu + self.kappa

    def _pull(self, x: Vector) -> Vector:
        return self.kappa * (x - self.center)

    def objective(self, x: ArrayLike) -> float:
        """F(x), without sampling noise."""
        x = as_point(x, self.dimension)
        value = self._value(x) + float(self._pull(x) @ (x - self.center)) / 2
        return value + self.penalty.value(x) if self.penalty else value

    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Vector]:
        """f(x) and ∇f(x), without sampling noise."""
        x = as_point(x, self.dimension)
        (value, gradient), pull = self._value_and_gradient(x), self._pull(x)
        return value + float(pull @ (x - self.center)) / 2, gradient + pull

    def sample_gradient(self, x: ArrayLike, rng: Generator) -> Vector:
        """An estimate of ∇f(x) from `batch` samples."""
        x = as_point(x, self.dimension)
        return self._sample_gradient(x, rng) + self._pull(x)

    def full_gradient(self, x: ArrayLike, rng: Generator) -> Vector:
        """An estimate of ∇f(x) from `batch` passes over all n samples. It is exact where they have no noise."""
        x = as_point(x, self.dimension)
        return self._full_gradient(x, rng) + self._pull(x)

    def prox(self, v: ArrayLike, step: float, tolerance: float = 0.0) -> Vector:
        """Prox of step·ψ at v."""
        v = as_point(v, self.dimension, "v")
        return self.penalty.prox(v, step, tolerance) if self.penalty else v

    def gap_bound(self, x: ArrayLike) -> float:
        """A certified bound on F(x) − F*, or infinity where none is known."""
        x = as_point(x, self.dimension)
        f, g = self.value_and_gradient(x)
        m = self.strong_convexity
        if self.penalty is None:
            return float(g @ g) / (2 * m) if m > 0 else math.inf
        psi = self.penalty.value(x)
        excess = f + psi - self.lower_bound if self.has_value else math.inf
        return max(self.penalty.gap_bound(x, g, m, excess), 0.0) if math.isfinite(psi) else math.inf

    def settle(self) -> None:  # noqa: B027
        """Do now whatever the first evaluation would have to, so that a method's time leaves it out."""

    def evaluation_error(self, x: Vector) -> float:
        """How far `objective(x)` may be from the true expectation."""
        return 0.0

    def is_escape(self, x: Vector) -> bool:
        """Whether F is known to fall towards `lower_bound` along the ray through x, never reaching it."""
        return False

    def subproblem(self, kappa: float, center: ArrayLike) -> Self:
        """F(x) + (κ/2)‖x − center‖², up to a constant if this is a subproblem already."""
        other, center = copy.copy(self), as_point(center, self.dimension, "center")
        other.kappa, other.smoothness = self.kappa + kappa, self.smoothness + kappa
        other.center = center + self.kappa / other.kappa * (self.center - center)
        return other

    def batched(self, size: int) -> Self:
        """The same problem, with each gradient estimate a mean of `size` draws."""
        if size == self.batch:
            return self
        other = copy.copy(self)
        other.batch = size
        return other

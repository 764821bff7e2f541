"""Problems given by the user's own functions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import IncompatibleError
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.penalties import Penalty


class _FromFunctions(Problem):
    def __init__(
        self,
        gradient: Callable[..., ArrayLike],
        *,
        dimension: int,
        smoothness: float,
        mu: float = 0.0,
        penalty: Penalty | None = None,
        value: Callable[[Vector], float] | None = None,
        exact_gradient: Callable[[Vector], ArrayLike] | None = None,
        n: int = 1,
    ) -> None:
        super().__init__(dimension, n, smoothness, mu, penalty)
        self._oracle, self._f, self._exact = gradient, value, exact_gradient
        self.has_value, self.has_exact_gradient = value is not None, exact_gradient is not None

    def value(self, x: Vector) -> float:
        return self._f(x) if self._f else math.nan

    def exact_gradient(self, x: Vector) -> ArrayLike:
        if self._exact is None:
            raise IncompatibleError(f"this needs the exact gradient: give {type(self).__name__} an exact_gradient")
        return self._exact(x)


class OracleProblem(_FromFunctions):
    """F = f + ψ, where f is known through your own estimate of its gradient.

    Parameters
    ----------
    gradient : callable
        ``gradient(x, rng)``, an unbiased estimate of ∇f(x) that draws only from `rng`.
    dimension : int
        The length of x.
    smoothness : float
        L, a bound on the curvature of f.
    mu : float, default 0
        The strong convexity that f has. Nothing is added to f.
    penalty : Penalty, optional
        ψ.
    value : callable, optional
        ``value(x)`` = f(x). Without it the trace holds NaN.
    exact_gradient : callable, optional
        ``exact_gradient(x)`` = ∇f(x). Certificates and F* need it.
    n : int, default 1
        The number of calls that make an epoch.
    """

    def _mean(self, x: Vector, rng: Generator, count: int) -> Vector:
        return sum((self._checked(self._oracle(x, rng)) for _ in range(count)), np.zeros(self.dimension)) / count

    def _sample_gradient(self, x: Vector, rng: Generator) -> Vector:
        return self._mean(x, rng, self.batch)

    def _full_gradient(self, x: Vector, rng: Generator) -> Vector:
        return self._mean(x, rng, self.batch * self.n)


class FiniteSumProblem(_FromFunctions):
    """F = f + ψ, where f is the mean of n terms whose gradients you give. SVRG and SAGA solve it too.

    Parameters
    ----------
    gradient : callable
        ``gradient(x, i, rng)``, the gradient of term i, under any noise that it draws from `rng`.
    n : int
        The number of terms.
    **settings
        `dimension`, `smoothness`, `mu`, `penalty`, `value` and `exact_gradient`, as for `OracleProblem`.
        Here `smoothness` bounds the curvature of every term.

    Examples
    --------
    >>> import numpy as np
    >>> import catalyst_exp as ce
    >>> points = np.array([[1.0], [2.0], [6.0]])
    >>> problem = ce.FiniteSumProblem(lambda x, i, rng: x - points[i], n=3, dimension=1, smoothness=1, mu=1)
    >>> ce.solve(problem, ce.SAGA()).x.round(6)
    array([3.])
    """

    def __init__(self, gradient: Callable[[Vector, int, Generator], ArrayLike], *, n: int, **settings: Any) -> None:
        super().__init__(gradient, n=n, **settings)

    def term_gradient(self, x: Vector, index: int, rng: Generator) -> ArrayLike:
        return self._oracle(x, index, rng)

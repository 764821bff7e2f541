"""The non-smooth term ψ."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import cast

import numpy as np

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import require, term
from catalyst_exp.kernels.rows import Prox
from catalyst_exp.kernels.total_variation import denoise


class Penalty(ABC):
    """The base of all penalties: a convex function ψ that need not be smooth. Subclass it, with `value` and `prox`.

    If ψ is a sum over the coordinates, and `prox` also takes an array with a step for each, set the class attribute
    `is_separable` to True. Then ``AdaptiveCatalyst(MISO())`` can cope with columns in very different units.

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> class Positive(ce.Penalty):
    ...     def value(self, x):
    ...         return 0.0
    ...
    ...     def prox(self, v, step):
    ...         return v.clip(min=0)
    >>> problem = ce.LinearProblem([[1.0, 0.0], [0.0, 1.0]], [2.0, -2.0], loss="squared", mu=0.5, penalty=Positive())
    >>> ce.find_optimum(problem).x.round(6)
    array([1., 0.])
    """

    is_separable = False

    @abstractmethod
    def value(self, x: Vector) -> float:
        """ψ(x)."""

    @abstractmethod
    def prox(self, v: Vector, step: float, tolerance: float = 0.0) -> Vector:
        """The minimiser of ½‖z − v‖² + step·ψ(z), or a point within `tolerance` of the minimum."""

    def usable_scales(self, scales: Vector) -> Vector:
        """These weights of the coordinates, made equal wherever the prox has only one step for several."""
        return scales if self.is_separable else np.full(scales.size, scales.max())

    def scaled_prox(self, v: Vector, steps: Vector) -> Vector:
        """`prox` with a step for each coordinate, which are equal wherever `usable_scales` has made them so."""
        return self.prox(v, cast(float, steps) if self.is_separable else float(steps[0]))

    def gap_bound(self, x: Vector, g: Vector, mu: float, excess: float) -> float:
        """A bound on F(x) − F*, given g = ∇f(x) and that `excess` bounds ψ(x*). Infinite if there is none.

        It is F(x) less the minimum of f's quadratic lower model plus ψ, which is a duality gap.
        """
        if mu == 0:
            return math.inf
        z = self.prox(x - g / mu, 1 / mu)
        return self.value(x) - self.value(z) + float((x - z) @ (g - mu / 2 * (x - z)))

    def is_free_along(self, x: Vector) -> bool:
        """Whether ψ is known to vanish on the whole ray from 0 through x."""
        prox = self.compiled
        if prox is None or prox.l1 > 0:
            return False
        return bool(np.where(x > 0, prox.upper == math.inf, (x == 0) | (prox.lower == -math.inf)).all())

    @property
    def compiled(self) -> Prox | None:
        """The form that the kernels take, if ψ has one."""
        return None

    @property
    def is_zero(self) -> bool:
        """Whether ψ vanishes, so that a problem does without it."""
        return False


@cache
def takes_tolerance(kind: type[Penalty]) -> bool:
    """Whether a penalty's `prox` takes a tolerance. One that is exact may leave that argument out."""
    parameters = inspect.signature(kind.prox).parameters.values()
    return len(parameters) > 3 or any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters)


def _require_number(key: str, value: float) -> None:
    shown = value if np.ndim(value) == 0 else f"an array of shape {np.shape(value)}"
    is_number = np.ndim(value) == 0 and np.asarray(value).dtype.kind in "biuf"
    require(is_number, key, shown, "one number for all coordinates, or else a CustomPenalty")


@dataclass(frozen=True)
class _Weighted(Penalty):
    weight: float

    def __post_init__(self) -> None:
        _require_number("weight", self.weight)
        require(0 <= self.weight < math.inf, "weight", self.weight, "a number ≥ 0")

    @property
    def is_zero(self) -> bool:
        return self.weight == 0


@dataclass(frozen=True)
class L1(_Weighted):
    """The lasso's penalty, weight·‖x‖₁, which sets coordinates to zero. With μ > 0 it makes the elastic net.

    Parameters
    ----------
    weight : float
        One number for all the coordinates. 0 is no penalty.
    positive : bool, default False
        Whether it also keeps every coordinate from being negative.
    """

    positive: bool = False
    is_separable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(isinstance(self.positive, bool | np.bool_), "positive", self.positive, term("True or False"))

    @property
    def is_zero(self) -> bool:
        return self.weight == 0 and not self.positive

    def value(self, x: Vector) -> float:
        return math.inf if self.positive and (x < 0).any() else self.weight * float(np.abs(x).sum())

    def _clipped(self, v: Vector, step: float) -> Vector:
        """The nearest point to v among the subgradients of step·ψ at 0."""
        return np.clip(v, -math.inf if self.positive else -step * self.weight, step * self.weight)

    def prox(self, v: Vector, step: float, tolerance: float = 0.0) -> Vector:
        return np.maximum(v - step * self.weight, 0.0) if self.positive else v - self._clipped(v, step)

    def dual_norm(self, g: Vector) -> float:
        """The least weight at which the gradient g moves no coordinate from 0."""
        return float((-g if self.positive else np.abs(g)).max(initial=0.0))

    def gap_bound(self, x: Vector, g: Vector, mu: float, excess: float) -> float:
        if mu > 0:
            s = self._clipped(mu * x - g, 1.0)  # the best dual point
            return float(np.sum(self.weight * np.abs(x) - s * x + (g + s) ** 2 / (2 * mu)))
        # The duality gap on the ball ‖z‖₁ ≤ excess/weight, which holds x*.
        violation, radius = self.dual_norm(g) - self.weight, excess / self.weight if self.weight else math.inf
        return float(g @ x) + self.value(x) + (violation * radius if violation > 0 else 0.0)

    @property
    def compiled(self) -> Prox:
        return Prox(float(self.weight), 0.0 if self.positive else -math.inf, math.inf)


@dataclass(frozen=True)
class Box(Penalty):
    """The constraint lower ≤ x_j ≤ upper.

    Parameters
    ----------
    lower, upper : float, optional
        Each is one number for all the coordinates. By default that side is open.
    """

    lower: float = -math.inf
    upper: float = math.inf
    is_separable = True

    def __post_init__(self) -> None:
        _require_number("lower", self.lower)
        _require_number("upper", self.upper)
        require(self.lower < self.upper, "lower", self.lower, f"a number below {term('upper')}={self.upper}")

    def value(self, x: Vector) -> float:
        # An average of feasible points can round to just outside.
        return 0.0 if np.allclose(self.prox(x, 0.0), x, rtol=1e-11, atol=1e-14) else math.inf

    def prox(self, v: Vector, step: float, tolerance: float = 0.0) -> Vector:
        return np.clip(v, self.lower, self.upper)

    def gap_bound(self, x: Vector, g: Vector, mu: float, excess: float) -> float:
        if mu > 0:
            return super().gap_bound(x, g, mu, excess)
        corner = np.where(g > 0, self.lower, np.where(g < 0, self.upper, x))
        return float(g @ (x - corner))

    @property
    def compiled(self) -> Prox:
        return Prox(0.0, float(self.lower), float(self.upper))


@dataclass(frozen=True)
class TotalVariation(_Weighted):
    """weight·Σ|x_j − x_(j−1)|, which makes neighbouring coordinates equal.

    Parameters
    ----------
    weight : float
        0 is no penalty.
    max_iterations : int, default 20000
        Of its prox, which is iterative, and otherwise stops on its own duality gap.
    """

    max_iterations: int = 20_000

    def value(self, x: Vector) -> float:
        return self.weight * float(np.abs(np.diff(x)).sum())

    def _denoise(self, v: Vector, step: float, tolerance: float) -> tuple[Vector, Vector]:
        v, weight = np.array(v, float), float(step * self.weight)
        rounding = 1e-15 * weight * (float(np.abs(v).sum()) + weight * v.size)
        z, (u, ahead) = np.empty_like(v), np.zeros((2, v.size + 1))
        denoise(v, weight, max(float(tolerance), rounding), self.max_iterations, z, u, ahead)
        return z, u

    def prox(self, v: Vector, step: float, tolerance: float = 0.0) -> Vector:
        return self._denoise(v, step, tolerance)[0]

    def gap_bound(self, x: Vector, g: Vector, mu: float, excess: float) -> float:
        if mu == 0:
            return math.inf
        # Any dual point gives a valid bound, however early the prox stopped.
        s = -mu * np.diff(self._denoise(x - g / mu, 1 / mu, 0.0)[1])
        return self.value(x) - float(s @ x) + float((g + s) @ (g + s)) / (2 * mu)


class CustomPenalty(Penalty):
    """Your own penalty ψ, from two functions.

    Parameters
    ----------
    prox : callable
        ``prox(v, step)``, the exact minimiser of ½‖z − v‖² + step·ψ(z).
    value : callable, optional
        ``value(x)`` = ψ(x). The default, 0, suits a constraint.
    is_separable : bool, default False
        As for `Penalty`: whether `prox` also takes an array, with a step for each coordinate.
    """

    def __init__(
        self,
        prox: Callable[[Vector, float], Vector],
        value: Callable[[Vector], float] = lambda _: 0.0,
        *,
        is_separable: bool = False,
    ) -> None:
        self._prox, self._value, self.is_separable = prox, value, is_separable

    def value(self, x: Vector) -> float:
        return float(self._value(x))

    def prox(self, v: Vector, step: float, tolerance: float = 0.0) -> Vector:
        return np.asarray(self._prox(v, step), float)

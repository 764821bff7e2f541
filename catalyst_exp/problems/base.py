"""The stochastic composite problem of the paper's equation (1), as a method sees it."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.random import PCG64, Generator
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import IncompatibleError, SettingError, require, term
from catalyst_exp.problems.inputs import as_point
from catalyst_exp.problems.meter import count_rows, count_sample, metering
from catalyst_exp.problems.penalties import Penalty, takes_tolerance

_TRIAL_DRAWS = 32  # in which a user's noise must show


@dataclass(frozen=True, slots=True)
class Draw:
    """A sample with its noise, from `Problem.draw`.

    Parameters
    ----------
    index : int
        The sample, from 0 to n − 1.
    key : int
        The 64 random bits from which its noise follows.
    others : tuple of Draw
        The rest of its mini-batch, where the method has one.
    """

    index: int
    key: int
    others: tuple["Draw", ...] = ()


class LowerModel(NamedTuple):
    """f(z) ≥ value − slack + gradientᵀ(z − x) + (m/2)‖z − x‖², in the coordinates that μ and ψ act on."""

    value: float  # f(x)
    gradient: Vector
    slack: float = 0.0


class Problem:
    """F(x) = f(x) + ψ(x), where f is smooth and convex, and known through unbiased estimates of its gradient.

    To make your own, subclass it and write `term_gradient`, and if you can `value` and `exact_gradient`.
    A subproblem adds (κ/2)‖x − y‖² to f, and every method and constant includes that term. The attributes `kappa` and
    `center` are its κ and y. Outside Catalyst `kappa` is 0.

    Parameters
    ----------
    dimension : int
        The length of x.
    n : int
        The number of samples. An epoch is n steps.
    smoothness : float or None
        L, a bound on the curvature of each sample's term. With None, only the methods that measure it can run.
    mu : float, default 0
        The strong convexity that f has. Nothing is added to f.
    penalty : Penalty, optional
        ψ.
    """

    has_intercept = False  # whether x ends with one, on which neither μ nor ψ acts
    has_value = True
    has_smoothness = True
    has_exact_gradient = True
    lower_bound = -math.inf  # a number known to be below f and F everywhere
    why_uncertified = "F is not known accurately enough"  # where its computed value has a bound, and it has none
    scale = 1.0  # the size of F, to which floors and stopping rules are relative

    def __init__(
        self, dimension: int, n: int, smoothness: float | None, mu: float = 0.0, penalty: Penalty | None = None
    ) -> None:
        require(0 <= mu < math.inf, "mu", mu, "a number ≥ 0")
        if smoothness is not None:
            is_valid = mu <= smoothness < math.inf and smoothness > 0
            require(is_valid, "smoothness", smoothness, f"a number > 0 and ≥ mu={mu}")
            self.smoothness = float(smoothness)
        require(dimension >= 1, "dimension", dimension, "a whole number ≥ 1")
        require(n >= 1, "n", n, "a whole number ≥ 1")
        require(penalty is None or isinstance(penalty, Penalty), "penalty", penalty, "None or a Penalty, like L1(0.01)")
        if not self._overrides("term_gradient", "_sample_gradient"):
            raise SettingError(f"{type(self).__name__} must define term_gradient(x, index, rng)")
        self.dimension, self.n, self.penalty = dimension, n, None if penalty and penalty.is_zero else penalty
        self.mu, self.has_smoothness = float(mu), smoothness is not None
        self.kappa, self.center = 0.0, np.zeros(dimension)
        self.batch = 1
        self.is_finite_sum = self._overrides("term_gradient")
        if not self._overrides("value", "_value"):
            self.has_value = False
        if not self._overrides("exact_gradient", "_value_and_gradient"):
            self.has_exact_gradient = False

    @cached_property
    def smoothness(self) -> float:
        """L + κ. A problem that was given no L comes here for it, and so refuses whichever method asks."""
        raise IncompatibleError(
            "this method needs the problem's smoothness: give one, "
            f"or use {term('AdaptiveCatalyst(MISO())')}, which measures it"
        )

    def _overrides(self, *names: str) -> bool:
        return any(getattr(type(self), name) is not getattr(Problem, name) for name in names)

    # What a subclass writes.

    def term_gradient(self, x: Vector, index: int, rng: Generator) -> ArrayLike:
        """The gradient of one sample's term, under noise that is drawn only from `rng`. Their mean is ∇f(x)."""
        raise NotImplementedError

    def value(self, x: Vector) -> float:
        """f(x) as an expectation over any noise, without the term in κ. It fills the trace."""
        return self._value(as_point(x, self.dimension)) if self._overrides("_value") else math.nan

    def exact_gradient(self, x: Vector) -> ArrayLike:
        """The gradient of `value`. It allows certificates, and so F*."""
        if self._overrides("_value_and_gradient"):
            return self._value_and_gradient(as_point(x, self.dimension))[1]
        raise IncompatibleError("this needs the exact gradient: give the problem an exact_gradient")

    # The same in the forms that the rest of this class uses, which our own problems write directly.

    def _checked(self, gradient: ArrayLike) -> Vector:
        if np.shape(gradient) != (self.dimension,):
            raise SettingError(f"gradient returned shape {np.shape(gradient)}, but dimension={self.dimension}")
        return np.asarray(gradient, float)

    def _value(self, x: Vector) -> float:
        return float(self.value(x))

    def _value_and_gradient(self, x: Vector) -> tuple[float, Vector]:
        return self._value(x), self._checked(self.exact_gradient(x))

    def _mean_of_terms(self, x: Vector, indices: list[int], rng: Generator) -> Vector:
        return sum((self._checked(self.term_gradient(x, i, rng)) for i in indices), np.zeros(x.size)) / len(indices)

    def _sample_gradient(self, x: Vector, rng: Generator) -> Vector:
        return self._mean_of_terms(x, rng.integers(self.n, size=self.batch).tolist(), rng)

    def _full_gradient(self, x: Vector, rng: Generator) -> Vector:
        return self._mean_of_terms(x, list(range(self.n)) * self.batch, rng)

    def _drawn_gradient(self, x: Vector, index: int, key: int) -> Vector:
        rng = Generator(PCG64(key))
        if self.is_finite_sum:
            return self._checked(self.term_gradient(x, index, rng)).copy()
        return self.batched(1)._sample_gradient(x, rng)

    def _drawn_loss_gradient(self, x: Vector, index: int, key: int) -> Vector:
        return self._drawn_gradient(x, index, key) - self.ridge_weights * x

    # What a method uses.

    def check_start(self, x: Vector) -> None:
        """Raise a SettingError if a run cannot start at x. It is called once, before the first step."""

    @property
    def strong_convexity(self) -> float:
        """μ + κ. It does not hold for an intercept."""
        return self.mu + self.kappa

    def _trial_pairs(self, *, share_a_draw: bool) -> Iterator[tuple[Vector, Vector]]:
        """Two gradients of each of a few samples, at one point away from the origin."""
        rng, one = np.random.default_rng(0), self.batched(1)
        x = self.prox(self.center + 1e-3 * rng.standard_normal(self.dimension), 0.0)
        for index in rng.integers(self.n, size=_TRIAL_DRAWS).tolist():
            draw = one.draw(rng, index)
            yield one.gradient(x, draw), one.gradient(x, draw if share_a_draw else one.draw(rng, index))

    @cached_property
    def has_noise(self) -> bool:
        """Whether a sample's gradient differs from draw to draw. A few draws are tried."""
        return any(not np.array_equal(*pair) for pair in self._trial_pairs(share_a_draw=False))

    @cached_property
    def repeats_its_draws(self) -> bool:
        """Whether one draw gives one gradient at a point, up to rounding, as it must if all noise comes from `rng`."""
        pairs = self._trial_pairs(share_a_draw=True)
        return not any(np.linalg.norm(first - second) > 1e-5 * np.linalg.norm(first) for first, second in pairs)

    @property
    def passes_per_evaluation(self) -> int:
        """How often `objective` reads the data."""
        return 1

    @property
    def intercept_count(self) -> int:
        """How many of the last entries of x are intercepts."""
        return int(self.has_intercept)

    @property
    def penalised(self) -> slice:
        """The coordinates that μ and ψ act on."""
        return slice(self.dimension - self.intercept_count)

    @property
    def ridge_weights(self) -> float | Vector:
        """μ for each coordinate: the number itself, or with an intercept a vector that ends with 0."""
        counts = self.dimension - self.intercept_count, self.intercept_count
        return np.repeat([self.mu, 0.0], counts) if self.has_intercept else self.mu

    def _pull(self, x: Vector) -> Vector:
        return self.kappa * (x - self.center)

    def objective(self, x: ArrayLike) -> float:
        """F(x), without sampling noise."""
        x = as_point(x, self.dimension)
        count_rows(self.n)
        value = self._value(x) + float(self._pull(x) @ (x - self.center)) / 2
        return value + self.penalty.value(x[self.penalised]) if self.penalty else value

    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Vector]:
        """f(x) and ∇f(x), without sampling noise."""
        x = as_point(x, self.dimension)
        count_rows(self.n)
        (value, gradient), pull = self._value_and_gradient(x), self._pull(x)
        return value + float(pull @ (x - self.center)) / 2, gradient + pull

    def draw(self, rng: Generator, index: int | None = None) -> Draw:
        """A uniform sample, or the sample `index`, with fresh noise. Give it to `gradient` as often as you like."""
        if index is not None:
            require(isinstance(index, int | np.integer) and 0 <= index < self.n, "index", index, f"0 to {self.n - 1}")
        count_rows(0)
        first, *others = (self._one_draw(rng, index) for _ in range(self.batch))
        return Draw(first.index, first.key, tuple(others)) if others else first

    def _one_draw(self, rng: Generator, index: int | None) -> Draw:
        """A draw from two raw words. That is quick, and many draws at once are the same as one at a time."""
        word, key = rng.bit_generator.random_raw(2).tolist()
        return Draw(word % self.n if index is None else int(index), key)

    def _check_draw(self, draw: Draw) -> None:
        if not 0 <= draw.index < self.n:
            raise SettingError(f"this draw is of sample {draw.index}, but the problem has {self.n}")

    def gradient(self, x: ArrayLike, draw: Draw) -> Vector:
        """An unbiased estimate of ∇f(x) from a draw, with the terms in μ and κ. The same draw gives the same value."""
        x = as_point(x, self.dimension)
        for one in (draw, *draw.others):
            self._check_draw(one)
        count_sample(draw.index if self.is_finite_sum else draw.key)
        gradient = self._drawn_gradient(x, draw.index, draw.key)
        if draw.others:
            count_rows(len(draw.others))
            rest = sum(self._drawn_gradient(x, other.index, other.key) for other in draw.others)
            gradient = (gradient + rest) / (1 + len(draw.others))
        return gradient + self._pull(x) if self.kappa else gradient

    def drawn_loss_gradient(self, x: Vector, draw: Draw) -> Vector:
        """`gradient` for one sample without the terms in μ and κ, which is what a table of gradients holds."""
        self._check_draw(draw)
        count_sample(draw.index)
        return self._drawn_loss_gradient(as_point(x, self.dimension), draw.index, draw.key)

    def sample_gradient(self, x: ArrayLike, rng: Generator) -> Vector:
        """An estimate of ∇f(x) from `batch` fresh samples."""
        x = as_point(x, self.dimension)
        count_rows(self.batch)
        return self._sample_gradient(x, rng) + self._pull(x)

    def full_gradient(self, x: ArrayLike, rng: Generator) -> Vector:
        """An estimate of ∇f(x) from `batch` passes over all n samples. Without noise it is exact, and takes one."""
        x = as_point(x, self.dimension)
        with metering(None):
            problem = self if self.batch == 1 or not self.is_finite_sum or self.has_noise else self.batched(1)
        count_rows(problem.batch * self.n)
        return problem._full_gradient(x, rng) + self._pull(x)

    def prox(self, v: ArrayLike, step: float, tolerance: float = 0.0) -> Vector:
        """Prox of step·ψ at v."""
        v = as_point(v, self.dimension, "v")
        if self.penalty is None:
            return v
        accuracy = (tolerance,) if takes_tolerance(type(self.penalty)) else ()
        z = self.penalty.prox(v[self.penalised], step, *accuracy)
        return np.append(z, v[-self.intercept_count :]) if self.has_intercept else z

    def scaled_prox(self, v: Vector, steps: Vector) -> Vector:
        """`prox` with a step for each coordinate, which vary no more than `Penalty.usable_scales` allows."""
        return v if self.penalty is None else self.penalty.scaled_prox(v, steps)

    def lower_model(self, x: Vector) -> LowerModel:
        """A quadratic lower bound on f around x, on which certificates rest."""
        return LowerModel(*self.value_and_gradient(x))

    def gap_bound(self, x: ArrayLike) -> float:
        """A certified bound on F(x) − F*, or infinity where none is known."""
        x = as_point(x, self.dimension)
        return self.bound_by(self.lower_model(x), x)

    def bound_by(self, model: LowerModel, x: Vector) -> float:
        """How far F(x) is above the minimum of its lower model at x, plus ψ."""
        (f, g, slack), m = model, self.strong_convexity
        if self.penalty is None:
            return slack + float(g @ g) / (2 * m) if m > 0 else math.inf
        psi = self.penalty.value(x := x[self.penalised])
        excess = f + psi - self.lower_bound if self.has_value else math.inf
        return slack + max(self.penalty.gap_bound(x, g, m, excess), 0.0) if math.isfinite(psi) else math.inf

    def computed_gap_bound(self, x: Vector) -> float:
        """`gap_bound` for F as `objective` computes it, which is what a solver minimises."""
        return self.gap_bound(x)

    def true_gap_bound(self, x: Vector, computed: float, error: float) -> float:
        """Bound the true gap by the computed one and the evaluation's error, which may count both at x and at x*."""
        return computed + 2 * error

    # What the search for F* uses. The answers here are those for an F that is simply given.

    def evaluation_name(self) -> str:
        """How F is computed."""
        return "the problem's own value"

    def column_curvatures(self) -> Vector:
        """A bound on the diagonal of the Hessian, up to a common factor."""
        return np.ones(self.dimension)

    def settle(self) -> None:
        """Do now whatever the first evaluation would have to, so that a method's time leaves it out."""

    def evaluation_error(self, x: Vector) -> float:
        """How far `objective(x)` may be from the true expectation."""
        return 0.0

    def is_recession_direction(self, x: Vector) -> bool:
        """Whether F is known to fall towards `lower_bound` along the ray through x, never reaching it."""
        return False

    def subproblem(self, kappa: float, center: ArrayLike) -> Self:
        """F(x) + (κ/2)‖x − center‖², up to a constant if this is a subproblem already."""
        other, center = copy.copy(self), as_point(center, self.dimension, "center")
        other.kappa = self.kappa + kappa
        if self.has_smoothness:
            other.smoothness = self.smoothness + kappa
        other.center = center + self.kappa / other.kappa * (self.center - center)
        return other

    def batched(self, size: int) -> Self:
        """The same problem, with each gradient estimate a mean of `size` draws."""
        if size == self.batch:
            return self
        other = copy.copy(self)
        other.batch = size
        return other

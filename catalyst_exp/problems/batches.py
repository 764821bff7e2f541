"""Any convex model, given by the mean loss and gradient of a set of samples. Its mini-batches are a finite sum."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.random import PCG64, Generator
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import IncompatibleError, SettingError, require, require_count, term
from catalyst_exp.memory import memory_limit, require_memory
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import resolve_mu
from catalyst_exp.problems.meter import count_rows
from catalyst_exp.problems.penalties import Penalty
from catalyst_exp.problems.probing import check_gradient, coordinate_scales, differ

BatchFunction: TypeAlias = Callable[[Vector, Array, Generator], tuple[ArrayLike, ArrayLike]]

USUAL_BATCHES = 256
TABLES_SHARE = 0.25  # of the memory, which the two tables of the default batches may take
_TRIED_BATCHES = 3  # in which noise must show


def _table_bytes(batches: int, dimension: int) -> int:
    return 2 * batches * dimension * 8


def _default_batch_size(n: int, dimension: int) -> int:
    """The size at which the tables fit. Their length is halved, so that machines of about one size agree."""
    count, room = USUAL_BATCHES, TABLES_SHARE * memory_limit()[1]
    while count > 1 and _table_bytes(min(count, n), dimension) > room:
        count //= 2
    return math.ceil(n / count)


class BatchProblem(Problem):
    """F(x) = the mean loss of n samples + (μ/2)‖x‖² + ψ(x), for any convex model that gives its loss and gradient.

    The samples are split once, at random, into mini-batches. Those are the terms of a finite sum, so the attribute `n`
    is their number, and an epoch visits each once. ``AdaptiveCatalyst(MISO())`` solves it with nothing to tune.

    Parameters
    ----------
    function : callable
        ``function(x, indices, rng)`` returns the mean loss of the samples `indices` at x, and its gradient. Any noise,
        such as a random transform of the samples, must be drawn from `rng`.
    n : int
        The number of samples.
    dimension : int
        The length of x.
    mu : float or str, default 0
        The weight of a ridge term, which is added to your loss: a number, or "1/Kn" for 1/(K·n). Without noise, any
        μ > 0 also allows a certified bound on the gap.
    penalty : Penalty, optional
        ψ.
    batch_size : int, optional
        The most samples in a mini-batch. By default there are about 256 mini-batches, or fewer if two tables with a
        vector for each would take over a quarter of the memory.
    smoothness : float, optional
        A bound on the curvature of each mini-batch's mean loss. The methods that do not measure it need it.
    value, exact_gradient : callable, optional
        Under noise, ``value(x)`` is the expected mean loss of all the samples, and ``exact_gradient(x)`` is its
        gradient. The trace needs the first, and F* both. Without noise they follow from `function`.
    seed : int, default 0
        For the split.

    Attributes
    ----------
    batches : list of ndarray
        The samples of each mini-batch.

    Examples
    --------
    >>> import numpy as np
    >>> import catalyst_exp as ce
    >>> counts = np.arange(1000) % 7
    >>> def poisson(x, indices, rng):
    ...     return np.exp(x[0]) - x[0] * counts[indices].mean(), np.exp(x) - counts[indices].mean()
    >>> problem = ce.BatchProblem(poisson, n=1000, dimension=1, batch_size=50)
    >>> solution = ce.solve(problem, ce.AdaptiveCatalyst(ce.MISO()), epochs=40)
    >>> np.exp(solution.x).round(3)
    array([2.997])
    """

    def __init__(
        self,
        function: BatchFunction,
        *,
        n: int,
        dimension: int,
        mu: float | str = 0.0,
        penalty: Penalty | None = None,
        batch_size: int | None = None,
        smoothness: float | None = None,
        value: Callable[[Vector], float] | None = None,
        exact_gradient: Callable[[Vector], ArrayLike] | None = None,
        seed: int = 0,
    ) -> None:
        require(callable(function), "function", function, "a function of x, indices and rng")
        for key, count in (("n", n), ("dimension", dimension), ("batch_size", 1 if batch_size is None else batch_size)):
            require_count(key, count)
        require_count("seed", seed, least=0)
        require(smoothness is None or 0 < smoothness < math.inf, "smoothness", smoothness, "a number > 0, or None")
        self.batch_size = int(batch_size or _default_batch_size(n, dimension))
        count = math.ceil(n / self.batch_size)
        require_memory(f"batch_size={self.batch_size}", "two tables of vectors", _table_bytes(count, dimension))
        order = np.random.default_rng(seed).permutation(n)
        self.batches = [np.sort(batch) for batch in np.array_split(order, count)]  # sorted rows are read faster
        self._weights = [batch.size * count / n for batch in self.batches]  # of the mean 1
        self._function, self._f, self._exact, mu = function, value, exact_gradient, resolve_mu(mu, n)
        largest = None if smoothness is None else smoothness * max(self._weights) + mu
        super().__init__(dimension, count, largest, mu, penalty)

    def _loss(self, x: Vector, index: int, rng: Generator) -> tuple[float, Vector]:
        """One mini-batch's term and its gradient. The function gets copies, and may write to them."""
        result = self._function(x.copy(), self.batches[index].copy(), rng)
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise SettingError(f"function must return the mean loss and its gradient, not {type(result).__name__}")
        value, weight = np.asarray(result[0], float), self._weights[index]
        if value.size != 1:
            raise SettingError(f"function returned a loss of shape {value.shape}: it must be one number, the mean")
        return weight * value.item(), weight * self._checked(result[1])

    def term_gradient(self, x: Vector, index: int, rng: Generator) -> Vector:
        return self._loss(x, index, rng)[1] + self.mu * x

    def _drawn_loss_gradient(self, x: Vector, index: int, key: int) -> Vector:
        return self._loss(x, index, Generator(PCG64(key)))[1]

    def _drawn_gradient(self, x: Vector, index: int, key: int) -> Vector:
        count_rows(0)  # so that a second call on this mini-batch counts too, as it costs the same
        return super()._drawn_gradient(x, index, key)

    def _trial_point(self) -> Vector:
        """A point away from the origin, where some noise vanishes, unless the gradient overflows there."""
        x = self.prox(1e-3 * np.random.default_rng(0).standard_normal(self.dimension), 0.0)
        return x if np.linalg.norm(self._drawn_loss_gradient(x, 0, 0)) < 1e30 else self.prox(0 * x, 0.0)

    def _shows_noise(self, x: Vector, index: int) -> bool:
        """Whether two draws differ. A function that uses `rng` may have no noise, as under dropout at the rate 0."""
        rng = Generator(PCG64(0))
        first, again = self._loss(x, index, rng)[1], self._drawn_loss_gradient(x, index, 0)
        if differ(first, again):
            source = term("the rng that it is given, and none from np.random")
            raise SettingError(
                f"{term('function')} gave two gradients for one draw: it must draw all noise from {source}"
            )
        if rng.bit_generator.state == PCG64(0).state:
            return False
        return not np.isfinite(first).all() or differ(first, self._drawn_loss_gradient(x, index, 1))

    @cached_property
    def has_noise(self) -> bool:
        with np.errstate(all="ignore"):
            x = self._trial_point()
            return any(self._shows_noise(x, index) for index in range(min(_TRIED_BATCHES, self.n)))

    @property
    def has_value(self) -> bool:  # type: ignore[override]
        return self._f is not None or not self.has_noise

    @property
    def has_exact_gradient(self) -> bool:  # type: ignore[override]
        return self._exact is not None or not self.has_noise

    def check_start(self, x: Vector) -> None:
        self.has_noise  # noqa: B018 (it refuses noise that cannot be repeated, which would spoil the next check)
        check_gradient(lambda point: self._loss(point, 0, Generator(PCG64(0))), x)

    def _pass(self, x: Vector) -> tuple[float, Vector]:
        """The mean loss and its gradient, where there is no noise."""
        value, gradient, rng = 0.0, np.zeros(self.dimension), np.random.default_rng(0)
        for index in range(self.n):
            loss, slope = self._loss(x, index, rng)
            value += loss
            gradient += slope
        return value / self.n, gradient / self.n

    def _value(self, x: Vector) -> float:
        loss = self._f(x) if self._f else self._pass(x)[0] if self.has_value else math.nan
        return float(loss) + self.mu / 2 * float(x @ x)

    def _value_and_gradient(self, x: Vector) -> tuple[float, Vector]:
        if self._exact:
            return self._value(x), self._checked(self._exact(x)) + self.mu * x
        if self.has_noise:
            raise IncompatibleError("under noise this needs the exact gradient: give BatchProblem an exact_gradient")
        loss, gradient = self._pass(x)
        return loss + self.mu / 2 * float(x @ x), gradient + self.mu * x

    def column_curvatures(self) -> Vector:
        x = self.prox(np.zeros(self.dimension), 0.0)
        gradients = (self._drawn_loss_gradient(x, index, 0) for index in range(self.n))
        return np.maximum(coordinate_scales(gradients), 1.0)  # a ridge term may outweigh a narrow column

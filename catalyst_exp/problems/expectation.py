"""Ways to evaluate the mean loss, which under feature dropout is an expectation over masks."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.contour import contour_sums
from catalyst_exp.kernels.rows import Draws
from catalyst_exp.kernels.simd import LANES, aligned
from catalyst_exp.problems.enumeration import MOST_ENTRIES, Enumeration
from catalyst_exp.problems.layouts import Layout
from catalyst_exp.problems.losses import Contour, Loss
from catalyst_exp.problems.samples import NO_KEYS, Dropout, Samples

CHECK_BUDGET = 3e9  # entries × nodes that the one estimate of an error may take: about a second
CHECKED_ROWS = 2000  # the same for a user's loss


@dataclass(frozen=True)
class Expectation(ABC):
    layout: Layout
    loss: Loss

    @abstractmethod
    def evaluate(self, x: Vector, gradient: Vector | None = None) -> float:
        """The mean loss at x. Its gradient is added to `gradient`, if one is given."""

    @abstractmethod
    def error(self, x: Vector) -> float:
        """An estimate, on the high side, of how far `evaluate(x)` is from the true expectation."""


class Plain(Expectation):
    """The finite sum itself, where δ = 0."""

    def evaluate(self, x: Vector, gradient: Vector | None = None) -> float:
        samples = Samples(self.layout)
        if gradient is None:
            predictions = samples.predictions(x)
        else:
            mean, _, predictions = samples.gradient(x, Draws(samples.all, NO_KEYS))
            gradient += mean
        return self.layout.mean_loss(predictions)

    def error(self, x: Vector) -> float:
        return 0.0


@dataclass(frozen=True)
class Sampled(Expectation):
    """The mean over a few fixed masks a sample."""

    delta: float
    masks: int

    def _losses(self, x: Vector, gradient: Vector | None) -> Array:
        samples = Samples(self.layout, Dropout(self.delta))
        rng = np.random.default_rng([0, 1])  # a stream that no run's seed gives
        losses = np.empty((self.masks, samples.n))
        for k in range(self.masks):
            if gradient is None:
                predictions = samples.predictions(x, samples.each(rng))
            else:
                mean, _, predictions = samples.gradient(x, samples.each(rng))
                gradient += mean / self.masks
            losses[k] = self.layout.weighted(self.loss.at(predictions, self.layout.b))
        return losses

    def evaluate(self, x: Vector, gradient: Vector | None = None) -> float:
        return float(self._losses(x, gradient).mean())

    def error(self, x: Vector) -> float:
        losses = self._losses(x, None)
        return 3 * math.sqrt(losses.var(axis=0, ddof=1).mean() / losses.size)


@dataclass(frozen=True)
class _Deterministic(Expectation):
    """An evaluation row by row, whose error is measured against a finer one."""

    delta: float

    @abstractmethod
    def row_losses(self, x: Vector, rows: Array, gradient: Vector | None = None) -> Vector: ...

    def evaluate(self, x: Vector, gradient: Vector | None = None) -> float:
        return float(self.row_losses(x, np.arange(self.layout.n), gradient).mean())

    def error(self, x: Vector) -> float:
        if self.loss.is_quadratic:
            return 0.0
        n, reference = self.layout.n, Enumeration(self.layout, self.delta).reference
        count = min(n, CHECKED_ROWS)
        if self.loss.contour is not None:
            finer = Exact(self.layout, self.loss, self.delta, self.loss.contour.refined())
            count, reference = min(n, max(4 * LANES, int(n * CHECK_BUDGET / finer.cost()))), finer.row_losses
        rows = np.sort(np.random.default_rng(0).choice(n, count, replace=False))
        # The second term covers the rows left out, and errors that cancel at this point but not at the next.
        errors = self.row_losses(x, rows) - reference(x, rows)
        return float(1.5 * abs(errors.mean()) + 3 * errors.std() / math.sqrt(count))


class Expansion(_Deterministic):
    """The cumulant expansion: one pass over the data, and accurate when many entries share each margin.

    For the squared loss it is exact.
    """

    def row_losses(self, x: Vector, rows: Array, gradient: Vector | None = None) -> Vector:
        losses, total = np.empty(rows.size), aligned(0 if gradient is None else x.size)
        data, draws = self.layout.data, Draws(rows, NO_KEYS)
        self.layout.kernels.expansion_pass(data, draws, self.delta, aligned(x.size, x), losses, total)
        if gradient is not None:
            gradient += total[: x.size] / rows.size
        return losses


@dataclass(frozen=True)
class Exact(_Deterministic):
    """The contour integral, over each row's non-zero entries."""

    contour: Contour

    def cost(self) -> float:
        n = self.layout.n
        width = self.layout.lengths(np.arange(0, n, max(1, n // 256))).max()
        return float(n * max(width, 1) * self.contour.reach / self.contour.step)

    def row_losses(self, x: Vector, rows: Array, gradient: Vector | None = None) -> Vector:
        layout, losses = self.layout, np.empty(rows.size)
        for places in layout.parts(rows):
            i, j, entries = layout.entries(part := rows[places])
            place = np.arange(i.size) - np.searchsorted(i, i) + layout.intercept
            if layout.intercept:  # as each row's first entry
                each, ones = np.arange(part.size), np.ones(part.size, int)
                i, j, entries, place = map(np.append, (i, j, entries, place), (each, layout.p * ones, ones, 0 * ones))
            signed = layout.b[part][i] * entries
            C = np.zeros((-(-part.size // LANES) * LANES, place.max(initial=0) + 1))
            C[i, place] = signed * x[j]
            values, partials = self._integrate(C, with_partials=gradient is not None)
            losses[places] = layout.weighted(values[: part.size], part)
            if gradient is not None:
                gradient += np.bincount(j, layout.weighted(partials[i, place] * signed, part[i]), x.size) / rows.size
        return losses

    def _integrate(self, C: Array, *, with_partials: bool) -> tuple[Vector, Array]:
        deltas = np.full(C.shape[1], self.delta)
        deltas[: self.layout.intercept] = 0.0
        means = (1 - self.delta) * C.sum(axis=1)
        if self.layout.intercept:  # which no mask drops
            means += self.delta * C[:, 0]
        flip = (means < 0) & self.contour.reflects  # the rule is poor at very negative margins
        C = np.where(flip[:, None], -C, C)
        blocks = np.ascontiguousarray(C.reshape(-1, LANES, C.shape[1]).mT).reshape(len(C) // LANES, -1)
        values, work = np.empty(len(C)), aligned(4 * blocks.shape[1]).reshape(4, -1)
        partials: Array = np.zeros(blocks.shape if with_partials else (0, 0))
        rule = self.contour
        contour_sums(blocks, deltas, rule.gamma, rule.step, rule.weights(), work, values, partials)
        if with_partials:
            partials = partials.reshape(len(blocks), -1, LANES).mT.reshape(C.shape)
            partials[flip] = -partials[flip] - (1 - deltas)
        return values - flip * means, partials


class Enumerated(_Deterministic):
    """The mean over all masks, for a user's loss on short rows."""

    def cost(self) -> float:
        """In the units of `Exact.cost`, and infinite if any row is too long."""
        rows = np.arange(self.layout.n)
        lengths = np.concatenate([self.layout.lengths(rows[places]) for places in self.layout.parts(rows)])
        return 30.0 * self.layout.n * 2.0 ** lengths.max() if lengths.max() <= MOST_ENTRIES else math.inf

    def row_losses(self, x: Vector, rows: Array, gradient: Vector | None = None) -> Vector:
        return Enumeration(self.layout, self.delta).exact(x, rows, gradient)

    def error(self, x: Vector) -> float:
        return 0.0

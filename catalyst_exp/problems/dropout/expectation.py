"""Ways to evaluate the mean loss, which under feature dropout is an expectation over masks.

An evaluation's error is 1.5 times its mean difference from a finer one, plus three standard errors. That is taken on
the rows whose loss the noise moves most, and on a sample of the others.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.custom_loss import shifted_expansions
from catalyst_exp.kernels.pointwise import Targets, slopes_at
from catalyst_exp.kernels.rows import NOTHING, Draws
from catalyst_exp.kernels.simd import LANES, aligned
from catalyst_exp.problems.dropout.integrals import STEP, Integrals, expected_losses, integrate
from catalyst_exp.problems.losses import Contour, Loss
from catalyst_exp.problems.rows.layouts import Layout
from catalyst_exp.problems.rows.samples import NO_KEYS, Dropout, Samples

MOST_ENTRIES = 12  # of a row, all of whose masks are gone through
LARGEST = 8  # entries of a longer row, whose masks are gone through for a reference
CHECK_BUDGET = 3e9  # entries × nodes that the one estimate of an error may take: about a second
CHECKED_ROWS = 2000  # the same for a user's loss
GATHERING_COST = 100  # of an entry, in nodes
REACHES = (12.0, 48.0, 192.0, 768.0, 3072.0)  # of ever finer evaluations


@lru_cache(maxsize=4)
def _masks(count: int, delta: float) -> tuple[Array, Vector]:
    """Every mask of so many entries, and its chance."""
    masks = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    return masks.astype(float), np.where(masks, 1 - delta, delta).prod(axis=1)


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

    @property
    def _check(self) -> tuple[float, float]:
        """The reach of the evaluation that it is checked against, and what that may cost."""
        return REACHES[1], CHECK_BUDGET

    def _strata(self, x: Vector, count: int) -> list[tuple[Array, int]]:
        """Rows to check, and how many they stand for. Those whose loss the noise moves most stand for themselves."""
        layout, every = self.layout, np.arange(self.layout.n)
        if count >= layout.n:
            return [(every, layout.n)]
        means = (1 - self.delta) * Samples(layout).predictions(x) + self.delta * layout.offset(x)
        at_means = layout.weighted(self.loss.at(means, layout.b))
        rises = Expansion(layout, self.loss, self.delta).row_losses(x, every) - at_means
        others, noisiest = np.split(np.argsort(np.abs(rises)), [-(count // 4)])
        drawn = np.random.default_rng(0).choice(others, count - noisiest.size, replace=False)
        return [(np.sort(noisiest), noisiest.size), (np.sort(drawn), others.size)]

    def error(self, x: Vector) -> float:
        if self.loss.is_quadratic:
            return 0.0
        n, count = self.layout.n, CHECKED_ROWS
        reference = Enumerated(self.layout, self.loss, self.delta).reference
        if self.loss.tail is not None:
            reach, budget = self._check
            finer = Refined(self.layout, self.loss, self.delta, reach)
            count, reference = max(2 * LANES, int(n * budget / finer.cost())), finer.row_losses
        total = variance = 0.0
        for rows, size in self._strata(x, count):
            errors = self.row_losses(x, rows) - reference(x, rows)
            total, variance = total + size * errors.mean(), variance + size**2 * np.mean(errors**2) / rows.size
        # The second term covers the rows left out, and errors that cancel at this point but not at the next.
        error = float(1.5 * abs(total) + 3 * math.sqrt(variance)) / n
        return math.inf if math.isnan(error) else error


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
class Corrected(Expansion):
    """The expansion plus a linear term, by which its gradient at some point is that of a finer evaluation."""

    correction: Vector

    def evaluate(self, x: Vector, gradient: Vector | None = None) -> float:
        value = super().evaluate(x, gradient) + float(self.correction @ x)
        if gradient is not None:
            gradient += self.correction
        return value


class _Integrated(_Deterministic):
    """An integral over each row's non-zero entries."""

    @abstractmethod
    def _integrate(self, C: Array, targets: Vector, *, with_partials: bool) -> Integrals:
        """The rows' expected losses. A row of C holds the intercept, and then the terms a_j·x_j."""

    def _entries(self) -> float:
        n = self.layout.n
        return float(n * max(self.layout.lengths(np.arange(0, n, max(1, n // 256))).max(), 1))

    def row_losses(self, x: Vector, rows: Array, gradient: Vector | None = None) -> Vector:
        layout, losses = self.layout, np.empty(rows.size)
        for places in layout.parts(rows):
            i, j, entries = layout.entries(part := rows[places])
            place = np.arange(1, i.size + 1) - np.searchsorted(i, np.arange(part.size))[i]
            C = np.zeros((part.size, place.max(initial=1) + 1))
            C[:, 0], C[i, place] = layout.offset(x), entries * x[j]
            values, partials = self._integrate(C, layout.b[part], with_partials=gradient is not None)
            losses[places] = layout.weighted(values, part)
            if gradient is not None:
                gradient += np.bincount(j, layout.weighted(partials[i, place] * entries, part[i]), x.size) / rows.size
                gradient[layout.p :] += layout.weighted(partials[:, 0], part).sum() / rows.size
        return losses


@dataclass(frozen=True)
class Exact(_Integrated):
    """The contour integral by one fixed rule, which suits margins of the usual size."""

    contour: Contour

    def cost(self) -> float:
        return self._entries() * self.contour.reach / self.contour.step

    def _integrate(self, C: Array, targets: Vector, *, with_partials: bool) -> Integrals:
        deltas = np.append(0.0, np.full(C.shape[1] - 1, self.delta))
        means = targets * (C @ (1 - deltas))
        flip = (means < 0) & self.contour.reflects  # the rule is poor at very negative margins
        signs = np.where(flip, -targets, targets)[:, None]
        values, partials = integrate(signs * C, deltas, self.contour, with_partials=with_partials)
        if with_partials:
            partials = signs * (partials + flip[:, None] * (1 - deltas))
        return Integrals(values - flip * means, partials)


@dataclass(frozen=True)
class Refined(_Integrated):
    """The contour integral by a rule for each row, as accurate as its `reach` makes it. Certificates rest on it."""

    reach: float

    def cost(self) -> float:
        assert self.loss.tail is not None
        reach = min(self.reach, self.loss.tail.reach / self.loss.tail.gamma) if self.loss.tail.reflects else self.reach
        return self._entries() * (reach / STEP + GATHERING_COST)

    @property
    def _check(self) -> tuple[float, float]:
        return 4 * self.reach, CHECK_BUDGET / 30  # each refinement has a check of its own

    def _integrate(self, C: Array, targets: Vector, *, with_partials: bool) -> Integrals:
        return expected_losses(C, targets, self.loss, self.delta, self.reach, with_partials=with_partials)


class Enumerated(_Deterministic):
    """The mean over all masks, for short rows."""

    def cost(self) -> float:
        """The work of one evaluation in the units of `Exact.cost`, which is infinite if any row is too long."""
        layout = self.layout
        return 30.0 * layout.n * 2.0**layout.longest_row if layout.has_rows_within(MOST_ENTRIES) else math.inf

    def _slopes(self, predictions: Array, targets: Array) -> Array:
        each = Targets(np.repeat(targets, predictions.shape[1]), self.layout.loss.code, NOTHING, 0)
        slopes_at(each, predictions.ravel(), (slopes := np.empty(predictions.shape)).ravel())
        return slopes

    def row_losses(self, x: Vector, rows: Array, gradient: Vector | None = None) -> Vector:
        """The expected loss of each of these rows, which must have at most 18 non-zeros."""
        losses, rows_at_once = np.empty(rows.size), 2 ** (18 - self.layout.longest_row)
        for places in np.array_split(np.arange(rows.size), -(-rows.size // rows_at_once)):
            i, j, entries = self.layout.entries(part := rows[places])
            place, targets = np.arange(i.size) - np.searchsorted(i, i), self.layout.data.b[part, None]
            C = np.zeros((part.size, place.max(initial=0) + 1))
            C[i, place] = entries * x[j]
            masks, chances = _masks(C.shape[1], self.delta)
            predictions = C @ masks.T + self.layout.offset(x)
            losses[places] = self.layout.loss.at(predictions, targets) @ chances
            if gradient is not None:
                slopes = self.layout.weighted(self._slopes(predictions, targets).T, part).T * chances
                gradient += np.bincount(j, (slopes @ masks)[i, place] * entries, x.size) / rows.size
                gradient[self.layout.p :] += slopes.sum() / rows.size
        return self.layout.weighted(losses, rows)

    def reference(self, x: Vector, rows: Array) -> Vector:
        """The rows' losses over all masks of their largest entries. The expansion takes only the small ones."""
        code, delta, losses = self.layout.data.loss, self.delta, np.empty(rows.size)
        masks, chances = _masks(LARGEST, delta)
        variance = delta * (1 - delta)
        mask_cumulants = np.array([variance, variance * (2 * delta - 1), variance * (1 - 6 * variance)])
        for place, row in enumerate(rows):
            _, j, entries = self.layout.entries(rows[place : place + 1])
            c = np.append(entries * x[j], np.zeros(LARGEST))
            small, large = np.split(c[np.argpartition(np.abs(c), -LARGEST)], [-LARGEST])
            means = masks @ large + (1 - delta) * small.sum() + self.layout.offset(x)
            cumulants = mask_cumulants * [np.sum(small**2), small**2 @ small, small**2 @ small**2]
            out = np.empty(len(masks))
            shifted_expansions(code.value, code.derivative, self.layout.data.b[row], means, cumulants, out)
            losses[place] = out @ chances
        return self.layout.weighted(losses, rows)

    def error(self, x: Vector) -> float:
        return 0.0

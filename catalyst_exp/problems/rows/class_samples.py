"""Rows with K scores each: the bridge from a multinomial problem to its kernels."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, NoReturn, Self

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import IncompatibleError
from catalyst_exp.kernels.drawn_rows import DrawnRows
from catalyst_exp.kernels.masks import Noise, make_noise
from catalyst_exp.kernels.multinomial import passes
from catalyst_exp.kernels.multinomial.rows import ClassData
from catalyst_exp.kernels.rows import ControlVariate, Draws
from catalyst_exp.kernels.simd import aligned
from catalyst_exp.problems.inputs import as_point, is_sparse
from catalyst_exp.problems.losses import to_log_softmax
from catalyst_exp.problems.rows import class_steps
from catalyst_exp.problems.rows.class_steps import Padding
from catalyst_exp.problems.rows.layouts import Kernels, Layout
from catalyst_exp.problems.rows.samples import NO_KEYS, Dropout, Samples

BLOCK_ENTRIES, LEAST_BLOCK_ROWS = 2**16, 64  # so that a block stays in the cache, and a product with it is quick


class FixedMasks(NamedTuple):
    """Dropout as a finite sum, in which each row stands several times, each time under a mask of its own."""

    rate: float
    keys: Array


def _refuse(*_: object) -> NoReturn:
    raise IncompatibleError("without_noise() has fixed this problem's masks, which only SDCA and LBFGS can run on")


class ClassSamples(Samples):
    """A softmax's terms. x is a matrix with a row for each feature and any intercept, and a column for each class."""

    def __init__(self, layout: Layout, K: int, dropout: Dropout | None = None, fixed: FixedMasks | None = None) -> None:
        super().__init__(layout, dropout)
        self.K, self.dimension, self.fixed, self.padding = K, layout.dimension * K, fixed, Padding(layout.dimension, K)
        self.offsets, self.intercept_entry = np.empty(0), 1.0
        copies = 1 if fixed is None else fixed.keys.size // layout.n
        self.n, self.all = copies * layout.n, np.arange(copies * layout.n)
        self.labels = np.tile(layout.b.astype(int), copies)
        self.weights = np.tile(layout.weighted(np.ones(layout.n)), copies)

    def under_masks(self, rate: float, masks: int, seed: int) -> "ClassSamples":
        keys = np.random.default_rng(seed).integers(2**64, size=masks * self.layout.n, dtype=np.uint64)
        return ClassSamples(self.layout, self.K, fixed=FixedMasks(rate, keys)).centred(
            self.offsets, self.intercept_entry
        )

    def centred(self, offsets: Vector, intercept_entry: float) -> Self:
        """The same samples with dense rows read less the `offsets`, so that no copy is needed."""
        other = copy.copy(self)
        other.offsets, other.intercept_entry = offsets, intercept_entry
        other.__dict__.pop("_only_block", None)
        return other

    @property
    def is_dense(self) -> bool:
        return not is_sparse(self.layout.matrix)

    @property
    def kernels(self) -> Kernels:
        steps = class_steps.Steps(self.padding, self.is_dense, self.of_rows)
        if self.fixed:
            return self.layout.kernels._replace(
                gradient_steps=_refuse, acc_svrg_steps=_refuse, dual_steps=steps.dual_steps
            )
        return self.layout.kernels._replace(
            gradient_steps=steps.gradient_steps, acc_svrg_steps=steps.acc_svrg_steps, dual_steps=steps.dual_steps
        )

    @property
    def data(self) -> ClassData:
        layout = self.layout
        offsets = aligned(layout.p, self.offsets if self.offsets.size else 0.0)
        entry = self.intercept_entry if layout.intercept else 0.0
        room = aligned(layout.p), np.arange(layout.p)
        return ClassData(layout.data, layout.p, offsets, entry, self.padding.floors(), *room)

    @property
    def noise(self) -> Noise | None:
        dropout = Dropout(self.fixed.rate) if self.fixed else self.dropout
        return make_noise(self.layout.p, dropout.rate, in_margin=dropout.on == "features") if dropout else None

    def of_rows(self, draws: Draws | None) -> tuple[Noise | None, Draws]:
        """What a kernel takes for these draws, or for every sample without fresh noise."""
        if self.fixed:
            places = self.all if draws is None else draws.indices
            return self.noise, Draws(places % self.layout.n, self.fixed.keys[places])
        return (None, Draws(self.all, NO_KEYS)) if draws is None else (self.noise, draws)

    def weighted(self, values: Vector) -> Vector:
        return np.asarray(self.weights * values)

    def squared_norms(self) -> Vector:
        passes.norm_pass(self.data, *self.of_rows(None), norms := np.empty(self.n))
        return norms

    def blocks(self, entries: int = BLOCK_ENTRIES) -> Iterator[tuple[slice, Array]]:
        """The samples as dense rows of float64, with any intercept's entry last. Each block replaces the one before."""
        is_small = self.n * self.layout.dimension <= BLOCK_ENTRIES <= entries
        return iter([self._only_block]) if is_small else self._blocks(entries)

    @cached_property
    def _only_block(self) -> tuple[slice, Array]:
        """All the rows of small data, which are kept because making them takes longer than a product with them."""
        return next(self._blocks(BLOCK_ENTRIES))

    def _blocks(self, entries: int) -> Iterator[tuple[slice, Array]]:
        data, (noise, draws), length = self.data, self.of_rows(None), self.layout.dimension
        room = Padding(min(max(entries // length, LEAST_BLOCK_ROWS), self.n), length).zeros()
        for part in (slice(start, start + len(room)) for start in range(0, self.n, len(room))):
            some = Draws(draws.indices[part], draws.keys[part])
            (passes.copy_pass if self.is_dense else passes.spread_pass)(data, noise, some, room)
            yield part, room[: some.indices.size, :length]

    def column_squares(self) -> Vector:
        if self.offsets.size:
            squares = sum((self.weights[part] @ block**2 for part, block in self.blocks()), np.zeros(1))
        else:
            squares = self.layout.column_squares() * self.n / self.layout.n
            squares[self.layout.p :] *= self.intercept_entry**2
        return np.repeat(squares, self.K)

    def grams(self, curvatures: Array) -> Array:
        grams = np.zeros((self.K, self.layout.dimension, self.layout.dimension))
        for part, block in self.blocks():
            for gram, h in zip(grams, curvatures[part].T, strict=True):
                scaled = block[h > 0] * np.sqrt(h[h > 0, None])
                gram += scaled.T @ scaled
        return grams

    def drawn(self, indices: Array, keys: Array) -> DrawnRows:
        raise IncompatibleError("a compiled loop of your own needs one prediction for each row, as a LinearProblem has")

    def zero_slopes(self) -> Array:
        return np.zeros((self.n, self.K))

    def predictions(self, x: Vector, draws: Draws | None = None) -> Array:
        """The K scores of each draw, or else of every sample."""
        scores = np.empty((self.n if draws is None else draws.indices.size, self.K))
        if draws is None and self.is_dense:
            for part, block in self.blocks():
                np.matmul(block, x.reshape(-1, self.K), out=scores[part])
        else:
            W = self.padding.padded(as_point(x, self.dimension))
            passes.score_pass(self.data, *self.of_rows(draws), W, aligned(self.K), scores)
        return scores

    def combination(self, factors: Array, draws: Draws | None = None) -> Vector:
        """The mean of the rows' outer products with their K factors."""
        if draws is None and self.is_dense:
            total = sum((block.T @ factors[part] for part, block in self.blocks()), np.zeros(1))
            return total.ravel() / len(factors)
        passes.combination_pass(
            self.data, *self.of_rows(draws), factors, aligned(self.K), total := self.padding.zeros()
        )
        return (total[:, : self.K] / len(factors)).ravel()

    def to_slopes(self, Q: Array, samples: Array | slice = slice(None)) -> Array:
        """Turn probabilities into w_i(Q_i − e_y), in place."""
        of_labels = np.arange(len(Q)), self.labels[samples]
        Q[of_labels] = 0
        Q[of_labels] = -(Q @ np.ones(self.K))
        Q *= self.weights[samples, None]
        return Q

    def probabilities(self, slopes: Array) -> Array:
        """Turn a table of slopes back into probabilities."""
        Q = slopes / np.where(self.weights > 0, self.weights, 1.0)[:, None]
        Q[self.all, self.labels] += 1
        return np.maximum(Q, 0, out=Q)

    def losses(self, log_P: Array) -> Vector:
        """The loss of every sample, times its weight."""
        return np.asarray(-self.weights * log_P[self.all, self.labels])

    def _slopes_at(self, x: Vector, draws: Draws) -> Array:
        log_P = to_log_softmax(self.predictions(x, self._unless_all(draws)))
        return self.to_slopes(np.exp(log_P, out=log_P), draws.indices)

    def _unless_all(self, draws: Draws) -> Draws | None:
        return None if draws.indices is self.all and not self.dropout else draws

    def gradient(self, x: Vector, draws: Draws, control: ControlVariate | None = None) -> tuple[Vector, Array, Array]:
        slopes = self._slopes_at(x, draws)
        if control:
            slopes -= control.share * self._slopes_at(control.x, draws)
        factors = slopes * draws.corrections[:, None] if draws.corrections.size else slopes
        return self.combination(factors, self._unless_all(draws)), slopes, np.empty(0)

"""Labelled rows with their loss and noise: the bridge from a problem to the kernels."""

import copy
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, DTypeLike

from catalyst_exp.arrays import Array, Matrix, Vector
from catalyst_exp.errors import require, require_choice, term
from catalyst_exp.kernels.drawn_rows import DrawnRows
from catalyst_exp.kernels.masks import Noise, make_noise
from catalyst_exp.kernels.multinomial.rows import ClassData
from catalyst_exp.kernels.rows import NOTHING, ControlVariate, Data, Draws
from catalyst_exp.kernels.simd import aligned
from catalyst_exp.kernels.sparse.rows import SparseData
from catalyst_exp.problems.inputs import as_rows, as_signs, as_targets, as_weights, is_sparse
from catalyst_exp.problems.losses import Loss
from catalyst_exp.problems.rows.layouts import Dense, Kernels, Layout, Sparse

NO_KEYS = np.empty(0, np.uint64)


@dataclass(frozen=True)
class Dropout:
    """Noise that zeroes each entry at random, anew each time that a sample is read.

    Parameters
    ----------
    rate : float
        The chance δ that an entry is zeroed, in [0, 1).
    on : {"features", "gradient"}, default "features"
        On the features it masks the row, without rescaling, and F becomes an expectation over masks. On the gradient it
        masks each sample's gradient and divides the rest by 1 − δ, which leaves F as it is.
    """

    rate: float
    on: Literal["features", "gradient"] = "features"

    def __post_init__(self) -> None:
        own_noise = "a number in [0, 1), or for noise of your own a FiniteSumProblem, whose gradient draws it"
        require(np.ndim(self.rate) == 0 and np.asarray(self.rate).dtype.kind in "biuf", "dropout", self.rate, own_noise)
        require(0 <= self.rate < 1, "dropout", self.rate, "a number in [0, 1)")
        require_choice("on", self.on, ("features", "gradient"))


def lay_out(
    X: ArrayLike | Matrix, y: ArrayLike, loss: Loss, dtype: DTypeLike | None, weights: ArrayLike | None, intercept: bool
) -> Layout:
    """The rows as the kernels take them, copied only if need be."""
    require(isinstance(intercept, bool | np.bool_), "intercept", intercept, term("True or False"))
    A = as_rows(X, dtype)
    b = (as_signs if loss.classifies and not loss.has_many_classes else as_targets)(y, A.shape[0])
    w = NOTHING if weights is None else as_weights(weights, A.shape[0])
    return (Sparse if is_sparse(A) else Dense)(A, b, loss, w, bool(intercept))


class Samples:
    """The terms w_i·φ(b_i·ã_iᵀx) of a finite sum, which are drawn uniformly or with the `chances` q_i."""

    def __init__(self, layout: Layout, dropout: Dropout | None = None) -> None:
        self.layout = layout
        self.n, self.dimension = layout.n, layout.dimension
        self.all = np.arange(self.n)
        self._draw_with(dropout, None)

    def _draw_with(self, dropout: Dropout | None, chances: Vector | None) -> None:
        self.dropout, self.chances = dropout if dropout and dropout.rate else None, chances
        self._cumulative = NOTHING if chances is None else np.cumsum(chances)[:-1]

    @property
    def kernels(self) -> Kernels:
        return self.layout.kernels

    def weighted(self, values: Vector) -> Vector:
        """A number for each sample, times its weight."""
        return self.layout.weighted(values)

    def drawn_with(self, dropout: Dropout | None, chances: Vector | None) -> Self:
        other = copy.copy(self)
        other._draw_with(dropout, chances)
        return other

    def squared_norms(self) -> Vector:
        self.layout.kernels.norm_pass(self.layout.data, norms := np.empty(self.n))
        return norms

    def column_squares(self) -> Vector:
        """The weighted sum of squares of the feature that each entry of x multiplies."""
        return self.layout.column_squares()

    def grams(self, curvatures: Array) -> Array:
        """Σ h_i·a_i·a_iᵀ, for each column h of the `curvatures`, which has one for each of a row's predictions."""
        rows = np.flatnonzero(curvatures)
        blocks = self.layout.dense_blocks(np.sqrt(curvatures[rows, 0]), rows)
        return sum((block.T @ block for block in blocks), np.zeros((1, self.dimension, self.dimension)))

    def zero_slopes(self) -> Array:
        """A table with room for the slopes of every row."""
        return np.zeros(self.n)

    @property
    def data(self) -> Data | SparseData | ClassData:
        return self.layout.data

    @property
    def noise(self) -> Noise | None:
        """The kernels' dropout. It is new each time, as it holds working masks and threads may share a problem."""
        if self.dropout is None:
            return None
        return make_noise(self.dimension, self.dropout.rate, in_margin=self.dropout.on == "features")

    @property
    def noisy_data(self) -> tuple[Data | SparseData | ClassData, Noise | None]:
        """The first two arguments of a step kernel."""
        return self.data, self.noise

    def keys(self, count: int, rng: Generator) -> Array:
        return rng.integers(2**64, size=count, dtype=np.uint64) if self.dropout else NO_KEYS

    def draws_of(self, indices: Array, rng: Generator) -> Draws:
        corrections = NOTHING if self.chances is None else 1 / (self.n * self.chances[indices])
        return Draws(indices, self.keys(indices.size, rng), corrections)

    def draw(self, count: int, rng: Generator) -> Draws:
        """Samples with replacement, each under fresh noise."""
        if self.chances is None:
            return self.draws_of(rng.integers(self.n, size=count), rng)
        in_order = np.searchsorted(self._cumulative, np.sort(rng.random(count)))  # sorted, the search stays in cache
        return self.draws_of(rng.permutation(in_order), rng)

    def epoch(self, rng: Generator) -> Array:
        if self.chances is None:
            return rng.permutation(self.n)
        # Systematic sampling: sample i comes ⌊nq_i⌋ or ⌈nq_i⌉ times.
        return rng.permutation(np.searchsorted(self._cumulative, (self.all + rng.random()) / self.n))

    def shuffled(self, count: int, rng: Generator) -> Draws:
        """Samples in a random order, in which each has its share of every n draws."""
        epochs = [self.epoch(rng) for _ in range(0, count, self.n)]
        return self.draws_of(np.concatenate(epochs)[:count], rng)

    def each(self, rng: Generator) -> Draws:
        """Every sample once, under fresh noise."""
        return Draws(self.all, self.keys(self.n, rng))

    def drawn(self, indices: Array, keys: Array) -> DrawnRows:
        return DrawnRows(indices, keys, self.layout.data, self.noise, self.dimension, np.array([-1]))

    def predictions(self, x: Vector, draws: Draws | None = None) -> Vector:
        """ã_iᵀx with any intercept, for the draws or else for every row without noise."""
        noise, draws = (None, Draws(self.all, NO_KEYS)) if draws is None else (self.noise, draws)
        predictions = np.empty(draws.indices.size)
        self.kernels.prediction_pass(self.data, noise, draws, aligned(self.dimension, x), predictions)
        return predictions

    def combination(self, factors: Vector) -> Vector:
        """The mean of the rows without noise, each times its factor. An intercept is an entry of 1."""
        rows, total = np.flatnonzero(factors), aligned(self.dimension)
        self.kernels.combination_pass(self.data, Draws(rows, NO_KEYS), np.append(factors[rows], np.zeros(3)), total)
        total[self.layout.p : self.dimension] = factors.sum()
        return total[: self.dimension] / self.n

    def gradient(self, x: Vector, draws: Draws, control: ControlVariate | None = None) -> tuple[Vector, Vector, Vector]:
        """The mean of g_i(x) over the draws, with the slope and the prediction of each."""
        count = draws.indices.size
        predictions, slopes, total = np.empty(count), np.zeros(count + 3), aligned(self.dimension)
        noise, control = self.noise, control and control._replace(x=aligned(self.dimension, control.x))
        self.kernels.gradient_pass(
            self.data, noise, draws, aligned(self.dimension, x), control, predictions, slopes, total
        )
        if self.layout.intercept:
            total[self.layout.p] = slopes.sum() / (noise.scale if noise else 1.0)
        total /= count
        return total[: self.dimension], slopes[:count], predictions

    def mean_gradient(self, x: Vector, rng: Generator, passes: int) -> Vector:
        passes = passes if self.dropout else 1
        return sum((self.gradient(x, self.each(rng))[0] for _ in range(passes)), np.zeros(self.dimension)) / passes

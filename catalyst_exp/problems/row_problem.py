"""What the linear models share: rows of data, their constants, and the ways to sample them."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import DataError
from catalyst_exp.kernels.rows import Draws
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import as_point, is_sparse, resolve_mu
from catalyst_exp.problems.penalties import Penalty
from catalyst_exp.problems.rows.layouts import Dense, Layout, Sparse
from catalyst_exp.problems.rows.samples import Dropout, Samples


class RowProblem(Problem, ABC):
    """A problem whose f is the mean loss of predictions that are linear in the rows, plus the ridge term."""

    intercept_entry = 1.0  # the feature that an intercept multiplies

    def __init__(self, samples: Samples, mu: float | str, penalty: Penalty | None) -> None:
        layout = samples.layout
        self.samples, self.loss, self.has_intercept = samples, layout.loss, layout.intercept
        self.squared_norms, self.lower_bound = self._squared_norms(), self.loss.lower_bound
        if not (finite := np.isfinite(self.squared_norms)).all():
            raise DataError(
                f"X[{finite.argmin()}] holds a missing value (NaN), infinity or numbers too large to square"
            )
        if not (self.has_intercept or samples.weighted(self.squared_norms).any()):
            is_tiny = bool(layout.stored.any())
            raise DataError("X holds only numbers too small to square: scale it up" if is_tiny else "X is all zeros")
        mu = resolve_mu(mu, samples.n)
        super().__init__(samples.dimension, samples.n, self.row_smoothness().max() + mu, mu, penalty)

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __getstate__(self) -> dict[str, Any]:
        return self._as_settings(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = self._as_settings(state) if "samples" in state else dict(state)  # releases before 1.5 stored the parts
        parts = state.pop("_parts")
        vars(self).update(state)
        X, b, weights = (parts.pop(name) for name in ("X", "b", "weights"))
        self._assemble((Sparse if is_sparse(X) else Dense)(X, b, self.loss, weights, self.has_intercept), **parts)

    def _as_settings(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """The attributes with data and settings for the inner parts, so that a pickle names none of those classes."""
        samples, layout = attributes["samples"], attributes["samples"].layout
        parts = {"X": layout.matrix, "b": layout.b, "weights": layout.weights}
        parts |= {"dropout": samples.dropout, "chances": samples.chances}
        return {name: value for name, value in attributes.items() if name != "samples"} | {"_parts": parts}

    @abstractmethod
    def _assemble(self, layout: Layout, dropout: Dropout | None, chances: Vector | None, **others: Any) -> None:
        """Make the inner parts from what `_as_settings` gave."""

    def _squared_norms(self) -> Vector:
        return self.samples.squared_norms()

    @property
    def is_sparse(self) -> bool:
        return is_sparse(self.samples.layout.matrix)

    @property
    def stored_size(self) -> int:
        """The numbers that the rows hold."""
        return int(self.samples.layout.stored.size)

    @property
    def has_noise(self) -> bool:
        return self.samples.dropout is not None

    @property
    @abstractmethod
    def feature_dropout(self) -> float:
        """δ, if it acts on the features, and else 0."""

    @property
    def is_approximate(self) -> bool:
        """Whether the computed F differs from the true expectation by more than rounding."""
        return self.feature_dropout > 0

    @property
    def is_refined(self) -> bool:
        """Whether F is computed more finely than runs compute it."""
        return False

    def row_smoothness(self, intercept_norm: float = 1.0) -> Vector:
        """L_i, the largest curvature of each sample's loss. An intercept counts as an entry of this square."""
        of_intercept = intercept_norm * self.intercept_entry**2 if self.has_intercept else 0.0
        return self.samples.weighted(self.loss.curvature * (self.squared_norms + of_intercept))

    @abstractmethod
    def _row_curvatures(self, x: Vector) -> Array: ...

    def row_curvatures(self, x: ArrayLike) -> Array:
        """What each sample counts for in the Hessian without noise, with a column for each of its predictions."""
        return self._row_curvatures(as_point(x, self.dimension)) / self.n

    @property
    def imbalance(self) -> float:
        """The largest L_i over their mean. Importance sampling allows steps that are longer by about half as much."""
        L = self.row_smoothness()
        return float(L.max() / L.mean())

    def with_penalty(self, mu: float, penalty: Penalty) -> Self:
        """The same rows, which are not measured again, under another μ and ψ."""
        other = copy.copy(self)
        other.mu, other.penalty = mu, None if penalty.is_zero else penalty
        other.smoothness = self.smoothness + (mu - self.mu)
        return other

    def importance_sampled(self) -> Self:
        """The same F, with sample i drawn at the rate q_i = 1/2n + L_i/(2ΣL_j), and its term divided by nq_i."""
        other, L = copy.copy(self), self.row_smoothness()
        chances = (1 / self.n + L / L.sum()) / 2
        other.samples = self.samples.drawn_with(self.samples.dropout, chances)
        other.smoothness = float((L / (self.n * chances)).max()) + self.strong_convexity
        return other

    def without_noise(self) -> Self:
        """The same F, with gradients that are as free of noise as they can be made."""
        if self.feature_dropout:
            return self
        other = copy.copy(self)
        other.samples = self.samples.drawn_with(None, self.samples.chances)
        return other

    def column_curvatures(self) -> Vector:
        return self.loss.curvature * self.samples.column_squares() / self.n + self.strong_convexity

    def computed_gap_bound(self, x: Vector) -> float:
        return super().gap_bound(x)

    def gap_bound(self, x: ArrayLike) -> float:
        x = as_point(x, self.dimension)
        return self.true_gap_bound(x, self.computed_gap_bound(x), self.evaluation_error(x))

    @abstractmethod
    def _mean_loss(self, x: Vector, gradient: Vector | None = None) -> float:
        """The mean loss, as an expectation over masks. Its gradient is added to `gradient`."""

    def loss_gradient(self, x: Vector) -> Vector:
        """The gradient of the expected mean loss alone, without the terms in μ and κ."""
        self._mean_loss(as_point(x, self.dimension), gradient := np.zeros(self.dimension))
        return gradient

    def _ridge_value(self, x: Vector) -> float:
        return self.mu / 2 * float(x[self.penalised] @ x[self.penalised])

    def _value(self, x: Vector) -> float:
        return self._mean_loss(x) + self._ridge_value(x)

    def _value_and_gradient(self, x: Vector) -> tuple[float, Vector]:
        gradient = self.ridge_weights * x
        return self._mean_loss(x, gradient) + self._ridge_value(x), gradient

    def _drawn_gradient(self, x: Vector, index: int, key: int) -> Vector:
        draws = Draws(np.array([index]), np.array([key], np.uint64))
        return self.samples.gradient(x, draws)[0] + self.ridge_weights * x

    def term_gradient(self, x: Vector, index: int, rng: Generator) -> Vector:
        draw = self.batched(1).draw(rng, index)
        return self._drawn_gradient(as_point(x, self.dimension), draw.index, draw.key)

    def _sample_gradient(self, x: Vector, rng: Generator) -> Vector:
        return self.samples.gradient(x, self.samples.draw(self.batch, rng))[0] + self.ridge_weights * x

    def _full_gradient(self, x: Vector, rng: Generator) -> Vector:
        return self.samples.mean_gradient(x, rng, self.batch) + self.ridge_weights * x

"""The values of alpha that a path takes."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.sparsefuncs import count_nonzero, mean_variance_axis

from catalyst_exp.arrays import Array, Matrix, Vector
from catalyst_exp.errors import require
from catalyst_exp.problems.inputs import is_sparse
from catalyst_exp.problems.layouts import PART_ENTRIES

L1_SPAN, RIDGE_SPAN = 1e-3, 1e-6  # the last alpha of a grid as a share of its first, where the columns are alike
ALIKE = 3  # the ratio of two columns' units, up to which they count as that
NO_SHRINKAGE = 1e-4  # of a column's curvature: a ridge term that hardly changes its weight
ROUNDED = 1e-14  # of a column's mean, or of the widest column: a deviation that is only rounding
DENSE_GRID, PER_DECADE = 100, 2  # the default number of values, and under a ridge penalty alone their spacing


class Spread(NamedTuple):
    """How the columns vary. A column's *unit* is the size of its non-zero entries, so a rare word is not narrow."""

    total: float  # of their variances, or without an intercept of their mean squares
    narrowest: float  # unit, among those that are not constant
    widest: float


def _moments(X: Matrix, weights: Vector) -> tuple[Array, Array, Array]:
    """Of each column: the mean, the variance, and the share of its entries that are not zero."""
    shares = weights / weights.sum()
    if is_sparse(X):
        means, variances = mean_variance_axis(X.astype(float, copy=False), axis=0, weights=weights)
        return means, variances, count_nonzero(X, axis=0, sample_weight=shares)
    length = max(PART_ENTRIES // 8 // X.shape[1], 1)
    parts = [slice(start, start + length) for start in range(0, len(X), length)]
    first = X[shares.argmax()].astype(float)  # which keeps a large offset out of the sums
    means = sum(shares[part] @ (X[part] - first) for part in parts)
    variances = sum(shares[part] @ (X[part] - first - means) ** 2 for part in parts)
    return first + means, np.asarray(variances), np.asarray(sum(shares[part] @ (X[part] != 0) for part in parts))


def spread_of(X: Matrix, weights: Vector | None, *, has_intercept: bool) -> Spread:
    means, variances, densities = _moments(X, np.ones(X.shape[0]) if weights is None else weights)
    variances *= (is_varied := variances > (ROUNDED * means) ** 2)
    squares = variances if has_intercept else variances + means**2
    units = np.sqrt(np.where(is_varied, variances, squares)[squares > 0] / densities[squares > 0])
    if not units.size:
        return Spread(0.0, 1.0, 1.0)
    widest = math.sqrt((squares[squares > 0] / densities[squares > 0]).max())
    return Spread(float(squares.sum()), float(units[units >= ROUNDED * units.max()].min()), widest)


class Range(NamedTuple):
    """The alphas that are worth trying for one model on one dataset."""

    largest: float
    smallest: float  # at which even the narrowest column is hardly penalised
    spread: Spread

    @classmethod
    def of(cls, largest: float, spread: Spread, l1_ratio: float, curvature: float) -> "Range":
        """A column's ℓ1 weight counts against its unit, and its ridge weight against the loss's `curvature` in it."""
        of_ridge = NO_SHRINKAGE * curvature * spread.narrowest**2
        if not l1_ratio:
            return cls(largest, min(RIDGE_SPAN * largest, of_ridge), spread)
        ratio = min(ALIKE * spread.narrowest / spread.widest, 1.0)
        of_l1 = L1_SPAN * largest * ratio
        return cls(largest, min(of_l1, of_ridge / (1 - l1_ratio)) if l1_ratio < 1 and ratio < 1 else of_l1, spread)

    def default_count(self, *, is_sparse_model: bool) -> int:
        """A score changes slowly with a ridge term, and under ℓ1 with every weight that joins."""
        return DENSE_GRID if is_sparse_model else round(PER_DECADE * math.log10(self.largest / self.smallest)) + 1

    def grid(self, count: int) -> Vector:
        return self.largest * np.geomspace(1, self.smallest / self.largest, count)


def check_eps(eps: float | None) -> None:
    require(eps is None or (isinstance(eps, Real) and 0 < eps < 1), "eps", eps, "None, or a number between 0 and 1")


def given_grid(alphas: ArrayLike) -> Vector:
    """From the largest to the smallest."""
    values = np.asarray(alphas)
    is_list = values.ndim == 1 and values.size > 0 and values.dtype.kind in "iuf"
    is_valid = is_list and bool((np.isfinite(values) & (values >= 0)).all())
    require(is_valid, "alphas", alphas, "a count ≥ 1, or a list of numbers ≥ 0")
    return np.sort(values.astype(float))[::-1].copy()

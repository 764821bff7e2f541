"""A model for each of many strengths of the penalty, and the grid of those strengths."""

import copy
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.sparsefuncs import count_nonzero, mean_variance_axis

from catalyst_exp.arrays import Array, Matrix, Vector
from catalyst_exp.errors import require
from catalyst_exp.estimators import plots
from catalyst_exp.estimators.base import LinearModel, Training, in_estimator_terms, worst_of_each_shortfall
from catalyst_exp.estimators.threads import in_threads
from catalyst_exp.optimum.goal import Goal
from catalyst_exp.optimum.path import PathSearch
from catalyst_exp.optimum.search import Optimum
from catalyst_exp.problems.inputs import is_sparse
from catalyst_exp.problems.rows.layouts import PART_ENTRIES
from catalyst_exp.quoting import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

L1_SPAN, RIDGE_SPAN = 1e-3, 1e-6  # the last alpha of a grid as a share of its first, where the columns are alike
ALIKE = 3  # the ratio of two columns' units, up to which they count as that
NO_SHRINKAGE = 1e-4  # of a column's curvature: a ridge term that hardly changes its weight
ROUNDED = 1e-14  # of a column's mean, or of the widest column: a deviation that is only rounding
DENSE_GRID, PER_DECADE = 100, 2  # the default number of values, and under a ridge penalty alone their spacing
MOST_NAMED = 5  # alphas in a warning

Shortfalls: TypeAlias = list[tuple[float, Optimum]]  # the searches that fell short, each with its alpha


class Spread(NamedTuple):
    """How the columns vary. A column's *unit* is the size of its non-zero entries, so a rare word is not narrow."""

    total: float  # of their variances, or without an intercept of their mean squares
    narrowest: float  # unit, among those that are not constant
    widest: float


def _moments(X: Matrix, weights: Vector) -> tuple[Array, Array, Array]:
    """Each column's mean, variance, and share of entries that are not zero."""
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
        """The range for these columns. ℓ1 counts against a column's unit, and ridge against its `curvature`."""
        of_ridge = NO_SHRINKAGE * curvature * spread.narrowest**2
        if not l1_ratio:
            return cls(largest, min(RIDGE_SPAN * largest, of_ridge), spread)
        ratio = min(ALIKE * spread.narrowest / spread.widest, 1.0)
        of_l1 = L1_SPAN * largest * ratio
        return cls(largest, min(of_l1, of_ridge / (1 - l1_ratio)) if l1_ratio < 1 and ratio < 1 else of_l1, spread)

    def default_count(self, *, is_sparse_model: bool) -> int:
        """The number of alphas. A score changes slowly with a ridge term, and under ℓ1 with each new weight."""
        return DENSE_GRID if is_sparse_model else round(PER_DECADE * math.log10(self.largest / self.smallest)) + 1

    def grid(self, count: int) -> Vector:
        return self.largest * np.geomspace(1, self.smallest / self.largest, count)


def check_eps(eps: float | None) -> None:
    require(eps is None or (isinstance(eps, Real) and 0 < eps < 1), "eps", eps, "None, or a number between 0 and 1")


def given_grid(alphas: ArrayLike) -> Vector:
    """Check a user's alphas, and sort them from the largest to the smallest."""
    values = np.asarray(alphas)
    is_list = values.ndim == 1 and values.size > 0 and values.dtype.kind in "iuf"
    is_valid = is_list and bool((np.isfinite(values) & (values >= 0)).all())
    require(is_valid, "alphas", alphas, "a count ≥ 1, or a list of numbers ≥ 0")
    return np.sort(values.astype(float))[::-1].copy()


@dataclass(frozen=True, eq=False)
class PenaltyPath:
    """What `fit_path` gives. The first axis of every array goes with `alphas`.

    Attributes
    ----------
    alphas : ndarray of shape (n_alphas,)
        From the largest to the smallest.
    coefs, intercepts : ndarray
        What the estimator's `coef_` and `intercept_` would be at each.
    gap_bounds : ndarray of shape (n_alphas,)
        A certified bound on each objective less its minimum.
    feature_names : ndarray of str, optional
        Those of the columns of X, if it had any.
    """

    alphas: Vector
    coefs: Array
    intercepts: Array
    gap_bounds: Vector
    feature_names: Array | None = None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the weights against alpha, and name the largest. Of many classes, it draws each feature's norm.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plots.weights(self.alphas, self.coefs, self.feature_names, ax)


class Paths:
    """A model's problems on some data. Each is made when it is needed, since it may hold a copy of the rows."""

    def __init__(self, model: LinearModel, data: Training) -> None:
        self._model, self._data = model, data

    @cached_property
    def _targets(self) -> list[Array]:
        return self._model._targets(self._data)

    def _search(self, y: Array) -> PathSearch:
        with in_estimator_terms():
            return PathSearch(self._model._problem(self._data.X, y, self._data.weights), self._model._elastic_net)

    @cached_property
    def _first(self) -> PathSearch:
        return self._search(self._targets[0])

    def _searches(self, place: int) -> PathSearch:
        return self._first if len(self._targets) == 1 else self._search(self._targets[place])

    @cached_property
    def _spread(self) -> Spread:
        return spread_of(self._data.X, self._data.weights, has_intercept=self._model.fit_intercept)

    @cached_property
    def _largest(self) -> float:
        """The first alpha of a grid: alpha_max under ℓ1, and else a bound on the curvature of the mean loss."""
        if self._model.l1_ratio:
            return max(self._searches(place).alpha_max for place in range(len(self._targets))) or 1.0
        return self._first.curvature * self._spread.total or 1.0

    def range(self) -> Range:
        """The alphas between which the best lies, whatever the columns' units."""
        return Range.of(self._largest, self._spread, self._model.l1_ratio, self._first.typical_curvature)

    def grid(self, alphas: int | ArrayLike, eps: float | None) -> Vector:
        """The values that a user has asked for, from the largest to the smallest."""
        check_eps(eps)
        count = int(alphas) if isinstance(alphas, Integral) and int(alphas) >= 1 else None
        self._model._require_memory(self._data, count or np.size(alphas))
        if count is None:
            return given_grid(alphas)
        return self._largest * np.geomspace(1, eps or (L1_SPAN if self._model.l1_ratio else RIDGE_SPAN), count)

    def fits(self, alphas: Vector, goal: Goal, n_jobs: int | None = 1) -> tuple[list[LinearModel], Shortfalls]:
        """A fitted copy of the model for each alpha, and the searches that fell short."""

        def follow(place: int) -> list[Optimum]:
            with in_estimator_terms():
                return list(self._searches(place).optima(alphas.tolist(), goal, self._model._method))

        models, shortfalls = [], Shortfalls()
        for alpha, *optima in zip(alphas, *in_threads(n_jobs, follow, range(len(self._targets))), strict=True):
            models.append(copy.copy(self._model)._adopt(self._data, optima))
            models[-1].alpha = alpha
            shortfalls += [(alpha, optimum) for optimum in optima if optimum.shortfall]
        return models, shortfalls


def listed(alphas: Sequence[float]) -> str:
    named = listing([f"{alpha:.3g}" for alpha in alphas], most=MOST_NAMED)
    return named if len(alphas) <= MOST_NAMED else f"{named}, down to {alphas[-1]:.3g}"


def warn_of_shortfalls(shortfalls: Shortfalls) -> None:
    """Warn once for each cause, with the alphas that it struck and the worst of them."""
    for worst in worst_of_each_shortfall(optimum for _, optimum in shortfalls):
        alphas = sorted({alpha for alpha, optimum in shortfalls if optimum.shortfall == worst.shortfall}, reverse=True)
        warnings.warn(f"at alpha = {listed(alphas)}: {worst.note}", ConvergenceWarning, stacklevel=3)


def fit_path(
    estimator: LinearModel,
    X: ArrayLike,
    y: ArrayLike,
    alphas: int | ArrayLike = 100,
    sample_weight: ArrayLike | None = None,
    *,
    eps: float | None = None,
) -> PenaltyPath:
    """Fit a model for each of many values of alpha, far more quickly than one fit after another would.

    Every point is certified to the estimator's `tol`, or else a `ConvergenceWarning` names its alpha.

    Parameters
    ----------
    estimator : CatalystRegressor or CatalystClassifier
        It gives the loss and every setting but `alpha`, and is left as it is. Its `max_iter` holds for each point.
    X, y
        As for its `fit`.
    alphas : int or array_like, default 100
        The values, or their count. A count starts at the least alpha that gives no weights, and falls in equal ratios.
        With ``l1_ratio=0`` no alpha does that. It then starts at the sum of the columns' variances, times the loss's
        largest curvature.
    sample_weight : array_like, optional
        As for its `fit`.
    eps : float, optional
        For a count, the last alpha as a share of the first. By default it is 1e-3, or with ``l1_ratio=0`` 1e-6.

    Returns
    -------
    PenaltyPath

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from catalyst_exp.estimators import CatalystRegressor, fit_path
    >>> path = fit_path(CatalystRegressor(l1_ratio=1), *load_diabetes(return_X_y=True), alphas=4)
    >>> (path.coefs != 0).sum(axis=1).tolist()
    [0, 5, 8, 10]
    """
    allowed = "a CatalystRegressor or a CatalystClassifier, and transform X beforehand"
    require(isinstance(estimator, LinearModel), "estimator", estimator, allowed)
    model = clone(estimator)
    model._check_settings()
    paths = Paths(model, model._training(X, y, sample_weight))
    grid = paths.grid(alphas, eps)
    fits, shortfalls = paths.fits(grid, model._goal(), getattr(model, "n_jobs", 1))
    warn_of_shortfalls(shortfalls)
    coefs, intercepts, bounds = map(np.array, zip(*((f.coef_, f.intercept_, f.gap_bound_) for f in fits), strict=True))
    return PenaltyPath(grid, coefs, intercepts, bounds, getattr(model, "feature_names_in_", None))

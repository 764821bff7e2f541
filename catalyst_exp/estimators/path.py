"""A model for each of many strengths of the penalty."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import require
from catalyst_exp.estimators import plots
from catalyst_exp.estimators.base import Fit, LinearModel, Training, in_estimator_terms
from catalyst_exp.estimators.grids import L1_SPAN, RIDGE_SPAN, Range, Spread, check_eps, given_grid, spread_of
from catalyst_exp.estimators.threads import in_threads
from catalyst_exp.optimum.goal import Goal
from catalyst_exp.optimum.path import PathSearch
from catalyst_exp.optimum.search import Optimum, Outcome, Shortfall

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED = 5  # alphas in a warning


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
            return PathSearch(self._model._problem(self._data.X, y, self._data.weights), self._model._mixture)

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
        """Under ℓ1 the least alpha that gives no weights, and else a bound on the curvature of the mean loss."""
        if self._model.l1_ratio:
            return max(self._searches(place).zeroing_alpha for place in range(len(self._targets))) or 1.0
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

    def fits(self, alphas: Vector, goal: Goal, n_jobs: int | None = 1) -> list[Fit]:
        def follow(place: int) -> list[Outcome]:
            with in_estimator_terms():
                return list(self._searches(place).outcomes(alphas.tolist(), goal, self._model._method))

        paths = in_threads(n_jobs, follow, range(len(self._targets)))
        return [self._model._collected(self._data, outcomes) for outcomes in zip(*paths, strict=True)]


def listed(alphas: Sequence[float]) -> str:
    named = ", ".join(f"{alpha:.3g}" for alpha in alphas[:MOST_NAMED])
    return (
        named if len(alphas) <= MOST_NAMED else f"{named} and {len(alphas) - MOST_NAMED} more, down to {alphas[-1]:.3g}"
    )


def warn_of_shortfalls(model: LinearModel, shortfalls: Iterable[tuple[float, dict[Shortfall, Optimum]]]) -> None:
    """Once for each cause, with the alphas that it struck and the worst of them."""
    struck: dict[Shortfall, list[tuple[float, Optimum]]] = {}
    for alpha, of_alpha in shortfalls:
        for shortfall, optimum in of_alpha.items():
            struck.setdefault(shortfall, []).append((alpha, optimum))
    for shortfall, points in struck.items():
        alpha, worst = max(points, key=lambda point: point[1].bound)
        where = listed(sorted({alpha for alpha, _ in points}, reverse=True))
        warnings.warn(
            f"at alpha = {where}: {model._warning(worst, shortfall, alpha)}", ConvergenceWarning, stacklevel=3
        )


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
    fits = paths.fits(grid, model._goal(), getattr(model, "n_jobs", 1))
    coefs, intercepts, bounds, _, shortfalls = zip(*fits, strict=True)
    warn_of_shortfalls(model, zip(grid, shortfalls, strict=True))
    names = getattr(model, "feature_names_in_", None)
    return PenaltyPath(grid, np.array(coefs), np.array(intercepts), np.array(bounds), names)

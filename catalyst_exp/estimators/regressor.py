"""Linear regression for scikit-learn."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import validate_data

from catalyst_exp.arrays import Array
from catalyst_exp.estimators.base import TRAINING_ROWS, LinearModel, Training, sample_weights
from catalyst_exp.optimum.search import Optimum
from catalyst_exp.problems.inputs import as_rows
from catalyst_exp.problems.losses import Loss
from catalyst_exp.solvers.base import Method


class CatalystRegressor(RegressorMixin, LinearModel):
    """Linear regression with a ridge, lasso or elastic-net penalty, and optionally under dropout.

    It minimises the mean loss plus alpha·l1_ratio·‖w‖₁ plus alpha·(1 − l1_ratio)·‖w‖²/2.

    Parameters
    ----------
    loss : {"squared", "huber"} or CustomLoss, default "squared"
        The squared loss is half the squared residual.
    alpha : float, default 1e-4
        The strength of the penalty.
    l1_ratio : float, default 0
        The share of it that is ℓ1.
    dropout : float, default 0
        The chance that an entry of X is zeroed in training. The expected loss is minimised.
    fit_intercept : bool, default True
        Whether to fit an intercept, which is neither penalised nor dropped.
    solver : "auto" or Method, default "auto"
        "auto" chooses by the shape of the data, as `find_optimum` does.
    tol : float, default 1e-6
        It stops once the objective is certified to be within this share of its minimum. Where the weights gain
        under a tenth of the objective, it is a share of ten times that gain.
    max_iter : int, default 5000
        The most epochs. For "auto", Newton steps and evaluations by L-BFGS count too.
    warm_start : bool, default False
        Whether to start from the last fit.
    random_state : int or RandomState, optional
        For the order of the samples, and the masks.
    positive : bool, default False
        Whether to keep every weight from being negative. The intercept stays free.
    verbose : bool, default False
        Whether `fit` shows a progress bar, with the bound on the gap.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The weights to predict with, which are 1 − dropout times those of training.
    intercept_ : float
    gap_bound_ : float
        A certified bound on the objective less its minimum.
    n_iter_ : int

    Examples
    --------
    >>> from catalyst_exp.estimators import CatalystRegressor
    >>> model = CatalystRegressor(alpha=0).fit([[0.0], [1.0], [2.0]], [5.0, 7.0, 9.0])
    >>> model.predict([[3.0]]).round(6)
    array([11.])
    """

    def __init__(
        self,
        loss: str | Loss = "squared",
        *,
        alpha: float = 1e-4,
        l1_ratio: float = 0.0,
        dropout: float = 0.0,
        fit_intercept: bool = True,
        solver: str | Method = "auto",
        tol: float = 1e-6,
        max_iter: int = 5000,
        warm_start: bool = False,
        random_state: int | np.random.RandomState | None = None,
        positive: bool = False,
        verbose: bool | int = False,
    ) -> None:
        self.loss, self.alpha, self.l1_ratio, self.dropout = loss, alpha, l1_ratio, dropout
        self.fit_intercept, self.solver, self.tol, self.max_iter = fit_intercept, solver, tol, max_iter
        self.warm_start, self.random_state, self.positive, self.verbose = warm_start, random_state, positive, verbose

    def _training(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Training:
        rows, targets = validate_data(self, X, y, y_numeric=True, **TRAINING_ROWS)
        weights = None if sample_weight is None else sample_weights(sample_weight, len(targets))
        return Training(as_rows(rows, None), targets, weights)

    def _adopt(self, data: Training, optima: Sequence[Optimum]) -> Self:
        super()._adopt(data, optima)
        self.coef_, self.intercept_ = self.coef_[0], self.intercept_[0]
        return self

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit dense or sparse rows X to the targets y. A whole `sample_weight` acts as that many copies of its row."""
        self._check_settings()
        with self._unchanged_if_refused():
            return self._fit(self._training(X, y, sample_weight))

    def predict(self, X: ArrayLike) -> Array:
        """The predicted target of each row."""
        return self._predictions(X)

"""The regressor and the classifier that choose their penalty by cross-validation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from catalyst_exp.arrays import Array
from catalyst_exp.estimators.classifier import CatalystClassifier, has_probabilities
from catalyst_exp.estimators.cross_validation import CrossValidated
from catalyst_exp.estimators.regressor import CatalystRegressor
from catalyst_exp.estimators.scoring import Scoring
from catalyst_exp.problems.losses import Loss
from catalyst_exp.solvers.base import Method


class CatalystRegressorCV(RegressorMixin, CrossValidated):
    """`CatalystRegressor`, with alpha chosen by cross-validation along a certified path.

    Parameters
    ----------
    alphas : "auto", int or array_like, default "auto"
        The values to try. "auto" goes from an alpha that holds back the widest column to one that frees the narrowest.
        It takes two values in each decade under a ridge penalty, and 100 in all under ℓ1. A count is as for `fit_path`.
    eps : float, optional
        The last alpha as a share of the first, as for `fit_path`. With it, "auto" is the count 100.
    l1_ratio, dropout : float or list of float, default 0
        Every pair of their values gets a path of its own.
    cv : int, splitter or iterable, default 5
        The folds, as for `LassoCV`.
    scoring : str or callable, optional
        A score of scikit-learn's, of which more is better. By default it is the mean squared error, negated. An alpha
        whose score is not a number is ruled out, with a warning.
    rule : {"best", "one_standard_error"}, default "best"
        "best" takes the highest mean score. "one_standard_error" then goes along that path to the largest alpha whose
        score is within one standard error of it, which gives a simpler model.
    n_jobs : int, optional
        The number of threads, each of which takes one path at a time.
    verbose : bool, default False
        Whether to show a progress bar.
    loss, fit_intercept, solver, tol, max_iter, random_state, positive
        As for `CatalystRegressor`.

    Attributes
    ----------
    alpha_, l1_ratio_, dropout_ : float
        The choice. It warns if the best score runs to an end of the grid.
    alphas_ : ndarray
        That grid.
    cv_results_ : dict of ndarray
        Columns for `pandas.DataFrame`, with a row for each setting: `alpha`, `l1_ratio`, `dropout`, each fold's
        score as in `split0_test_score`, and their `mean_test_score`, `std_test_score` and standard error
        `sem_test_score`.
    best_index_, best_score_
        The row of the choice, and its mean score.
    best_estimator_ : CatalystRegressor
        The chosen model, fitted to all the rows.
    coef_, intercept_, gap_bound_, n_iter_
        Those of that model.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from catalyst_exp.estimators import CatalystRegressorCV
    >>> model = CatalystRegressorCV(l1_ratio=1, rule="one_standard_error").fit(*load_diabetes(return_X_y=True))
    >>> model.coef_.nonzero()[0].tolist()
    [1, 2, 3, 6, 8, 9]
    """

    _kind, _default_score = CatalystRegressor, "neg_mean_squared_error"

    def __init__(
        self,
        loss: str | Loss = "squared",
        *,
        alphas: str | int | ArrayLike = "auto",
        eps: float | None = None,
        l1_ratio: float | Sequence[float] = 0.0,
        dropout: float | Sequence[float] = 0.0,
        cv: Any = 5,
        scoring: Scoring = None,
        rule: str = "best",
        n_jobs: int | None = None,
        verbose: bool | int = False,
        fit_intercept: bool = True,
        solver: str | Method = "auto",
        tol: float = 1e-6,
        max_iter: int = 5000,
        random_state: int | np.random.RandomState | None = None,
        positive: bool = False,
    ) -> None:
        self.loss, self.alphas, self.eps, self.l1_ratio, self.dropout = loss, alphas, eps, l1_ratio, dropout
        self.cv, self.scoring, self.rule, self.n_jobs, self.verbose = cv, scoring, rule, n_jobs, verbose
        self.fit_intercept, self.solver, self.tol, self.max_iter = fit_intercept, solver, tol, max_iter
        self.random_state, self.positive = random_state, positive


class CatalystClassifierCV(ClassifierMixin, CrossValidated):
    """`CatalystClassifier`, with alpha chosen by cross-validation along a certified path.

    All the classes share one alpha.

    Parameters
    ----------
    alphas, eps, l1_ratio, dropout, rule, n_jobs, verbose
        As for `CatalystRegressorCV`.
    cv : int, splitter or iterable, default 5
        The folds, as for `LogisticRegressionCV`. A number of them keeps the classes' shares in each.
    scoring : str or callable, optional
        A score of scikit-learn's, of which more is better. By default it is the accuracy, with the weights of training.
        "neg_log_loss" is less noisy, and is the one to take for good probabilities. For a score that is given by name,
        the later of two classes is the positive one.
    loss, fit_intercept, solver, tol, max_iter, random_state, positive, class_weight
        As for `CatalystClassifier`. The weights of the classes are set once, from all the rows. They count in
        training and in the default score.

    Attributes
    ----------
    alpha_, l1_ratio_, dropout_, alphas_, cv_results_, best_index_, best_score_
        As for `CatalystRegressorCV`.
    best_estimator_ : CatalystClassifier
        The chosen model, fitted to all the rows.
    classes_, coef_, intercept_, gap_bound_, n_iter_
        Those of that model.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from catalyst_exp.estimators import CatalystClassifierCV
    >>> X, y = load_iris(return_X_y=True)
    >>> model = CatalystClassifierCV("multinomial", alphas=10, scoring="neg_log_loss").fit(X, y)
    >>> round(model.score(X, y), 2)
    0.98
    """

    _kind, _default_score = CatalystClassifier, "accuracy"

    def __init__(
        self,
        loss: str | Loss = "logistic",
        *,
        alphas: str | int | ArrayLike = "auto",
        eps: float | None = None,
        l1_ratio: float | Sequence[float] = 0.0,
        dropout: float | Sequence[float] = 0.0,
        cv: Any = 5,
        scoring: Scoring = None,
        rule: str = "best",
        n_jobs: int | None = None,
        verbose: bool | int = False,
        fit_intercept: bool = True,
        solver: str | Method = "auto",
        tol: float = 1e-6,
        max_iter: int = 5000,
        random_state: int | np.random.RandomState | None = None,
        positive: bool = False,
        class_weight: dict[Any, float] | str | None = None,
    ) -> None:
        self.loss, self.alphas, self.eps, self.l1_ratio, self.dropout = loss, alphas, eps, l1_ratio, dropout
        self.cv, self.scoring, self.rule, self.n_jobs, self.verbose = cv, scoring, rule, n_jobs, verbose
        self.fit_intercept, self.solver, self.tol, self.max_iter = fit_intercept, solver, tol, max_iter
        self.random_state, self.positive, self.class_weight = random_state, positive, class_weight

    def decision_function(self, X: ArrayLike) -> Array:
        """The chosen model's score of each row for each class."""
        check_is_fitted(self)
        return np.asarray(self.best_estimator_.decision_function(X))

    @available_if(has_probabilities)
    def predict_proba(self, X: ArrayLike) -> Array:
        """The chosen model's probability of each class, for the logistic and the multinomial loss."""
        check_is_fitted(self)
        return np.asarray(self.best_estimator_.predict_proba(X))

    @available_if(has_probabilities)
    def predict_log_proba(self, X: ArrayLike) -> Array:
        """The logarithm of `predict_proba`."""
        check_is_fitted(self)
        return np.asarray(self.best_estimator_.predict_log_proba(X))

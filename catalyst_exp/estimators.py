"""Linear classifiers and regressors for scikit-learn, which train under dropout and certify their result."""

import re
import warnings
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_random_state
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.errors import DataError, IncompatibleError, require
from catalyst_exp.optimum.search import Optimum, Outcome, Shortfall, search
from catalyst_exp.problems.inputs import as_rows, as_weights
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.losses import Loss
from catalyst_exp.problems.penalties import L1
from catalyst_exp.problems.samples import as_loss
from catalyst_exp.solvers.base import Method

__all__ = ["CatalystClassifier", "CatalystRegressor"]

_ROWS: dict[str, Any] = {"accept_sparse": "csr", "dtype": (np.float64, np.float32)}
_TRAINING_ROWS = _ROWS | {"ensure_all_finite": False}  # a problem sees that as it measures the rows, which saves a pass


_ADVICE: dict[Shortfall, str] = {
    "out of iterations": "raise max_iter",
    "no certificate": "nothing here can certify a fit without a ridge term, so raise alpha, with l1_ratio below 1",
    "stalled": "rounding allows no more, so raise tol or alpha, or standardise the columns and the targets",
    "diverged": "the solver diverged, so lower its step_scale",
}
# How the library's refusals name what an estimator's parameters set.
_OWN_TERMS = {"mu > 0": "alpha > 0 and l1_ratio < 1", "delta=0": "dropout=0", "no penalty": "no l1_ratio or positive"}


def _in_own_terms(error: IncompatibleError) -> IncompatibleError:
    message = re.sub(r" \(method=[^)]*\)", "", str(error))
    for theirs, ours in _OWN_TERMS.items():
        message = message.replace(theirs, ours)
    return IncompatibleError(f'{message}; or leave solver="auto"')


def _sample_weights(given: ArrayLike, n: int) -> Array:
    """One number stands for every sample, as in scikit-learn."""
    return as_weights(np.full(n, given) if isinstance(given, Real) else given, n)


class _LinearModel(BaseEstimator):
    loss: str | Loss
    alpha: float
    l1_ratio: float
    dropout: float
    fit_intercept: bool
    solver: str | Method
    tol: float
    max_iter: int
    warm_start: bool
    positive: bool = False  # also for a model that an earlier release pickled
    random_state: int | np.random.RandomState | None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check_settings(self, *, classifies: bool) -> None:
        kind = "a loss for classes" if classifies else "a loss for real targets"
        require(as_loss(self.loss).classifies == classifies, "loss", self.loss, kind)
        for name, most in {"alpha": np.inf, "tol": np.inf, "l1_ratio": 1, "dropout": 1}.items():
            value = getattr(self, name)
            require(isinstance(value, Real) and 0 <= float(value) <= most, name, value, f"a number from 0 to {most}")
        is_count = isinstance(self.max_iter, Integral) and self.max_iter >= 1
        require(is_count, "max_iter", self.max_iter, "a whole number ≥ 1")
        require(isinstance(self.positive, bool | np.bool_), "positive", self.positive, "True or False")
        is_solver = self.solver == "auto" or isinstance(self.solver, Method)
        require(is_solver, "solver", self.solver, '"auto", or a Method like Catalyst(SAGA())')

    def _starts(self, count: int, features: int) -> list[Array | None]:
        if not (self.warm_start and hasattr(self, "coef_")):
            return [None] * count
        weights = np.atleast_2d(self.coef_) / (1 - self.dropout)
        if weights.shape != (count, features):
            raise DataError("warm_start needs as many features and classes as the last fit had")
        return list(np.column_stack([weights, np.atleast_1d(self.intercept_)]) if self.fit_intercept else weights)

    def _fit_one(self, X: Matrix, y: Array, weights: Array | None, x0: Array | None, seed: int) -> Outcome:
        problem = LinearProblem(
            X,
            y,
            loss=self.loss,
            mu=self.alpha * (1 - self.l1_ratio),
            penalty=L1(self.alpha * self.l1_ratio, self.positive),
            dropout=self.dropout,
            intercept=self.fit_intercept,
            weights=weights,
        )
        method = self.solver if isinstance(self.solver, Method) else None
        try:
            return search(problem, x0, self.tol, self.max_iter, seed, method=method)
        except IncompatibleError as error:
            raise _in_own_terms(error) from None

    def _warning(self, optimum: Optimum, shortfall: Shortfall) -> str:
        if shortfall == "no minimiser":
            return "the classes are separable, so with alpha=0 there is no minimiser: raise alpha"
        reached = f"is certified only to {optimum.bound:.2g}" if np.isfinite(optimum.bound) else "is not certified"
        advice = _ADVICE[shortfall]
        if shortfall == "out of iterations" and self.alpha == 0:
            advice += ", or alpha, without which there may be no certificate"
        return f"after {optimum.iterations} iterations the gap {reached}, short of tol={self.tol:g}: {advice}"

    def _fit_all(self, X: Matrix, targets: list[Array], weights: Array | None, n_jobs: int | None = None) -> None:
        X = as_rows(X, None)  # once, so that all the threads share it
        starts, seed = self._starts(len(targets), X.shape[1]), check_random_state(self.random_state).randint(2**31)
        outcomes: list[Outcome] = Parallel(n_jobs, require="sharedmem")(
            delayed(self._fit_one)(X, y, weights, x0, int(seed)) for y, x0 in zip(targets, starts, strict=True)
        )
        fits = [outcome.optimum for outcome in outcomes]
        points = np.array([fit.x for fit in fits])
        # Training sees a share 1 − δ of each feature on average, and a prediction sees all of it.
        self.coef_ = (1 - self.dropout) * points[:, : X.shape[1]]
        self.intercept_ = points[:, -1] if self.fit_intercept else np.zeros(len(fits))
        self.gap_bound_ = max(fit.bound for fit in fits)
        self.n_iter_ = max(1, *(fit.iterations for fit in fits))
        worst = {reason: fit for fit, reason in sorted(outcomes, key=lambda one: one.optimum.bound) if reason}
        for shortfall, fit in worst.items():
            warnings.warn(self._warning(fit, shortfall), ConvergenceWarning, stacklevel=3)

    def _predictions(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, reset=False, **_ROWS) @ self.coef_.T + self.intercept_)


class CatalystRegressor(RegressorMixin, _LinearModel):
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
    ) -> None:
        self.loss, self.alpha, self.l1_ratio, self.dropout = loss, alpha, l1_ratio, dropout
        self.fit_intercept, self.solver, self.tol, self.max_iter = fit_intercept, solver, tol, max_iter
        self.warm_start, self.random_state, self.positive = warm_start, random_state, positive

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit dense or sparse rows X to the targets y. A whole `sample_weight` acts as that many copies of its row."""
        self._check_settings(classifies=False)
        rows, targets = validate_data(self, X, y, y_numeric=True, **_TRAINING_ROWS)
        self._fit_all(rows, [targets], None if sample_weight is None else _sample_weights(sample_weight, len(targets)))
        self.coef_, self.intercept_ = self.coef_[0], self.intercept_[0]
        return self

    def predict(self, X: ArrayLike) -> Array:
        """The predicted target of each row."""
        return self._predictions(X)


class CatalystClassifier(ClassifierMixin, _LinearModel):
    """A linear classifier with a ridge, lasso or elastic-net penalty, and optionally under dropout.

    It minimises the mean loss plus alpha·l1_ratio·‖w‖₁ plus alpha·(1 − l1_ratio)·‖w‖²/2. Of more than two classes,
    each is fitted against the rest.

    Parameters
    ----------
    loss : {"logistic", "squared_hinge"} or CustomLoss, default "logistic"
        The squared hinge is half the square of max(0, 1 − margin).
    alpha : float, default 1e-4
        The strength of the penalty. For `LogisticRegression`'s C it is 1/(C·n), where n is the sum of all the samples'
        weights, each times that of its class. `SGDClassifier` divides by the number of samples instead.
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
    class_weight : dict or "balanced", optional
        A weight for the samples of each class. "balanced" gives every class the same total.
    n_jobs : int, optional
        The number of threads for the classes. They share one copy of X.
    positive : bool, default False
        Whether to keep every weight from being negative. The intercept stays free.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    coef_ : ndarray of shape (n_classes, n_features), or (1, n_features) for two classes
        The weights to predict with, which are 1 − dropout times those of training.
    intercept_ : ndarray of shape (n_classes,) or (1,)
    gap_bound_ : float
        A certified bound on the objective less its minimum: the largest of any class.
    n_iter_ : int
        The most that any class took.

    Examples
    --------
    >>> from catalyst_exp.estimators import CatalystClassifier
    >>> model = CatalystClassifier(dropout=0.1).fit([[0.0], [1.0], [4.0], [5.0]], ["low", "low", "high", "high"])
    >>> model.predict([[0.5], [6.0]]).tolist()
    ['low', 'high']
    """

    def __init__(
        self,
        loss: str | Loss = "logistic",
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
        class_weight: dict[Any, float] | str | None = None,
        n_jobs: int | None = None,
        positive: bool = False,
    ) -> None:
        self.loss, self.alpha, self.l1_ratio, self.dropout = loss, alpha, l1_ratio, dropout
        self.fit_intercept, self.solver, self.tol, self.max_iter = fit_intercept, solver, tol, max_iter
        self.warm_start, self.random_state, self.positive = warm_start, random_state, positive
        self.class_weight, self.n_jobs = class_weight, n_jobs

    def _weights(self, y: Array, codes: Array, sample_weight: ArrayLike | None) -> Array | None:
        if sample_weight is None and self.class_weight is None:
            return None
        weights = np.ones(len(y)) if sample_weight is None else _sample_weights(sample_weight, len(y))
        if self.class_weight == "balanced":
            return np.divide(weights, np.bincount(codes, weights)[codes], out=weights, where=weights > 0)
        return np.asarray(weights * compute_class_weight(self.class_weight, classes=self.classes_, y=y)[codes])

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit dense or sparse rows X to the labels y. A whole `sample_weight` acts as that many copies of its row."""
        self._check_settings(classifies=True)
        rows, labels = validate_data(self, X, y, **_TRAINING_ROWS)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        weights = self._weights(labels, codes, sample_weight)
        if np.count_nonzero(np.bincount(codes, weights)) < 2:
            raise DataError("y has only one class with any weight, and a classifier needs two")
        positives = range(len(self.classes_)) if len(self.classes_) > 2 else [1]
        self._fit_all(rows, [codes == code for code in positives], weights, self.n_jobs)
        return self

    def decision_function(self, X: ArrayLike) -> Array:
        """The score of each row for each class. For two classes it is one number, which is positive for the second."""
        scores = self._predictions(X)
        return scores.ravel() if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> Array:
        """The class of each row."""
        scores = self.decision_function(X)
        return np.asarray(self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)])

    @available_if(lambda self: self.loss == "logistic")
    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each class, for the logistic loss. Those of several classes are scaled to sum to 1."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return np.column_stack([expit(-scores), expit(scores)])
        return np.asarray(softmax(log_expit(scores), axis=1))

"""Linear classifiers and regressors for scikit-learn, which train under dropout and certify their result."""

import warnings
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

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

from catalyst_exp.errors import DataError, require
from catalyst_exp.kernels.simd import Array
from catalyst_exp.optimum.search import find_optimum
from catalyst_exp.optimum.stopping import Stopping
from catalyst_exp.problems.inputs import Matrix, as_rows, as_weights
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.losses import Loss
from catalyst_exp.problems.penalties import L1
from catalyst_exp.problems.samples import as_loss
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.driver import iterate

__all__ = ["CatalystClassifier", "CatalystRegressor"]

_ROWS: dict[str, Any] = {"accept_sparse": "csr", "dtype": (np.float64, np.float32)}


class _Fit(NamedTuple):
    x: Array
    gap_bound: float
    iterations: int
    has_converged: bool


def _by_method(problem: LinearProblem, method: Method, x0: Array | None, stopping: Stopping, seed: int) -> _Fit:
    for point in iterate(problem, method, seed=seed, x0=x0):
        stopping.count(min(point.epoch, 1))
        bound = problem.gap_bound(point.x)
        if stopping.is_reached(problem, point.x, bound):
            break
    return _Fit(point.x, bound, point.epoch, bound <= stopping.goal(problem, point.x))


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
        is_solver = self.solver == "auto" or isinstance(self.solver, Method)
        require(is_solver, "solver", self.solver, '"auto", or a Method like Catalyst(SAGA())')

    def _starts(self, count: int, features: int) -> list[Array | None]:
        if not (self.warm_start and hasattr(self, "coef_")):
            return [None] * count
        weights = np.atleast_2d(self.coef_) / (1 - self.dropout)
        if weights.shape != (count, features):
            raise DataError("warm_start needs as many features and classes as the last fit had")
        return list(np.column_stack([weights, np.atleast_1d(self.intercept_)]) if self.fit_intercept else weights)

    def _fit_one(self, X: Matrix, y: Array, weights: Array | None, x0: Array | None, seed: int) -> _Fit:
        problem = LinearProblem(
            X,
            y,
            loss=self.loss,
            mu=self.alpha * (1 - self.l1_ratio),
            penalty=L1(self.alpha * self.l1_ratio),
            dropout=self.dropout,
            intercept=self.fit_intercept,
            weights=weights,
        )
        if isinstance(self.solver, Method):
            return _by_method(problem, self.solver, x0, Stopping(self.tol, self.max_iter), seed)
        found = find_optimum(problem, x0=x0, tolerance=self.tol, max_iterations=self.max_iter, seed=seed)
        has_converged = found.bound <= self.tol * abs(found.value) or not (
            found.note or found.iterations == self.max_iter
        )
        return _Fit(found.x, found.bound, found.iterations, has_converged)

    def _fit_all(self, X: Matrix, targets: list[Array], weights: Array | None, n_jobs: int | None = None) -> None:
        X = as_rows(X, None)  # once, so that all the threads share it
        starts, seed = self._starts(len(targets), X.shape[1]), check_random_state(self.random_state).randint(2**31)
        fits: list[_Fit] = Parallel(n_jobs, require="sharedmem")(
            delayed(self._fit_one)(X, y, weights, x0, int(seed)) for y, x0 in zip(targets, starts, strict=True)
        )
        points = np.array([fit.x for fit in fits])
        # Training sees a share 1 − δ of each feature on average, and a prediction sees all of it.
        self.coef_ = (1 - self.dropout) * points[:, : X.shape[1]]
        self.intercept_ = points[:, -1] if self.fit_intercept else np.zeros(len(fits))
        self.gap_bound_ = max(fit.gap_bound for fit in fits)
        self.n_iter_ = max(fit.iterations for fit in fits)
        if not all(fit.has_converged for fit in fits):
            warnings.warn(
                f"after {self.n_iter_} iterations the gap is certified only to {self.gap_bound_:.2g}, short of "
                f"tol={self.tol:g} of the objective: raise max_iter or alpha, or scale the columns",
                ConvergenceWarning,
                stacklevel=3,
            )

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
        It stops once the objective is certified to be within this share of its minimum.
    max_iter : int, default 5000
        The most epochs. For "auto", Newton steps and evaluations by L-BFGS count too.
    warm_start : bool, default False
        Whether to start from the last fit.
    random_state : int or RandomState, optional
        For the order of the samples, and the masks.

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
    ) -> None:
        self.loss, self.alpha, self.l1_ratio, self.dropout = loss, alpha, l1_ratio, dropout
        self.fit_intercept, self.solver, self.tol, self.max_iter = fit_intercept, solver, tol, max_iter
        self.warm_start, self.random_state = warm_start, random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit dense or sparse rows X to the targets y. A whole `sample_weight` acts as that many copies of its row."""
        self._check_settings(classifies=False)
        rows, targets = validate_data(self, X, y, y_numeric=True, **_ROWS)
        self._fit_all(rows, [targets], None if sample_weight is None else as_weights(sample_weight, len(targets)))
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
        The strength of the penalty. For `LogisticRegression`'s C on n samples, it is 1/(C·n).
    l1_ratio : float, default 0
        The share of it that is ℓ1.
    dropout : float, default 0
        The chance that an entry of X is zeroed in training. The expected loss is minimised.
    fit_intercept : bool, default True
        Whether to fit an intercept, which is neither penalised nor dropped.
    solver : "auto" or Method, default "auto"
        "auto" chooses by the shape of the data, as `find_optimum` does.
    tol : float, default 1e-6
        It stops once the objective is certified to be within this share of its minimum.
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
    ) -> None:
        self.loss, self.alpha, self.l1_ratio, self.dropout = loss, alpha, l1_ratio, dropout
        self.fit_intercept, self.solver, self.tol, self.max_iter = fit_intercept, solver, tol, max_iter
        self.warm_start, self.random_state = warm_start, random_state
        self.class_weight, self.n_jobs = class_weight, n_jobs

    def _weights(self, y: Array, codes: Array, sample_weight: ArrayLike | None) -> Array | None:
        if sample_weight is None and self.class_weight is None:
            return None
        weights = np.ones(len(y)) if sample_weight is None else as_weights(sample_weight, len(y))
        if self.class_weight == "balanced":
            return np.divide(weights, np.bincount(codes, weights)[codes], out=weights, where=weights > 0)
        return np.asarray(weights * compute_class_weight(self.class_weight, classes=self.classes_, y=y)[codes])

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit dense or sparse rows X to the labels y. A whole `sample_weight` acts as that many copies of its row."""
        self._check_settings(classifies=True)
        rows, labels = validate_data(self, X, y, **_ROWS)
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

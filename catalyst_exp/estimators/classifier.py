"""Linear classification for scikit-learn."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit, log_softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.errors import DataError, require
from catalyst_exp.estimators.base import TRAINING_ROWS, LinearModel, Training, sample_weights
from catalyst_exp.optimum.search import Optimum
from catalyst_exp.problems.inputs import as_rows
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.losses import Loss
from catalyst_exp.problems.multinomial import MultinomialProblem, working_bytes
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.base import Method

_NEVER = -1e30  # the intercept of a class that has no weight


def has_probabilities(estimator: Any) -> bool:
    return estimator.loss in ("logistic", "multinomial")


class CatalystClassifier(ClassifierMixin, LinearModel):
    """A linear classifier with a ridge, lasso or elastic-net penalty, and optionally under dropout.

    It minimises the mean loss plus alpha·l1_ratio·‖w‖₁ plus alpha·(1 − l1_ratio)·‖w‖²/2. Of more than two classes,
    each is fitted against the rest, unless the loss is "multinomial".

    Parameters
    ----------
    loss : {"logistic", "multinomial", "squared_hinge"} or CustomLoss, default "logistic"
        "multinomial" fits one softmax over all the classes, as `LogisticRegression` does, and takes no dropout. The
        squared hinge is half the square of max(0, 1 − margin).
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
        The number of threads for classes that are fitted against the rest. They share one copy of X.
    positive : bool, default False
        Whether to keep every weight from being negative. The intercept stays free.
    verbose : bool, default False
        Whether `fit` shows a progress bar, with the bound on the gap.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    coef_ : ndarray of shape (n_classes, n_features), or (1, n_features) for two classes
        The weights to predict with, which are 1 − dropout times those of training.
    intercept_ : ndarray of shape (n_classes,) or (1,)
    gap_bound_ : float
        A certified bound on the objective less its minimum: against the rest, the largest of any class.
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
        verbose: bool | int = False,
    ) -> None:
        self.loss, self.alpha, self.l1_ratio, self.dropout = loss, alpha, l1_ratio, dropout
        self.fit_intercept, self.solver, self.tol, self.max_iter = fit_intercept, solver, tol, max_iter
        self.warm_start, self.random_state, self.positive = warm_start, random_state, positive
        self.class_weight, self.n_jobs, self.verbose = class_weight, n_jobs, verbose

    def _weights(self, codes: Array, sample_weight: ArrayLike | None) -> Array | None:
        if sample_weight is None and self.class_weight is None:
            return None
        weights = np.ones(len(codes)) if sample_weight is None else sample_weights(sample_weight, len(codes))
        if self.class_weight == "balanced":
            return np.divide(weights, np.bincount(codes, weights)[codes], out=weights, where=weights > 0)
        given, classes = {} if self.class_weight is None else self.class_weight, self.classes_.tolist()
        # As in scikit-learn, a key may be absent from these labels only if every class has its own.
        is_valid = isinstance(given, dict) and (given.keys() <= set(classes) or given.keys() >= set(classes))
        require(is_valid, "class_weight", given, f'"balanced", or a dict whose keys are among the classes {classes}')
        assert isinstance(given, dict)
        return np.asarray(weights * np.array([given.get(label, 1.0) for label in classes], float)[codes])

    @property
    def _is_softmax(self) -> bool:
        """Whether one softmax is fitted. For two classes that is the logistic loss, as it is in scikit-learn."""
        return self.loss == "multinomial" and len(self.classes_) > 2

    def _problem(self, X: Matrix, y: Array, weights: Array | None) -> RowProblem:
        if self._is_softmax:
            return MultinomialProblem(X, y, **self._problem_settings(weights))
        loss = "logistic" if self.loss == "multinomial" else self.loss
        return LinearProblem(X, y, loss=loss, **self._problem_settings(weights))

    def _check_settings(self) -> None:
        super()._check_settings()
        can_certify = not (self.loss == "multinomial" and self.dropout)
        require(can_certify, "dropout", self.dropout, '0, or loss="logistic", which can be certified under dropout')

    def _training(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Training:
        rows, labels = validate_data(self, X, y, **TRAINING_ROWS)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        return Training(as_rows(rows, None), codes, self._weights(codes, sample_weight))

    @property
    def _outputs(self) -> int:
        return len(self.classes_) if len(self.classes_) > 2 else 1

    def _bytes_of_targets(self, n: int) -> int:
        return working_bytes(n, self.n_features_in_, self._outputs) if self._is_softmax else n * self._outputs

    def _is_fitted(self, data: Training) -> Array:
        """Whether each row of `coef_` is fitted. A class without rows is not, nor one whose intercept would be −∞."""
        totals = np.bincount(data.y, data.weights if self.fit_intercept else None, len(self.classes_))
        return np.asarray(totals[-self._outputs :] > 0)

    def _targets(self, data: Training) -> list[Array]:
        if np.count_nonzero(np.bincount(data.y, data.weights)) < 2:
            raise DataError("y has only one class with any weight, and a classifier needs two")
        is_fitted = self._is_fitted(data)
        if self._is_softmax:  # the rows of a class that is left out count for nothing, and so may join another
            return [np.where(is_fitted[data.y], data.y, is_fitted.argmax())]
        return [data.y == code for code in (np.flatnonzero(is_fitted) if self._outputs > 1 else [1])]

    def _starts(self, data: Training) -> Sequence[Array | None]:
        is_fitted = self._is_fitted(data)
        if (start := self._last_fit(self._outputs, data.X.shape[1])) is None:
            return [None] * (1 if self._is_softmax else np.count_nonzero(is_fitted))
        start = np.where(start == _NEVER, 0.0, start)[is_fitted]
        return [start] if self._is_softmax else list(start)

    def _adopt(self, data: Training, optima: Sequence[Optimum]) -> Self:
        super()._adopt(data, optima)
        is_fitted = self._is_fitted(data)
        coef, intercept = np.zeros((is_fitted.size, data.X.shape[1])), np.full(is_fitted.size, _NEVER)
        coef[is_fitted], intercept[is_fitted] = self.coef_, self.intercept_
        self.coef_, self.intercept_ = coef, intercept
        return self

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit dense or sparse rows X to the labels y. A whole `sample_weight` acts as that many copies of its row."""
        self._check_settings()
        with self._unchanged_if_refused():
            return self._fit(self._training(X, y, sample_weight))

    def decision_function(self, X: ArrayLike) -> Array:
        """The score of each row for each class. For two classes it is one number, which is positive for the second."""
        scores = self._predictions(X)
        return scores.ravel() if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> Array:
        """The class of each row."""
        scores = self.decision_function(X)
        return np.asarray(self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)])

    @available_if(has_probabilities)
    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each class, for the logistic and the multinomial loss. They are scaled to sum to 1."""
        return np.asarray(np.exp(self.predict_log_proba(X)))

    @available_if(has_probabilities)
    def predict_log_proba(self, X: ArrayLike) -> Array:
        """The logarithm of `predict_proba`, which stays finite where that rounds to 0."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return np.column_stack([log_expit(-scores), log_expit(scores)])
        return np.asarray(log_softmax(scores if self._is_softmax else log_expit(scores), axis=1))

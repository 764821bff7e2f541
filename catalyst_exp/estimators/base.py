"""What the estimators share: their settings, a fit through the search for F*, and its warnings."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.errors import DataError, IncompatibleError, in_terms, require, require_count
from catalyst_exp.estimators.threads import in_threads, stop_if_abandoned
from catalyst_exp.memory import require_memory
from catalyst_exp.optimum.goal import Goal
from catalyst_exp.optimum.path import Mixture
from catalyst_exp.optimum.search import Optimum, Outcome, Shortfall, search
from catalyst_exp.problems.custom_loss import as_loss
from catalyst_exp.problems.dropout.evaluator import UNCERTIFIABLE
from catalyst_exp.problems.inputs import as_weights
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.losses import Loss
from catalyst_exp.problems.multinomial import VECTORS
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.base import Method

MODEL_COPIES, MODEL_OVERHEAD = 3, 2000  # of a model's weights on their way to `coef_`, and bytes beside them
SURELY_FITS = 1e8  # bytes, under which the limits are not read, as that would cost a small fit a third of its time
_ROWS: dict[str, Any] = {"accept_sparse": "csr", "dtype": (np.float64, np.float32)}
TRAINING_ROWS = _ROWS | {"ensure_all_finite": False}  # a problem sees that as it measures the rows, which saves a pass


_ADVICE: dict[Shortfall, str] = {
    "out of iterations": "raise max_iter",
    "no certificate": "nothing here can certify a fit without a ridge term, so raise alpha, with l1_ratio below 1",
    "rounding": "rounding allows no more, so raise tol or alpha, or standardise the columns and the targets",
    "stalled": "the solvers stopped improving, so standardise the columns and the targets, or raise alpha or tol",
    "diverged": "the solver diverged, so lower its step_scale",
    "inexact": "the expected loss cannot be computed more accurately, so raise tol",
}
_TERMS = {
    "mu > 0": "alpha > 0 and l1_ratio < 1",
    "no penalty": "no l1_ratio or positive",
    "intercept=True": "fit_intercept=True",
}


@contextmanager
def in_estimator_terms() -> Iterator[None]:
    try:
        with in_terms(_TERMS):
            yield
    except IncompatibleError as error:
        raise IncompatibleError(f'{error}; or leave solver="auto"') from None


def sample_weights(given: ArrayLike, n: int) -> Array:
    """One number stands for every sample, as in scikit-learn."""
    return as_weights(np.full(n, given) if isinstance(given, Real) else given, n)


def _nested_settings(name: str, value: object) -> dict[str, Any]:
    """Those of a solver and of what it holds, under scikit-learn's names."""
    if not is_dataclass(value):
        return {}
    own = {f"{name}__{field.name}": getattr(value, field.name) for field in fields(value) if field.init}
    return own | {key: inner for part in own.items() for key, inner in _nested_settings(*part).items()}


def _replaced(frozen: Any, path: list[str], value: object) -> Any:
    if not path:
        return value
    return replace(frozen, **{path[0]: _replaced(getattr(frozen, path[0]), path[1:], value)})


class Training(NamedTuple):
    """Checked data. For a classifier, y holds each row's place in `classes_`."""

    X: Matrix
    y: Array
    weights: Array | None

    def part(self, rows: Array) -> "Training":
        return Training(self.X[rows], self.y[rows], None if self.weights is None else self.weights[rows])


class Fit(NamedTuple):
    """The fitted attributes of a model, and why any of its problems fell short of the tolerance."""

    coef: Array
    intercept: Any
    gap_bound: float
    n_iter: int
    shortfalls: dict[Shortfall, Optimum]  # the worst of each kind


class SolverEstimator(BaseEstimator):
    """It takes sparse rows, and has a solver whose own settings a search can reach."""

    solver: str | Method

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters. With `deep` they include the solver's, such as ``solver__step_scale``."""
        return dict(super().get_params(deep)) | (_nested_settings("solver", self.solver) if deep else {})

    def set_params(self, **params: Any) -> Self:
        """Set parameters. For one of the solver's, the solver is replaced by a changed copy."""
        nested = sorted(key for key in params if key.startswith("solver__"))
        solver = params.get("solver", self.solver)
        for key in nested:
            known = _nested_settings("solver", solver)
            require(key in known, key, params[key], ", ".join(known) or "a Method as the solver first, like SAGA()")
            solver = _replaced(solver, key.split("__")[1:], params.pop(key))
        super().set_params(**params | {"solver": solver})
        return self

    @contextmanager
    def _unchanged_if_refused(self) -> Iterator[None]:
        before = vars(self).copy()
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise


class LinearModel(SolverEstimator):
    loss: str | Loss
    alpha: float
    l1_ratio: float
    dropout: float
    fit_intercept: bool
    tol: float
    max_iter: int
    warm_start: bool
    positive: bool = False  # also for a model that an earlier release pickled
    random_state: int | np.random.RandomState | None

    @property
    def penalty(self) -> str:
        """The name in scikit-learn for what `l1_ratio` gives. `SelectFromModel` reads it."""
        return "l1" if self.l1_ratio == 1 else "elasticnet" if self.l1_ratio else "l2"

    def _check_settings(self) -> None:
        classifies = isinstance(self, ClassifierMixin)
        kind = "a loss for classes" if classifies else "a loss for real targets"
        require(as_loss(self.loss).classifies == classifies, "loss", self.loss, kind)
        for name, limit in {"alpha": np.inf, "tol": np.inf, "dropout": 1}.items():
            value = getattr(self, name)
            require(isinstance(value, Real) and 0 <= float(value) < limit, name, value, f"a number in [0, {limit})")
        is_share = isinstance(self.l1_ratio, Real) and 0 <= self.l1_ratio <= 1
        require(is_share, "l1_ratio", self.l1_ratio, "a number from 0 to 1")
        require_count("max_iter", self.max_iter)
        for name in ("positive", "fit_intercept"):
            require(isinstance(getattr(self, name), bool | np.bool_), name, getattr(self, name), "True or False")
        is_solver = self.solver == "auto" or isinstance(self.solver, Method)
        require(is_solver, "solver", self.solver, '"auto", or a Method like Catalyst(SAGA())')

    def _last_fit(self, count: int, features: int) -> Array | None:
        """For a warm start: the weights of training, with a row for each output and any intercept last."""
        if not (self.warm_start and hasattr(self, "coef_")):
            return None
        weights = np.atleast_2d(self.coef_) / (1 - self.dropout)
        if weights.shape != (count, features):
            raise DataError("warm_start needs as many features and classes as the last fit had")
        intercepts = np.broadcast_to(getattr(self, "intercept_", 0.0), count)  # a user may preset coef_ alone
        return np.column_stack([weights, intercepts]) if self.fit_intercept else weights

    def _training(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Training:
        """It also sets the attributes that describe the data."""
        raise NotImplementedError

    @property
    def _outputs(self) -> int:
        """The rows of `coef_`."""
        return 1

    def _require_memory(self, data: Training, models: int = 1) -> None:
        """Before anything is allocated for so many `models`. The rows themselves are there already."""
        (n, p), K = data.X.shape, self._outputs
        size = self._bytes_of_targets(n) + 8 * VECTORS * p + K * models * (MODEL_COPIES * 8 * p + MODEL_OVERHEAD)
        if size > SURELY_FITS:
            what = f"{n} rows and {p} features" + f", {K} classes" * (K > 1) + f", {models} alphas" * (models > 1)
            require_memory(type(self).__name__, what, size)

    def _bytes_of_targets(self, n: int) -> int:
        return n * self._outputs

    def _targets(self, data: Training) -> list[Array]:
        """Those of each problem that a fit solves."""
        return [data.y]

    @property
    def _mixture(self) -> Mixture:
        return Mixture(self.l1_ratio, self.positive)

    def _problem_settings(self, weights: Array | None) -> dict[str, Any]:
        return {"mu": 0, "dropout": self.dropout, "intercept": self.fit_intercept, "weights": weights}

    def _problem(self, X: Matrix, y: Array, weights: Array | None) -> RowProblem:
        """Without its penalty."""
        return LinearProblem(X, y, loss=self.loss, **self._problem_settings(weights))

    def _goal(self) -> Goal:
        seed = int(check_random_state(self.random_state).randint(2**31))
        return Goal(self.tol, self.max_iter, seed, stop_if_abandoned)

    @property
    def _method(self) -> Method | None:
        return self.solver if isinstance(self.solver, Method) else None

    def _fit_one(self, data: Training, y: Array, start: Array | None, goal: Goal) -> Outcome:
        with in_estimator_terms():
            problem = self._problem(data.X, y, data.weights).with_penalty(*self._mixture.at(self.alpha))
            return search(problem, None if start is None else start.T.ravel(), goal, self._method)

    def _starts(self, data: Training) -> Sequence[Array | None]:
        """One for each of the targets."""
        return [self._last_fit(1, data.X.shape[1])]

    def _collected(self, data: Training, outcomes: Sequence[Outcome]) -> Fit:
        """One for each of the targets. Together they give the rows of `coef`."""
        p, fits = data.X.shape[1], [outcome.optimum for outcome in outcomes]
        points = np.concatenate([fit.x.reshape(p + self.fit_intercept, -1).T for fit in fits])
        # Training sees a share 1 − δ of each feature on average, and a prediction sees all of it.
        coef = (1 - self.dropout) * points[:, :p]
        intercept = points[:, -1].copy() if self.fit_intercept else np.zeros(len(points))  # a view would keep them all
        worst = {reason: fit for fit, reason in sorted(outcomes, key=lambda one: one.optimum.bound) if reason}
        return Fit(coef, intercept, max(fit.bound for fit in fits), max(1, *(fit.iterations for fit in fits)), worst)

    def _warning(self, optimum: Optimum, shortfall: Shortfall, alpha: float) -> str:
        if shortfall == "no minimiser":
            return "the classes are separable, so with alpha=0 there is no minimiser: raise alpha"
        reached = f"is certified only to {optimum.bound:.2g}" if np.isfinite(optimum.bound) else "is not certified"
        advice = _ADVICE[shortfall]
        if shortfall == "inexact" and np.isinf(optimum.bound):
            advice = UNCERTIFIABLE
        if shortfall == "out of iterations" and alpha == 0:
            advice += ", or alpha, without which there may be no certificate"
        return f"after {optimum.iterations} iterations the gap {reached}, short of tol={self.tol:g}: {advice}"

    def _adopt(self, fit: Fit) -> Self:
        self.coef_, self.intercept_, self.gap_bound_, self.n_iter_ = fit.coef, fit.intercept, fit.gap_bound, fit.n_iter
        return self

    def _fit(self, data: Training) -> Self:
        self._require_memory(data)
        goal, tasks = self._goal(), list(zip(self._targets(data), self._starts(data), strict=True))
        outcomes = in_threads(getattr(self, "n_jobs", None), lambda task: self._fit_one(data, *task, goal), tasks)
        fit = self._collected(data, outcomes)
        for shortfall, optimum in fit.shortfalls.items():
            warnings.warn(self._warning(optimum, shortfall, self.alpha), ConvergenceWarning, stacklevel=3)
        return self._adopt(fit)

    def _predictions(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, reset=False, **_ROWS) @ self.coef_.T + self.intercept_)

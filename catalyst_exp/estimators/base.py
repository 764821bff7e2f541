"""What the estimators share: their settings, a fit through the search for F*, and its warnings."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from catalyst_exp.activity import Advance, progress_bar
from catalyst_exp.arrays import Array, Matrix, Vector
from catalyst_exp.errors import DataError, IncompatibleError, in_terms, require, require_count
from catalyst_exp.estimators.threads import in_threads, stop_if_abandoned
from catalyst_exp.memory import require_memory
from catalyst_exp.optimum.goal import Goal
from catalyst_exp.optimum.path import ElasticNet
from catalyst_exp.optimum.search import Optimum, search
from catalyst_exp.problems.custom_loss import as_loss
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


_BAR = "{l_bar}{bar}| {elapsed}{postfix}"  # without a count, since it moves by fractions of a problem
_TERMS = {
    "F*": "the gap",
    "mu": "alpha",
    "tolerance": "tol",
    "max_iterations": "max_iter",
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
    """The checked weights. One number stands for every sample, as in scikit-learn."""
    return as_weights(np.full(n, given) if isinstance(given, Real) else given, n)


def worst_of_each_shortfall(optima: Iterable[Optimum]) -> list[Optimum]:
    """The search with the largest bound for each cause of falling short, so that each cause warns once."""
    by_bound = sorted(optima, key=lambda optimum: optimum.bound)
    return list({optimum.shortfall: optimum for optimum in by_bound if optimum.shortfall}.values())


def _nested_settings(name: str, value: object) -> dict[str, Any]:
    """The settings of a solver and of what it holds, under scikit-learn's names."""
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


class SolverEstimator(BaseEstimator):
    """An estimator that takes sparse rows, and has a solver whose own settings a search can reach."""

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
    positive: bool = False  # these two also for a model that an earlier release pickled
    verbose: bool | int = False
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
        """The weights of the last training for a warm start, with a row for each output and any intercept last."""
        if not (self.warm_start and hasattr(self, "coef_")):
            return None
        weights = np.atleast_2d(self.coef_) / (1 - self.dropout)
        if weights.shape != (count, features):
            raise DataError("warm_start needs as many features and classes as the last fit had")
        intercepts = np.broadcast_to(getattr(self, "intercept_", 0.0), count)  # a user may preset coef_ alone
        return np.column_stack([weights, intercepts]) if self.fit_intercept else weights

    def _training(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Training:
        """Check the data, and set the attributes that describe them."""
        raise NotImplementedError

    @property
    def _outputs(self) -> int:
        """The rows of `coef_`."""
        return 1

    def _require_memory(self, data: Training, models: int = 1) -> None:
        """Refuse so many `models` if they would not fit. The rows themselves are there already."""
        (n, p), K = data.X.shape, self._outputs
        size = self._bytes_of_targets(n) + 8 * VECTORS * p + K * models * (MODEL_COPIES * 8 * p + MODEL_OVERHEAD)
        if size > SURELY_FITS:
            what = f"{n} rows and {p} features" + f", {K} classes" * (K > 1) + f", {models} alphas" * (models > 1)
            require_memory(type(self).__name__, what, size)

    def _bytes_of_targets(self, n: int) -> int:
        return n * self._outputs

    def _targets(self, data: Training) -> list[Array]:
        """The targets of each problem that a fit solves."""
        return [data.y]

    @property
    def _elastic_net(self) -> ElasticNet:
        return ElasticNet(self.l1_ratio, self.positive)

    def _problem_settings(self, weights: Array | None) -> dict[str, Any]:
        return {"mu": 0, "dropout": self.dropout, "intercept": self.fit_intercept, "weights": weights}

    def _problem(self, X: Matrix, y: Array, weights: Array | None) -> RowProblem:
        """The problem on these rows, without its penalty."""
        return LinearProblem(X, y, loss=self.loss, **self._problem_settings(weights))

    def _goal(self) -> Goal:
        seed = int(check_random_state(self.random_state).randint(2**31))
        return Goal(self.tol, self.max_iter, seed, stop_if_abandoned)

    @property
    def _method(self) -> Method | None:
        return self.solver if isinstance(self.solver, Method) else None

    def _fit_one(self, data: Training, goal: Goal, advance: Advance, task: tuple[Array, Array | None]) -> Optimum:
        (y, start), shown = task, 0.0

        def on_progress(_: Vector, bound: float) -> None:
            """Move the bar to the share of the wanted digits that is certified."""
            nonlocal shown
            stop_if_abandoned()
            if 0 < bound < problem.scale:
                share = min(math.log(bound / problem.scale) / math.log(min(self.tol or 1e-16, 0.1)), 0.99)
                advance(max(share - shown, 0.0), f"gap ≤ {bound:.0e}")
                shown = max(share, shown)

        with in_estimator_terms():
            problem = self._problem(data.X, y, data.weights).with_penalty(*self._elastic_net.at(self.alpha))
            x0 = None if start is None else start.T.ravel()
            optimum = search(problem, x0, replace(goal, on_progress=on_progress), self._method)
        advance(1 - shown, f"gap ≤ {optimum.bound:.0e}")
        return optimum

    def _starts(self, data: Training) -> Sequence[Array | None]:
        """A starting point for each of the targets."""
        return [self._last_fit(1, data.X.shape[1])]

    def _adopt(self, data: Training, optima: Sequence[Optimum]) -> Self:
        """Set the fitted attributes from one optimum for each of the targets."""
        p = data.X.shape[1]
        points = np.concatenate([optimum.x.reshape(p + self.fit_intercept, -1).T for optimum in optima])
        # Training sees a share 1 − δ of each feature on average, and a prediction sees all of it.
        self.coef_ = (1 - self.dropout) * points[:, :p]
        self.intercept_ = points[:, -1].copy() if self.fit_intercept else np.zeros(len(points))  # a view keeps them all
        self.gap_bound_ = max(optimum.bound for optimum in optima)
        self.n_iter_ = max(1, *(optimum.iterations for optimum in optima))
        return self

    def _fit(self, data: Training) -> Self:
        self._require_memory(data)
        goal, tasks = self._goal(), list(zip(self._targets(data), self._starts(data), strict=True))
        with progress_bar(len(tasks), is_shown=bool(self.verbose), desc="fit", bar_format=_BAR) as advance:
            optima = in_threads(getattr(self, "n_jobs", None), partial(self._fit_one, data, goal, advance), tasks)
        for optimum in worst_of_each_shortfall(optima):
            warnings.warn(optimum.note, ConvergenceWarning, stacklevel=3)
        return self._adopt(data, optima)

    def _predictions(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, reset=False, **_ROWS) @ self.coef_.T + self.intercept_)

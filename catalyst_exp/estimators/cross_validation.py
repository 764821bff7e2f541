"""What the estimators that choose their own penalty share: a path on every fold, and the choice among the points."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from catalyst_exp.activity import Advance, progress_bar
from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import DataError, require, require_choice
from catalyst_exp.estimators import plots
from catalyst_exp.estimators.base import LinearModel, SolverEstimator, Training, sample_weights
from catalyst_exp.estimators.path import DENSE_GRID, Paths, Range, Shortfalls, listed, warn_of_shortfalls
from catalyst_exp.estimators.scoring import Scoring, UsersScore, default_scores
from catalyst_exp.estimators.threads import in_threads
from catalyst_exp.optimum.goal import Goal
from catalyst_exp.optimum.search import Optimum
from catalyst_exp.quoting import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TOO_SHORT = 1e3  # a grid that ends this many times above what the narrowest column needs is warned of
RULES = ("best", "one_standard_error")
_OF_THE_DATA = ("n_features_in_", "feature_names_in_", "classes_")
_OF_THE_FIT = ("coef_", "intercept_", "gap_bound_", "n_iter_")


class Fold(NamedTuple):
    train: Array
    test: Array


class _Setting(NamedTuple):
    """One `l1_ratio` with one `dropout`."""

    model: LinearModel
    alphas: Vector
    needed: Range  # for the columns' units


class _Trial(NamedTuple):
    """A setting's path on one fold."""

    scores: Vector
    shortfalls: Shortfalls


def _as_list(name: str, given: Any) -> list[Any]:
    values = [given] if isinstance(given, Real) else list(given) if np.iterable(given) else []
    require(bool(values) and not isinstance(given, str), name, given, "a number, or a list of numbers")
    return values


def _mirror(names: Sequence[str], source: object, target: object) -> None:
    """Give the target those of these attributes that the source has, and take the others from it."""
    for name in names:
        if hasattr(source, name):
            setattr(target, name, getattr(source, name))
        elif hasattr(target, name):
            delattr(target, name)


def _standard_errors(scores: Array) -> Array:
    """The standard errors of the means over the folds, which are the last axis. One fold shows none."""
    folds = scores.shape[-1]
    return np.asarray(scores.std(axis=-1) / np.sqrt(max(folds - 1, 1)))


def _matters(optimum: Optimum, tol: float) -> bool:
    """Whether a shortfall could change a score. Near separation F is tiny, and rounding hides a share of it."""
    return optimum.bound > tol * optimum.scale or optimum.shortfall != "rounding"


def _scored_rows(data: Training, fold: Fold) -> Array:
    """The test rows of classes that the fold trained on. Any other would only inflate the standard error."""
    is_known = np.bincount(data.y[fold.train], minlength=data.y.max() + 1)[data.y[fold.test]] > 0
    return fold.test[is_known] if is_known.any() else fold.test


def _without_unseen_classes(data: Training, classes: Array, folds: list[Fold]) -> list[Fold]:
    scored = [Fold(fold.train, _scored_rows(data, fold)) for fold in folds]
    left_out = np.concatenate([np.setdiff1d(whole.test, part.test) for whole, part in zip(folds, scored, strict=True)])
    if left_out.size:
        names = listing(list(map(repr, classes[np.unique(data.y[left_out])].tolist())))
        message = f"a fold holds out every row of class {names}, so those rows are not scored"
        warnings.warn(message, stacklevel=3)
    return scored


class CrossValidated(SolverEstimator):
    _kind: ClassVar[Callable[..., LinearModel]]
    _default_score: ClassVar[str]  # its name
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}  # a splitter asks for them if it needs them
    alphas: str | int | ArrayLike
    eps: float | None
    l1_ratio: float | Sequence[float]
    dropout: float | Sequence[float]
    cv: Any
    scoring: Scoring
    rule: str
    n_jobs: int | None
    verbose: bool | int

    def _models(self) -> list[LinearModel]:
        """A checked model for each `l1_ratio` and `dropout`, without data or an alpha."""
        own = self.get_params(deep=False)
        shared = {name: own[name] for name in type(self)._kind().get_params(deep=False) if name in own}
        pairs = product(_as_list("l1_ratio", self.l1_ratio), _as_list("dropout", self.dropout))
        models = [type(self)._kind(**shared | {"l1_ratio": ratio, "dropout": rate}) for ratio, rate in pairs]
        for model in models:
            model._check_settings()
        return models

    def _folds(self, data: Training, groups: ArrayLike | None, metadata: dict[str, Any]) -> list[Fold]:
        splitter = check_cv(self.cv, data.y, classifier=is_classifier(self))
        if groups is not None and (self.cv is None or isinstance(self.cv, Real)):  # or they would be ignored
            splitter = (StratifiedGroupKFold if is_classifier(self) else GroupKFold)(splitter.n_splits)
        rows, groups = np.arange(len(data.y)), metadata.pop("groups", groups)
        splits = splitter.split(data.X, data.y, groups, **metadata)
        folds = [Fold(rows[train], rows[test]) for train, test in splits]
        require(bool(folds), "cv", self.cv, "one that gives a fold at least, which a generator does only once")
        for number, fold in enumerate(folds):
            if not all(part.size and (data.weights is None or data.weights[part].any()) for part in fold):
                raise DataError(f"fold {number} has no row with any weight to train on, or none to test on: change cv")
        return folds

    def _settings(self, models: Sequence[LinearModel], data: Training) -> list[_Setting]:
        """Each model with its grid, all of one length. A user's grid is the same whatever the columns' units."""
        is_default = isinstance(self.alphas, str) and self.alphas == "auto"
        grids, ranges = [], []
        for model in models:
            grids.append((paths := Paths(model, data)).grid(DENSE_GRID if is_default else self.alphas, self.eps))
            ranges.append(paths.range())
        if is_default and self.eps is None:
            pairs = zip(ranges, models, strict=True)
            count = max(needed.default_count(is_sparse_model=model.l1_ratio > 0) for needed, model in pairs)
            grids = [needed.grid(count) for needed in ranges]
        return list(map(_Setting, models, grids, ranges))

    def _trial(
        self, data: Training, score: UsersScore | None, goal: Goal, advance: Advance, task: tuple[_Setting, int, Fold]
    ) -> _Trial:
        (model, alphas, _), number, fold = task
        try:
            models, shortfalls = Paths(model, data.part(fold.train)).fits(alphas, goal)
        except DataError as error:
            raise DataError(f"in the training rows of fold {number}, {error}") from None
        scores = score(models, data, fold.test) if score else default_scores(models, data.part(fold.test))
        if np.isnan(scores).all():
            raise DataError(f"the score on fold {number} is not a number: change cv or scoring")
        advance(1, "")
        return _Trial(scores, [(alpha, optimum) for alpha, optimum in shortfalls if _matters(optimum, model.tol)])

    def _choose(self, settings: Sequence[_Setting], scores: Array) -> tuple[int, int]:
        """The places of a setting and of its alpha. Among equals, the largest alpha comes first."""
        means = scores.mean(axis=-1)
        if (is_nan := np.isnan(means)).all():
            raise DataError("every alpha has a score that is not a number on some fold: change cv or scoring")
        if is_nan.any():
            alphas = np.unique(np.array([setting.alphas for setting in settings])[is_nan])[::-1]
            warnings.warn(f"alpha = {listed(alphas.tolist())} is ruled out, as a score is not a number", stacklevel=4)
        setting, best = map(int, np.unravel_index(np.nanargmax(means), means.shape))
        slack = _standard_errors(scores[setting, best]) if self.rule == "one_standard_error" else 0.0
        return setting, int(np.argmax(means[setting] >= means[setting, best] - slack))

    def _doubt_of_the_grid(self, setting: _Setting, means: Vector) -> str | None:
        """Why an alpha outside the grid may be better than the chosen one, if it may."""
        alphas, is_best = setting.alphas, means == np.nanmax(means)
        if alphas[0] == alphas[-1]:
            return None
        spread = setting.needed.spread
        if alphas[-1] > TOO_SHORT * setting.needed.smallest and spread.widest > 100 * spread.narrowest:
            return (
                f"from a grid that leaves the narrowest columns no weight, as their units span {spread.narrowest:.2g} "
                f'to {spread.widest:.2g}: standardise them, or leave alphas="auto" and eps=None'
            )
        if self.alpha_ == alphas[0] and not self.coef_.any():
            return "the largest that was tried, and gives no weights: no model was seen to beat a constant"
        if is_best[-1] and alphas[-1] > 0:
            tie = "" if self.alpha_ == alphas[-1] else f"no better than {alphas[-1]:.3g}, "
            return f"{tie}the smallest that was tried, so a smaller one may be better: lower eps, or give your own"
        if self.alpha_ == alphas[0]:
            return "the largest that was tried, so a larger one may be better: give larger alphas"
        return None

    def _tabulate(self, settings: Sequence[_Setting], scores: Array) -> dict[str, Array]:
        rows, length = scores.reshape(-1, scores.shape[-1]), scores.shape[1]
        return {
            "alpha": np.concatenate([alphas for _, alphas, _ in settings]),
            "l1_ratio": np.repeat([float(model.l1_ratio) for model, _, _ in settings], length),
            "dropout": np.repeat([float(model.dropout) for model, _, _ in settings], length),
            "mean_test_score": rows.mean(axis=1),
            "std_test_score": rows.std(axis=1),
            "sem_test_score": _standard_errors(rows),
            **{f"split{number}_test_score": column for number, column in enumerate(rows.T)},
        }

    def _search(
        self, settings: Sequence[_Setting], data: Training, score: UsersScore | None, folds: list[Fold]
    ) -> None:
        first, tasks = settings[0].model, [(setting, *fold) for setting in settings for fold in enumerate(folds)]
        with progress_bar(len(tasks), is_shown=bool(self.verbose), desc="cross-validation", unit="path") as advance:
            trials = in_threads(self.n_jobs, partial(self._trial, data, score, first._goal(), advance), tasks)
        warn_of_shortfalls([shortfall for trial in trials for shortfall in trial.shortfalls])
        scores = np.reshape([trial.scores for trial in trials], (len(settings), len(folds), -1)).swapaxes(1, 2)
        setting, chosen = self._choose(settings, scores)
        model, self.alphas_, _ = settings[setting]
        self.alpha_, self.l1_ratio_, self.dropout_ = float(self.alphas_[chosen]), model.l1_ratio, model.dropout
        self.cv_results_, self.best_index_ = self._tabulate(settings, scores), setting * len(self.alphas_) + chosen
        self.best_score_ = float(scores[setting, chosen].mean())
        self.best_estimator_ = model.set_params(alpha=self.alpha_)._fit(data)
        _mirror((*_OF_THE_DATA, *_OF_THE_FIT), model, self)
        if doubt := self._doubt_of_the_grid(settings[setting], scores[setting].mean(axis=-1)):
            warnings.warn(f"the chosen alpha={self.alpha_:.3g} is {doubt}", stacklevel=3)

    def get_metadata_routing(self) -> MetadataRouter:
        """Where scikit-learn sends the metadata of `fit`: to the splitter and the scorer that request it."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        router.add(splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split"))
        scorer = get_scorer(self.scoring)
        return router.add(scorer=scorer, method_mapping=MethodMapping().add(caller="fit", callee="score"))

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Score every setting on every fold, and fit the chosen one to all the rows.

        Parameters
        ----------
        X, y
            Dense or sparse rows, and their targets.
        sample_weight : array_like, optional
            It weighs a row in training, and in the held-out score unless the scorer declines it.
        groups : array_like, optional
            A label for each row, for `cv`. If that is a number of folds, the rows of a group stay in one.
        **params
            Under scikit-learn's metadata routing, what else the splitter or the scorer requests.
        """
        require_choice("rule", self.rule, RULES)
        is_scoring = self.scoring is None or isinstance(self.scoring, str) or callable(self.scoring)
        require(is_scoring, "scoring", self.scoring, "None, the name of one score, or a function of (model, X, y)")
        models, routed = self._models(), process_routing(self, "fit", **params)
        with self._unchanged_if_refused():
            data = models[0]._training(X, y, sample_weight)
            for model in models[1:]:
                _mirror(_OF_THE_DATA, models[0], model)
            settings, folds = self._settings(models, data), self._folds(data, groups, routed.splitter.split)
            if is_classifier(self):
                folds = _without_unseen_classes(data, models[0].classes_, folds)
            weights = None if sample_weight is None else sample_weights(sample_weight, len(data.y))
            score = None if self.scoring is None else UsersScore(self.scoring, weights, routed.scorer.score)
            self._search(settings, data, score, folds)
        return self

    @property
    def penalty(self) -> str:
        """The name in scikit-learn for what the chosen `l1_ratio` gives. `SelectFromModel` reads it."""
        return self.best_estimator_.penalty

    def predict(self, X: ArrayLike) -> Array:
        """What the chosen model predicts for each row."""
        check_is_fitted(self)
        return np.asarray(self.best_estimator_.predict(X))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the mean held-out score against alpha, in a band of one standard error, and mark the choice.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        check_is_fitted(self)
        table = {name: column.reshape(-1, len(self.alphas_)) for name, column in self.cv_results_.items()}
        varied = [name for name in ("l1_ratio", "dropout") if np.ptp(table[name])]
        labels = [", ".join(f"{name} = {table[name][k, 0]:g}" for name in varied) for k in range(len(table["alpha"]))]
        curves = map(plots.ScoreCurve, labels, table["alpha"], table["mean_test_score"], table["sem_test_score"])
        name = self.scoring if isinstance(self.scoring, str) else "score" if self.scoring else self._default_score
        return plots.scores(curves, (self.alpha_, self.best_score_), f"held-out {name}", ax)

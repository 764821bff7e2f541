"""From resolved settings to a problem: the linear model, or what a user's function makes of the data."""

import inspect
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.datasets.preparation.cache import Dataset, cached
from catalyst_exp.datasets.preparation.cache import load as load_data
from catalyst_exp.datasets.settings import DatasetSettings
from catalyst_exp.datasets.sources import find_source
from catalyst_exp.errors import IncompatibleError, SettingError, require
from catalyst_exp.optimum.goal import max_l1_weight
from catalyst_exp.pipeline.jobs.build import instantiate
from catalyst_exp.pipeline.jobs.user_code import load, locate
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.custom_loss import CustomLoss, Huber
from catalyst_exp.problems.inputs import resolve_mu
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.losses import FIXED_LOSSES, LOSSES, Loss
from catalyst_exp.problems.metrics import Scorer
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.rows.samples import Dropout
from catalyst_exp.results.headers import ProblemSettings, Section

L1_TARGET = "catalyst_exp.L1"
_USUAL = {"loss": "logistic", "mu": "1/100n", "delta": 0.0, "penalty": None, "intercept": False}


def find_loss(name: str, huber_threshold: float | None = None) -> Loss:
    if name in FIXED_LOSSES:
        return FIXED_LOSSES[name]
    if name == "huber":
        return Huber() if huber_threshold is None else Huber(huber_threshold)
    require("." in name, "loss", name, f"one of {', '.join(LOSSES)}, huber, multinomial, or your_module.your_loss")
    loss = load("loss", name)
    require(isinstance(loss, CustomLoss), "loss", name, "the name of an instance of CustomLoss")
    assert isinstance(loss, Loss)
    return loss


def _linear(settings: ProblemSettings, X: Matrix, y: Array, kind: type[LinearProblem]) -> Problem:
    loss = find_loss(settings.loss, settings.huber_threshold)
    shared: dict[str, Any] = {
        "mu": settings.mu,
        "penalty": instantiate("penalty", settings.penalty),
        "dropout": Dropout(settings.delta, settings.protocol.dropout),
        "masks": settings.masks,
        "intercept": settings.intercept,
    }
    if not loss.has_many_classes:
        return kind(X, y, loss=loss, evaluation=settings.evaluation, **shared)
    if settings.evaluation not in ("auto", "sampled"):
        raise IncompatibleError("the multinomial loss is evaluated over fixed masks only: use evaluation=auto")
    return MultinomialProblem(X, y, **shared)


def _taken_keys(builder: Section) -> set[str]:
    """The problem's usual keys that the function has a parameter for."""
    parameters = inspect.signature(locate(str(builder.target))).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return {key for key in _USUAL if takes_all or key in parameters}


def _wanted_settings(settings: ProblemSettings, builder: Section, n: int) -> dict[str, Any]:
    """The settings that the function has a parameter for. One that was changed, and would be ignored, is refused."""
    loss = settings.loss if settings.loss in FIXED_LOSSES else find_loss(settings.loss, settings.huber_threshold)
    values = {
        "loss": loss,
        "mu": settings.mu,
        "delta": settings.delta,
        "intercept": settings.intercept,
        "penalty": instantiate("penalty", settings.penalty),
    }
    taken = _taken_keys(builder)
    for key, value in values.items():
        if not (key in taken or value == _USUAL[key]):
            raise IncompatibleError(
                f"problem={builder.name} would ignore {key}, as {builder.target} has no such parameter"
            )
    values["mu"] = resolve_mu(settings.mu, n)
    return {key: value for key, value in values.items() if key in taken}


def _require_usable(problem: object, settings: ProblemSettings, builder: Section) -> Problem:
    if not isinstance(problem, Problem):
        raise SettingError(
            f"problem={builder.name}: {builder.target} must return a Problem, not {type(problem).__name__}"
        )
    if not problem.has_value:
        raise SettingError(f"problem={builder.name} has no value, so there would be no curve: give it one")
    if not problem.has_exact_gradient and settings.optimum == "solve":
        raise SettingError(
            f"problem={builder.name} has no exact_gradient for F*: give it one, or use optimum=best_seen"
        )
    return problem


def _has_fraction(settings: ProblemSettings) -> bool:
    return settings.penalty.target == L1_TARGET and "fraction" in settings.penalty


def _with_weight(settings: ProblemSettings, weight: float) -> ProblemSettings:
    """The settings with this ℓ1 weight in place of `penalty.fraction`."""
    others = {key: value for key, value in settings.penalty.items() if key != "fraction"}
    return replace(settings, penalty=Section(others | {"weight": weight}))


def build_problem(settings: ProblemSettings, X: Matrix, y: Array) -> Problem:
    if _has_fraction(settings):
        with warnings.catch_warnings(action="ignore"):  # the problem itself will give them
            smooth = build_problem(replace(settings, penalty=Section({"name": "none"})), X, y)
        largest = max_l1_weight(smooth, instantiate("penalty", _with_weight(settings, 1.0).penalty))
        settings = _with_weight(settings, float(str(settings.penalty["fraction"])) * largest)
    if (builder := settings.builder) is None:
        return _linear(settings, X, y, LinearProblem)
    problem = instantiate("problem", builder, X, y, **_wanted_settings(settings, builder, len(y)))
    return _require_usable(problem, settings, builder)


def own_loss(settings: ProblemSettings, problem: Problem) -> str | None:
    """The name of the loss, where a user's function has chosen it and the key `loss` has not."""
    if settings.builder is None or "loss" in _taken_keys(settings.builder):
        return None
    names = {type(loss): name for name, loss in FIXED_LOSSES.items()} | {Huber: "huber"}
    return names.get(type(problem.loss), "own") if isinstance(problem, RowProblem) else "own"


def build_scorer(settings: ProblemSettings, dataset: Dataset, problem: Problem) -> Scorer | None:
    if dataset.y_test is None:
        return None
    if isinstance(problem, RowProblem):
        loss: Loss | None = problem.loss
        delta, intercept = problem.feature_dropout, problem.has_intercept
    else:
        loss = None if own_loss(settings, problem) else find_loss(settings.loss, settings.huber_threshold)
        delta, intercept = settings.delta * (settings.protocol.dropout == "features"), settings.intercept
    classes = np.unique(dataset.y) if loss and loss.has_many_classes else None
    scorer = Scorer(dataset.X_test, dataset.y_test, loss, delta=delta, intercept=intercept, classes=classes)
    if scorer.dimension != problem.dimension:
        raise SettingError("test rows are scored as by a linear model, but this problem's x has another length")
    return scorer


class _PlaceholderProblem(LinearProblem):
    def _squared_norms(self) -> Array:
        return np.ones(2)  # without loading a kernel, which takes half a second

    def _checked_scale(self) -> float:
        return 1.0  # these targets may be none that a user's loss is meant for

    def settle(self) -> None:
        pass


def placeholder_problem(settings: ProblemSettings) -> Problem | None:
    """The problem on two made-up rows, since whether a method suits it never depends on the rows.

    None if a user's function cannot work on those.
    """
    X, y = np.eye(2, dtype=np.float32), np.array([1.0, -1.0])
    if _has_fraction(settings):
        settings = _with_weight(settings, 1.0)
    if (builder := settings.builder) is None:
        return _linear(settings, X, y, _PlaceholderProblem)
    wanted = _wanted_settings(settings, builder, len(y))
    try:
        problem = instantiate("problem", builder, X, y, **wanted)
    except IncompatibleError:
        raise
    except Exception:
        return None
    return _require_usable(problem, settings, builder)


def trial_problem(settings: ProblemSettings, dataset: DatasetSettings, data_dir: Path) -> Problem | None:
    """The problem on the real data, with nothing written to `data_dir`. None if that fails, as its jobs will report."""
    source = find_source(dataset, data_dir)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, warnings.catch_warnings(action="ignore"):
        try:
            data = cached(source, dataset, data_dir) or load_data(source, dataset, Path(folder))
            return build_problem(settings, data.X, data.y)
        except Exception:
            return None

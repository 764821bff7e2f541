"""The held-out scores of a path's models, by scikit-learn's scorers."""

import copy
import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from sklearn.metrics import get_scorer
from sklearn.utils import _safe_indexing  # which is public, despite its name

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.estimators.base import LinearModel, Training

Scoring: TypeAlias = str | Callable[..., float] | None


def default_scores(models: Sequence[LinearModel], test: Training) -> Vector:
    """The accuracy, or the mean squared error negated. A scorer's checks would take longer than the path did."""
    predictions = (test.X @ model.coef_.T + model.intercept_ for model in models)
    if not hasattr(models[0], "classes_"):
        return np.array([-np.average((one - test.y) ** 2, weights=test.weights) for one in predictions])
    guesses = (one[:, 0] > 0 if one.shape[1] == 1 else one.argmax(axis=1) for one in predictions)
    return np.array([np.average(guess == test.y, weights=test.weights) for guess in guesses])


def _requests(scorer: Callable[..., float]) -> dict[str, Any]:
    """What it takes beside a model, X and y, in the terms of metadata routing. None is what it was not asked about."""
    if hasattr(scorer, "get_metadata_routing"):
        return {"sample_weight": None, **scorer.get_metadata_routing().score.requests}
    parameters = inspect.signature(scorer).parameters.values()
    takes_weights = any(one.name == "sample_weight" or one.kind is one.VAR_KEYWORD for one in parameters)
    return {"sample_weight": None} if takes_weights else {}


class UsersScore:
    """The `scoring` of a search, with the metadata that was routed to it."""

    def __init__(self, scoring: Scoring, weights: Array | None, metadata: dict[str, Any]) -> None:
        self._scorer, self._is_named, self._metadata = get_scorer(scoring), isinstance(scoring, str), metadata
        requests = _requests(self._scorer)
        self._needs_every_class = self._is_named or "labels" in requests
        if weights is not None and "sample_weight" not in requests:
            warnings.warn("scoring takes no sample_weight, so the held-out rows are not weighted", stacklevel=3)
        if weights is not None and requests.get("sample_weight", False) in (None, True):
            self._metadata = metadata | {"sample_weight": weights}

    def __call__(self, models: Sequence[LinearModel], data: Training, rows: Array) -> Vector:
        classes, n, count = getattr(models[0], "classes_", None), len(data.y), rows.size
        if classes is not None and self._needs_every_class:  # each class that the fold lacks gets a row without weight
            rows = np.append(rows, np.delete(np.unique(data.y, return_index=True)[1], data.y[rows]))
        metadata = {
            name: _safe_indexing(value, rows) if np.shape(value)[:1] == (n,) else value
            for name, value in self._metadata.items()
        }
        if rows.size > count:
            metadata["sample_weight"] = (np.arange(rows.size) < count) * metadata.get("sample_weight", 1.0)
        X, y, models = data.X[rows], data.y[rows], list(map(copy.copy, models))
        for model in models:
            model.__dict__.pop("feature_names_in_", None)  # a scorer is given arrays
            if classes is not None and self._is_named:  # by number, the second of two classes is the positive one
                model.classes_ = np.arange(len(classes))
        y = y if classes is None or self._is_named else classes[y]
        return np.array([self._scorer(model, X, y, **metadata) for model in models], float)

"""The search for a penalty with default settings on both sides, against LogisticRegressionCV."""

import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn import datasets
from sklearn.linear_model import LogisticRegressionCV
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from benchmarks.timing import interleave, show, timed
from catalyst_exp.arrays import Array
from catalyst_exp.estimators import CatalystClassifierCV, CatalystRegressor

ROUNDS = 5
LOSSES = ("logistic", "multinomial")


def _tasks() -> dict[str, tuple[Array, Array]]:
    raw = {
        name: getattr(datasets, f"load_{name}")(return_X_y=True) for name in ("iris", "wine", "breast_cancer", "digits")
    }
    raw["generated"] = datasets.make_classification(1500, 40, n_informative=20, n_classes=6, random_state=0)
    return {name: (scale(X), y) for name, (X, y) in raw.items()}


def _accuracy(model: Any, X: Array, y: Array) -> str:
    """On rows that the whole search has not seen."""
    return f"{cross_val_score(model, X, y, cv=StratifiedKFold(5, shuffle=True, random_state=0)).mean():.3f}"


def _ridge_rows() -> Iterator[list[str]]:
    ratios = []
    for name, (X, y) in _tasks().items():
        models = {"peer": LogisticRegressionCV()} | {loss: CatalystClassifierCV(loss) for loss in LOSSES}
        times = interleave({key: timed(partial(model.fit, X, y)) for key, model in models.items()}, ROUNDS)
        ratios.append([times[loss].median / times["peer"].median for loss in LOSSES])
        accuracies = ", ".join(_accuracy(model, X, y) for model in models.values())
        yield [name, f"{times['peer'].median:.2g}", *(f"{ratio:.2f}" for ratio in ratios[-1]), accuracies]
    yield ["geometric mean", "", *(f"{statistics.geometric_mean(one):.2f}" for one in zip(*ratios, strict=True)), ""]


def _l1_rows() -> Iterator[list[str]]:
    X, y = _tasks()["iris"]
    for count in (100, 10):
        ours = CatalystClassifierCV("multinomial", alphas=count, l1_ratio=1).fit(X, y)
        saga = LogisticRegressionCV(Cs=1 / (0.8 * len(y) * ours.alphas_), l1_ratios=[1], solver="saga")
        times = interleave({"ours": timed(partial(ours.fit, X, y)), "saga": timed(partial(saga.fit, X, y))}, ROUNDS)
        yield [str(count), f"{times['saga'].median:.2g}", f"{times['ours'].median / times['saga'].median:.2f}"]


def _huber_rows() -> Iterator[list[str]]:
    """A dominant column makes the expansion useless, so the expected loss is computed the slow way."""
    rng = np.random.default_rng(5)
    X = rng.standard_normal((6, 20)) * np.append(30, np.ones(19))
    y, model = X[:, 0] + rng.standard_normal(6), CatalystRegressor("huber", alpha=0.01, l1_ratio=1, dropout=0.1)
    times = interleave({str(p): timed(partial(model.fit, X[:, :p], y)) for p in (12, 14, 20)}, 2)
    return ([p, f"{time.median:.2g}"] for p, time in times.items())


def main(threads: int) -> None:
    with threadpool_limits(threads):
        header = ["Data", "Peer's seconds", *(f"Our time over that, {loss}" for loss in LOSSES), "Accuracies"]
        show("The default search", header, _ridge_rows())
        show("Multinomial ℓ1 on iris", ["Alphas", "saga's seconds", "Our time over that"], _l1_rows())
        show("A Huber lasso of six rows under dropout", ["Columns", "Seconds"], _huber_rows())

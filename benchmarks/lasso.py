"""Whole fits under ℓ1 beside the specialists, to a relative gap of 1e-6 with an intercept."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import tee
from pathlib import Path
from statistics import geometric_mean
from typing import Any, TypeAlias

import celer
import numpy as np
import scipy.sparse
import skglm
from sklearn.linear_model import Lasso, LogisticRegression, lasso_path
from sklearn.preprocessing import scale

from benchmarks.fitting import GAP, ROUNDS, fitted_point, raw, read_libsvm
from benchmarks.timing import Timing, interleave, seconds, show, timed
from catalyst_exp import L1, LinearProblem, find_optimum
from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.estimators import CatalystClassifier, CatalystRegressor
from catalyst_exp.optimum.goal import zeroing_weight
from catalyst_exp.problems.inputs import is_sparse

TOLERANCES = [10 ** (-k / 2) for k in range(4, 21)]  # of the peers, which each get the loosest that will do
GIVE_UP = 12  # times our own time. A peer that falls behind another is given up sooner
PATH_LENGTH = 30

Fit: TypeAlias = Callable[[float], list[Array]]  # from a tolerance to a point for each weight


@dataclass
class Task:
    data: str
    X: Matrix
    y: Array
    loss: str
    shares: tuple[float, ...]  # of the weight at which x = 0. Several make a path

    @property
    def name(self) -> str:
        weights = f"{self.shares[0]:g}" if len(self.shares) == 1 else f"a path of {len(self.shares)} weights"
        return f"{self.data}, {'lasso' if self.loss == 'squared' else self.loss}, {weights}"

    def problem(self, weight: float) -> LinearProblem:
        return LinearProblem(self.X, self.y, loss=self.loss, mu=0, penalty=L1(weight), intercept=True)

    @cached_property
    def weights(self) -> list[float]:
        return [share * zeroing_weight(self.problem(0.0), L1(1.0)) for share in self.shares]

    @cached_property
    def by_columns(self) -> Matrix:
        """The layout that coordinate descent wants. The peers do not pay for making it."""
        return scipy.sparse.csc_matrix(self.X) if is_sparse(self.X) else np.asfortranarray(self.X)

    def ours(self) -> list[Array]:
        kind = CatalystRegressor if self.loss == "squared" else CatalystClassifier
        model = kind(l1_ratio=1, tol=GAP, warm_start=True, random_state=0)
        return [fitted_point(model.set_params(alpha=weight), self.X, self.y) for weight in self.weights]


def _path(task: Task, tolerance: float) -> list[Array]:
    """`lasso_path` takes no intercept, so the columns must be centred already."""
    mean = task.y.mean()
    weights = lasso_path(task.by_columns, task.y - mean, alphas=task.weights, tol=tolerance, max_iter=5000)[1]
    return [np.append(column, mean) for column in weights.T]


def _peers(task: Task) -> dict[str, Fit]:
    if len(task.shares) > 1:
        return {"scikit-learn's lasso_path": partial(_path, task)}
    (weight,), many = task.weights, 5000

    def fit(model: Callable[..., Any], X: Matrix) -> Fit:
        return lambda tolerance: [fitted_point(model(tol=tolerance), X, task.y)]

    if task.loss == "squared":
        is_tall = not is_sparse(task.X) and task.X.shape[0] > task.X.shape[1]
        with_gram = {
            "scikit-learn, precompute": fit(partial(Lasso, weight, max_iter=many, precompute=True), task.by_columns)
        }
        return (with_gram if is_tall else {}) | {
            "skglm": fit(partial(skglm.Lasso, weight, max_iter=100), task.by_columns),
            "celer": fit(partial(celer.Lasso, weight, max_iter=100), task.by_columns),
            "scikit-learn": fit(partial(Lasso, weight, max_iter=many), task.by_columns),
        }
    # LIBLINEAR penalises the intercept, which a large scaling all but undoes. celer's logistic model has none.
    how = {"C": 1 / (weight * len(task.y)), "l1_ratio": 1, "max_iter": 100, "random_state": 0}
    return {
        "skglm": fit(partial(skglm.SparseLogisticRegression, weight, max_iter=100), task.by_columns),
        "LIBLINEAR": fit(partial(LogisticRegression, solver="liblinear", intercept_scaling=1000, **how), task.X),
    }


def _loosest(fit: Fit, is_close: Callable[[list[Array]], bool], limit: float) -> tuple[float, float] | None:
    """A tolerance that will do, and its seconds. None once a fit has taken over `limit` and fallen short."""
    fit(TOLERANCES[0])  # compiles
    for tolerance in TOLERANCES:
        points: list[Array] = []
        took = seconds(lambda: points.extend(fit(tolerance)))  # noqa: B023
        if is_close(points):
            return tolerance, took
        if took > limit:
            break
    return None


def _race(task: Task) -> tuple[list[object], float]:
    """A row of the table, and our speed over the best peer's, or the least that it can be."""
    problems, points = list(map(task.problem, task.weights)), task.ours()
    optima = [find_optimum(problem, x0=x, tolerance=GAP / 100) for problem, x in zip(problems, points, strict=True)]

    def is_close(points: list[Array]) -> bool:
        gaps = (one.objective(x) / best.value - 1 for one, x, best in zip(problems, points, optima, strict=True))
        return max(gaps) <= GAP

    assert is_close(points)
    own = seconds(task.ours)
    entries, limit = {"ours": timed(task.ours)}, max(GIVE_UP * own, 1.0)
    for name, fit in _peers(task).items():
        if (found := _loosest(fit, is_close, limit)) and found[1] <= limit:
            entries[name], limit = timed(partial(fit, found[0])), min(limit, 1.3 * found[1])
    cost = interleave(entries, max(ROUNDS, min(25, math.ceil(0.3 / own))), warm_up=0)
    ours, support = cost.pop("ours"), np.count_nonzero(optima[-1].x[:-1])
    best, timing = min(cost.items(), key=lambda item: item[1].median, default=("none within", Timing(limit, 0.0)))
    ratio = timing.median / ours.median
    return [
        task.name,
        support,
        ours.over(1),
        f"{best}, {timing.over(1)}",
        f"{'' if cost else 'over '}{ratio:.2f}×",
    ], ratio


def _real_data(libsvm: Path | None) -> Iterator[tuple[str, Matrix, Array]]:
    if libsvm:
        yield libsvm.name.partition(".")[0], *read_libsvm(libsvm)
    genes, deaths = raw("gene")
    yield "gene", np.ascontiguousarray(scale(genes)), deaths
    images, classes = raw("fashion-mnist")
    yield "fashion-mnist", scale(images[:20_000]), classes[:20_000] == 0


def _gaussian() -> Task:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 200))
    return Task(
        "500 × 200 Gaussian", X, X[:, :20] @ rng.standard_normal(20) + rng.standard_normal(500), "squared", (0.01,)
    )


def _large_support() -> Task:
    rng = np.random.default_rng(0)
    X = scipy.sparse.csr_matrix(scipy.sparse.random_array((20_000, 30_000), density=2e-3, rng=rng))
    y = X @ (rng.standard_normal(30_000) * (rng.random(30_000) < 0.2)) + 0.3 * rng.standard_normal(20_000)
    return Task("20,000 × 30,000 sparse", X, y, "squared", (0.03,))


def main(libsvm: Path | None) -> None:
    header = ["", "Non-zeros", "Ours, in seconds", "The best peer", "Our speed over its"]
    data = [(name, X, np.where(y == y.max(), 1.0, -1.0)) for name, X, y in _real_data(libsvm)]
    tasks = [Task(*one, loss, (share,)) for one in data for loss in ("squared", "logistic") for share in (0.1, 0.01)]
    races, again = tee(map(_race, tasks))
    show("A whole fit under ℓ1, to a relative gap of 1e-6", header, (row for row, _ in races))
    ratios = [ratio for _, ratio in again]
    print(f"\nThe geometric mean is {geometric_mean(ratios):.2f}×, and the least {min(ratios):.2f}×.")
    paths = [Task(*one, "squared", tuple(np.geomspace(1, 0.01, PATH_LENGTH + 1)[1:])) for one in data[-2:]]
    show("Further tasks", header, (_race(task)[0] for task in (_gaussian(), *paths, _large_support())))

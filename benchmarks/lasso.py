"""Whole fits under ℓ1 beside the specialists, to a relative gap of 1e-6 with an intercept."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import celer
import numpy as np
import scipy.sparse
import skglm
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.preprocessing import scale

from benchmarks.fitting import GAP, ROUNDS, fitted_point, raw, read_libsvm
from benchmarks.specialists import Peer, adelie_on, as_peer
from benchmarks.timing import Timing, cut_short, interleave, seconds, show, timed
from catalyst_exp import L1, LinearProblem
from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.estimators import CatalystClassifier, CatalystRegressor, fit_path
from catalyst_exp.optimum.goal import max_l1_weight
from catalyst_exp.problems.inputs import is_sparse

GIVE_UP = 12  # times our own time. A peer that falls behind another is given up sooner
LOSSES = "squared", "logistic"
HEADER = ["", "Non-zeros", "Ours, in seconds", "The best peer", "Our speed over its"]


class Data(NamedTuple):
    name: str
    X: Matrix
    y: Array


@dataclass
class Task:
    data: Data
    loss: str
    shares: tuple[float, ...]  # of the weight at which x = 0. Several make a path

    def __post_init__(self) -> None:
        self.X, self.y = self.data.X, self.data.y if self.loss == "squared" else np.sign(self.data.y)
        self.problem = LinearProblem(self.X, self.y, loss=self.loss, mu=0, intercept=True)
        self.weights = np.array(self.shares) * max_l1_weight(self.problem, L1(1.0))

    @property
    def name(self) -> str:
        share = f", {self.shares[0]:g}" if len(self.shares) == 1 else ""
        return f"{self.data.name}, {'lasso' if self.loss == 'squared' else self.loss}{share}"

    @cached_property
    def by_columns(self) -> Matrix:
        """The layout that coordinate descent wants. The peers do not pay for making it."""
        return scipy.sparse.csc_matrix(self.X) if is_sparse(self.X) else np.asfortranarray(self.X)

    def model(self, tol: float = GAP) -> Any:
        kind = CatalystRegressor if self.loss == "squared" else CatalystClassifier
        return kind(alpha=self.weights[0], l1_ratio=1, tol=tol, random_state=0)

    def path(self, tol: float = GAP) -> Array:
        path = fit_path(self.model(tol), self.X, self.y, self.weights)
        return np.column_stack([path.coefs.reshape(len(self.weights), -1), path.intercepts])

    def ours(self) -> Iterable[Array]:
        return self.path() if len(self.weights) > 1 else [fitted_point(self.model(), self.X, self.y)]

    def _values(self, points: Iterable[Array]) -> Iterator[float]:
        return (
            self.problem.with_penalty(0, L1(weight)).objective(x)
            for weight, x in zip(self.weights, points, strict=False)
        )

    @cached_property
    def optima(self) -> Array:
        return self.path(GAP / 100)

    @cached_property
    def _goals(self) -> list[float]:
        return [(1 + GAP) * value for value in self._values(self.optima)]

    def is_close(self, points: Iterable[Array]) -> bool:
        points = list(points)
        return len(points) == len(self._goals) and all(map(float.__le__, map(float, self._values(points)), self._goals))


def _peers(task: Task) -> dict[str, Peer]:
    (weight,), many = task.weights, 5000

    def fit(model: Callable[..., Any], X: Matrix) -> Peer:
        return as_peer(lambda tolerance: [fitted_point(model(tol=tolerance), X, task.y)])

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


def compile_peers(peers_of: Callable[[Task], dict[str, Peer]], shares: tuple[float, ...]) -> None:
    """On tiny problems, or skglm would be given up for the time that it compiles."""
    dense = gaussian(100, 50, 10)
    for data, loss in product((dense, dense._replace(X=scipy.sparse.csr_matrix(dense.X))), LOSSES):
        for peer in peers_of(Task(data, loss, shares)).values():
            peer(1e-8)


def loosest(peer: Peer, is_close: Callable[[Iterable[Array]], bool], limit: float) -> tuple[float, float] | None:
    """A tolerance that will do, to half a decade, and its seconds. None once it has taken over `limit` in vain."""
    with cut_short(10 + 8 * limit):  # some take minutes even at the loosest
        peer(1e-2)  # warms up
        for tolerance in 10.0 ** -np.arange(2, 17):
            points, took = peer(tolerance)
            if is_close(points):
                points, less = peer(looser := tolerance * math.sqrt(10))
                return (looser, less) if is_close(points) else (tolerance, took)
            if took > limit:
                break
    return None


def verdict(name: str, support: object, cost: dict[str, Timing], limit: float) -> tuple[list[object], float]:
    """A row of the table, and our speed over the best peer's, or the least that it can be."""
    ours = cost.pop("ours")
    best, timing = min(cost.items(), key=lambda item: item[1].median, default=("none within", Timing(limit, 0.0)))
    ratio = timing.median / ours.median
    return [name, support, ours.over(1), f"{best}, {timing.over(1)}", f"{'' if cost else 'over '}{ratio:.2f}×"], ratio


def race(task: Task, peers: dict[str, Peer]) -> tuple[list[object], float]:
    assert task.is_close(task.ours())
    own = seconds(task.ours)
    entries, limit = {"ours": timed(task.ours)}, max(GIVE_UP * own, 1.0)
    for name, peer in peers.items():
        if (found := loosest(peer, task.is_close, limit)) and found[1] <= limit:
            entries[name] = partial(lambda peer, tolerance: peer(tolerance).seconds, peer, found[0])
            limit = min(limit, 2 * found[1])
    cost = interleave(entries, max(ROUNDS, min(25, math.ceil(1 / own))), warm_up=0)
    return verdict(task.name, np.count_nonzero(task.optima[-1, :-1]), cost, limit)


def report(title: str, races: Iterable[tuple[list[object], float]]) -> None:
    ratios = []

    def rows() -> Iterator[list[object]]:
        for row, ratio in races:
            ratios.append(ratio)
            yield row

    show(title, HEADER, rows())
    print(f"\nThe geometric mean is {geometric_mean(ratios):.2f}×, and the least {min(ratios):.2f}×.")


def as_signs(is_positive: Array) -> Array:
    return np.where(is_positive, 1.0, -1.0)


def real_data(libsvm: Path | None) -> Iterator[Data]:
    if libsvm:
        X, y = read_libsvm(libsvm)
        yield Data(libsvm.name.partition(".")[0], X, as_signs(y == y.max()))
    genes, deaths = raw("gene")
    yield Data("gene", np.ascontiguousarray(scale(genes)), as_signs(deaths == deaths.max()))
    images, classes = raw("fashion-mnist")
    yield Data("fashion-mnist", scale(images[:20_000]), as_signs(classes[:20_000] == 0))


def gaussian(n: int, p: int, support: int) -> Data:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    return Data(f"{n} × {p} Gaussian", X, X[:, :support] @ rng.standard_normal(support) + rng.standard_normal(n))


def _large_support() -> Data:
    rng = np.random.default_rng(0)
    X = scipy.sparse.csr_matrix(scipy.sparse.random_array((20_000, 30_000), density=2e-3, rng=rng))
    y = X @ (rng.standard_normal(30_000) * (rng.random(30_000) < 0.2)) + 0.3 * rng.standard_normal(20_000)
    return Data("20,000 × 30,000 sparse", X, y)


def main(libsvm: Path | None, adelie: Path | None) -> None:
    def races(tasks: Iterable[Task]) -> Iterator[tuple[list[object], float]]:
        for task in tasks:
            with adelie_on(adelie, task.by_columns, task.y, task.loss, task.weights) as its:
                yield race(task, _peers(task) | its)

    def fits(data: Iterable[Data]) -> Iterator[Task]:
        return (Task(one, loss, (share,)) for one in data for loss in LOSSES for share in (0.1, 0.01))

    compile_peers(_peers, (0.01,))
    real = list(real_data(libsvm))
    some = np.random.default_rng(0).permutation(len(real[0].y))[:2000]
    text = [Data(f"2000 rows of {real[0].name}", real[0].X[some], real[0].y[some])] if libsvm else []
    report("A whole fit under ℓ1, to a relative gap of 1e-6", races(fits(real)))
    report("Small data", races(fits([gaussian(500, 200, 20), gaussian(600, 8000, 50), *text])))
    show("A large support", HEADER, (row for row, _ in races([Task(_large_support(), "squared", (0.03,))])))

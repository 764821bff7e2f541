"""Paths of 100 ℓ1 weights and five-fold cross-validation, beside the specialists, to a relative gap of 1e-6."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import celer
import numpy as np
import skglm
from scipy.interpolate import interp1d
from sklearn.linear_model import LassoCV, LogisticRegressionCV, lars_path, lasso_path
from sklearn.model_selection import KFold
from sklearn.preprocessing import scale

from benchmarks.fitting import GAP, ROUNDS, fitted_point, read_classes
from benchmarks.lasso import (
    GIVE_UP,
    HEADER,
    LOSSES,
    Data,
    Task,
    as_signs,
    compile_peers,
    gaussian,
    loosest,
    race,
    real_data,
    report,
    verdict,
)
from benchmarks.specialists import Peer, adelie_on, as_peer
from benchmarks.timing import Timing, interleave, seconds, show, timed
from catalyst_exp import Box, MultinomialProblem
from catalyst_exp.arrays import Array
from catalyst_exp.estimators import CatalystClassifier, CatalystClassifierCV, CatalystRegressorCV, fit_path
from catalyst_exp.problems.inputs import is_sparse

SHARES, FOLDS = tuple(np.geomspace(1, 0.01, 100)), KFold(5, shuffle=True, random_state=0)
CS = np.geomspace(0.1, 100, 10)  # of the multinomial loss


def _lasso_peers(task: Task) -> dict[str, Peer]:
    """Most take no intercept, and get their data centred for free."""
    means, mean = np.ravel(task.X.mean(axis=0)), task.y.mean()
    X = task.by_columns if is_sparse(task.X) else task.by_columns - means
    offsets = {"X_offset": means, "X_scale": np.ones(means.size)} if is_sparse(X) else {}

    def centred(path: Callable[..., Any]) -> Peer:
        def fit(tolerance: float) -> Iterator[Array]:
            coefs = path(X, task.y - mean, alphas=task.weights, tol=tolerance, **offsets)[1]
            return (np.append(coef, mean - means @ coef) for coef in coefs.T)

        return as_peer(fit)

    def lars(X: Array, y: Array, alphas: Array, tol: float) -> tuple[Array, Array]:
        """It is exact, and linear between its knots."""
        knots, _, coefs = lars_path(X, y, Gram="auto", alpha_min=alphas[-1], method="lasso", max_iter=10**5)
        return alphas, interp1d(knots, coefs, fill_value="extrapolate")(alphas)

    return ({} if is_sparse(X) else {"scikit-learn's LARS": centred(lars)}) | {
        "scikit-learn": centred(partial(lasso_path, max_iter=5000)),
        "celer": centred(partial(celer.celer_path, pb="lasso", max_iter=100)),
        "skglm": as_peer(
            lambda tol: skglm.Lasso(tol=tol, max_iter=100).path(task.by_columns, task.y, task.weights)[1].T
        ),
    }


def _logistic_peers(task: Task) -> dict[str, Peer]:
    def warm_fits(tolerance: float) -> list[Array]:
        model = skglm.SparseLogisticRegression(tol=tolerance, max_iter=100, warm_start=True)
        return [fitted_point(model.set_params(alpha=weight), task.by_columns, task.y) for weight in task.weights]

    return {"skglm": as_peer(warm_fits)}


def _peers(task: Task) -> dict[str, Peer]:
    return _lasso_peers(task) if task.loss == "squared" else _logistic_peers(task)


def _with_peers(task: Task, adelie: Path | None, stack: ExitStack) -> dict[str, Peer]:
    """The likely winner goes first, since a peer is given up once it falls behind another."""
    its = stack.enter_context(adelie_on(adelie, task.by_columns, task.y, task.loss, task.weights))
    is_tall = not is_sparse(task.X) and task.X.shape[0] > task.X.shape[1]
    return _peers(task) | its if is_tall and task.loss == "squared" else its | _peers(task)


def _path_race(task: Task, adelie: Path | None) -> tuple[list[object], float]:
    with ExitStack() as stack:
        return race(task, _with_peers(task, adelie, stack))


def _lasso_cv_race(data: Data, adelie: Path | None) -> list[object]:
    """Tolerances are found on the first fold. Only scikit-learn also scores and refits; the rest just fit paths."""
    whole = Task(data, "squared", SHARES)
    folds = [Task(Data("", data.X[rows], data.y[rows]), "squared", SHARES) for rows, _ in FOLDS.split(data.X)]
    for fold in folds:
        fold.weights = whole.weights
    ours = partial(CatalystRegressorCV(alphas=whole.weights, l1_ratio=1, cv=FOLDS, tol=GAP).fit, data.X, data.y)
    support, entries = np.count_nonzero(ours().coef_), {"ours": timed(ours)}
    limit = most = GIVE_UP * seconds(ours) / len(folds)
    with ExitStack() as stack:
        peers = [_with_peers(fold, adelie, stack) for fold in folds]
        for name, peer in peers[0].items():
            if not (found := loosest(peer, folds[0].is_close, limit)) or found[1] > limit:
                continue
            limit = min(limit, 2 * found[1])
            entries[name] = partial(_on_every_fold, [own[name] for own in peers], found[0])
            if name == "scikit-learn":
                model = LassoCV(alphas=whole.weights, cv=FOLDS, tol=found[0], max_iter=5000)
                entries[name] = timed(partial(model.fit, whole.by_columns, data.y))
        return verdict(whole.name, support, interleave(entries, ROUNDS, warm_up=0), most * len(folds))[0]


def _on_every_fold(peers: Sequence[Peer], tolerance: float) -> float:
    return sum(peer(tolerance).seconds for peer in peers)


def _multinomial_cv_race(data: Data) -> list[object]:
    """Each is timed once, as it takes minutes. Tolerances are found on the first fold."""
    train, test = next(FOLDS.split(data.X))
    X, y, alphas = data.X[train], data.y[train], 1 / (CS * train.size)
    problem, path = (
        MultinomialProblem(X, y, mu=0, intercept=True),
        fit_path(CatalystClassifier("multinomial", tol=GAP / 10), X, y, alphas),
    )

    def values(points: Iterable[Array]) -> Array:
        """Of points with a row for each class, and its intercept last."""
        pairs = zip(alphas, points, strict=True)
        return np.array([problem.with_penalty(alpha, Box()).objective(x.T.ravel().astype(float)) for alpha, x in pairs])

    def theirs(solver: str, tolerance: float, **options: Any) -> Any:
        model = LogisticRegressionCV(
            Cs=CS, solver=solver, tol=tolerance, max_iter=5000, use_legacy_attributes=False, **options
        )
        return model.fit(data.X, data.y)

    goals = (1 + GAP) * values(np.concatenate([path.coefs, path.intercepts[..., None]], axis=2))
    ours = CatalystClassifierCV("multinomial", alphas=alphas, cv=FOLDS, tol=GAP, random_state=0)
    cost = {"ours": Timing(own := seconds(partial(ours.fit, data.X, data.y)), 0.0)}
    limit = own  # for one fold of the five
    for solver in ("newton-cg", "lbfgs"):
        peer = as_peer(lambda tol: theirs(solver, tol, cv=[(train, test)], refit=False).coefs_paths_[0, 0])  # noqa: B023
        if (found := loosest(peer, lambda points: bool((values(points) <= goals).all()), limit)) and found[1] <= limit:
            cost[f"scikit-learn's {solver}"] = Timing(seconds(partial(theirs, solver, found[0], cv=FOLDS)), 0.0)
            limit = found[1]
    return verdict(f"{data.name}, multinomial", "all", cost, FOLDS.n_splits * own)[0]


def _two_classes(file: Path) -> Data:
    """Of sparse rows, the largest class against the rest. Of 20,000 dense ones, even against odd."""
    X, y = read_classes(file)
    if is_sparse(X):
        return Data(file.stem, X, as_signs(y == np.bincount(y).argmax()))
    return Data(file.stem, scale(X[:20_000].astype(float)), as_signs(y[:20_000] % 2 == 0))


def main(libsvm: Path | None, files: Sequence[Path], adelie: Path | None) -> None:
    compile_peers(_peers, SHARES[::10])
    data = [gaussian(500, 200, 20), *real_data(libsvm), *map(_two_classes, files)]
    tasks = (Task(one, loss, SHARES) for one in data for loss in LOSSES)
    report("A path of 100 weights, down to a hundredth of the largest", (_path_race(task, adelie) for task in tasks))


def cross_validation(files: Sequence[Path], adelie: Path | None) -> None:
    def rows() -> Iterator[list[object]]:
        yield from (_lasso_cv_race(data, adelie) for data in real_data(None))
        yield from (_multinomial_cv_race(Data(file.stem, *read_classes(file))) for file in files)

    compile_peers(_peers, SHARES[::10])
    show("Five-fold cross-validation", HEADER, rows())

"""Passes to a relative gap of 1e-6, for adaptive Catalyst and its rivals. Nothing is timed."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from sklearn.preprocessing import normalize, scale

from benchmarks.fitting import read_libsvm
from benchmarks.timing import dataset, show
from catalyst_exp import (
    L1,
    SAGA,
    SDCA,
    AccSVRG,
    AdaptiveCatalyst,
    Catalyst,
    IncompatibleError,
    LinearProblem,
    Method,
    find_optimum,
    iterate,
)
from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.optimum.goal import max_l1_weight
from catalyst_exp.solvers.driver import BLOW_UP

GAP, MOST_PASSES = 1e-6, 1000  # a run that has not arrived by then counts as that many, which favours it
SETTINGS = (("1/10n", 0.0), ("1/100n", 0.0), ("1/1000n", 0.0), ("1/100n", 0.01), ("0", 0.01))  # μ, and ℓ1's share
METHODS: dict[str, Method] = {
    "saga": SAGA(),
    "cat-saga": Catalyst(SAGA()),
    "acc-svrg": AccSVRG(),
    "adacat-saga": AdaptiveCatalyst(SAGA()),
    "sdca": SDCA(),
    "cat-sdca": Catalyst(SDCA()),
    "adacat-sdca": AdaptiveCatalyst(SDCA()),
}
RIVALS = [("adacat-saga", rival) for rival in ("saga", "cat-saga", "acc-svrg")]
RIVALS += [("adacat-sdca", rival) for rival in ("sdca", "cat-sdca")]


class Data(NamedTuple):
    name: str
    X: Matrix
    y: Array


def passes_to(problem: LinearProblem, method: Method, best: float, goal: float, seed: int) -> float:
    """Infinite if it diverges. F is looked at every epoch near the goal. Far from it, every fifth is enough."""
    gap = math.inf
    for point in iterate(problem, method, seed=seed):
        if gap < 10 * goal or point.epoch < 50 or point.epoch % 5 == 0:
            gap = problem.objective(point.x) - best
        if not gap < BLOW_UP * problem.scale:
            return math.inf
        if gap <= goal or point.passes >= MOST_PASSES:
            break
    return min(point.passes, MOST_PASSES)


def _problem(data: Data, mu: str, share: float) -> LinearProblem:
    weight = share * max_l1_weight(LinearProblem(data.X, data.y), L1(1.0))
    return LinearProblem(data.X, data.y, mu=mu, penalty=L1(weight))


def _counts(problem: LinearProblem, seeds: int) -> dict[str, list[float]]:
    """Of each method that takes the problem."""
    best, counts = find_optimum(problem, tolerance=GAP / 1000).value, {}
    for name, method in METHODS.items():
        try:
            counts[name] = [passes_to(problem, method, best, GAP * best, seed) for seed in range(seeds)]
        except IncompatibleError:
            continue
    return counts


def _cell(counts: list[float] | None) -> str:
    if counts is None:
        return "–"
    return f"over {MOST_PASSES}" if min(counts) == MOST_PASSES else f"{geometric_mean(counts):.0f}"


def compare(title: str, sets: list[Data], seeds: int) -> None:
    table = {
        f"{data.name}, μ = {mu}{', ℓ1' if share else ''}": _counts(_problem(data, mu, share), seeds)
        for data in sets
        for mu, share in SETTINGS
    }
    rows = ([name, *(_cell(counts.get(method)) for method in METHODS)] for name, counts in table.items())
    show(f"Passes to a relative gap of {GAP:.0e}, over {seeds} seeds: {title}", ["", *METHODS], rows)
    ratios = {
        f"{ours} over {rival}": np.concatenate(
            [np.divide(row[ours], row[rival]) for row in table.values() if rival in row]
        )
        for ours, rival in RIVALS
    }
    rows = ([name, f"{geometric_mean(runs):.2f}", f"{runs.max():.2f}"] for name, runs in ratios.items())
    show("Their ratios", ["", "geometric mean", "the worst run"], rows)


def named(name: str, rows: int | None = None) -> Data:
    data = dataset(name, rows)
    return Data(data.provenance.name, data.X, data.y)


def _others(table: Path | None) -> Iterator[Data]:
    yield named("alpha", 5000)
    yield named("ckn-cifar", 1000)
    if table:
        rows = np.load(table)
        rows = rows[:: max(1, len(rows) // 10_000)].astype(float)
        yield Data(table.stem, normalize(scale(rows[:, 1:])), rows[:, 0])


def main(libsvm: Path | None, table: Path | None, seeds: int) -> None:
    chosen_on = [named("gene"), named("fashion-mnist", 10_000)]
    if libsvm:
        X, y = read_libsvm(libsvm)
        chosen_on.append(Data(libsvm.name.partition(".")[0], normalize(X), y))
    compare("the data on which κ and the checks were chosen", chosen_on, seeds)
    compare("other data", list(_others(table)), seeds)

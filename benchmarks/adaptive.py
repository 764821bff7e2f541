"""Adaptive Catalyst against its inner method, and its two rules against each other, from easy problems to hard ones."""

import itertools
import math
from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
from sklearn.datasets import load_digits
from sklearn.preprocessing import normalize

from benchmarks.passes import MOST_PASSES, Data, named, passes_to
from benchmarks.timing import show
from catalyst_exp import L1, SAGA, SDCA, SVRG, AdaptiveCatalyst, LinearProblem, Method, find_optimum, solve
from catalyst_exp.optimum.goal import max_l1_weight

GAP, POOLED_PASSES = 1e-8, 100
LOSSES = ("logistic", "squared_hinge", "squared", "huber")
SETTINGS = (("1/10n", 0.0), ("1/1000n", 0.0), ("1/100n", 0.01), ("0", 0.01))  # μ, and ℓ1's share


class Costs(NamedTuple):
    """On one problem, as geometric means over the seeds. A run that diverges makes its mean infinite."""

    plain: float  # NaN if the inner method cannot run alone
    assumed: float
    measured: float


def _easy() -> Iterator[Data]:
    rng = np.random.default_rng(0)
    rows = {"Gaussian": normalize(rng.standard_normal((2000, 50))), "one-hot": np.eye(50)[rng.integers(50, size=2000)]}
    for name, X in rows.items():
        signal = X @ rng.standard_normal(50)
        yield Data(name, X, signal / signal.std() + rng.standard_normal(2000))


def _hard() -> Iterator[Data]:
    X, digit = load_digits(return_X_y=True)
    yield Data("digits", normalize(X), digit % 2 * 2.0 - 1)
    yield named("gene")
    yield named("fashion-mnist", 2000)


def _problem(data: Data, loss: str, mu: str, share: float = 0.0, **others: Any) -> LinearProblem:
    y = np.sign(data.y) if loss in LOSSES[:2] else data.y
    weight = share * max_l1_weight(LinearProblem(data.X, y, loss=loss), L1(1.0))
    return LinearProblem(data.X, y, loss=loss, mu=mu, penalty=L1(weight), **others)


def _costs(problem: LinearProblem, best: float, inner: Method, seeds: int) -> Costs:
    def cost(method: Method) -> float:
        if isinstance(method, SDCA) and problem.mu == 0:
            return math.nan
        if getattr(inner, "anchor", None) == "pooled":
            ends = (solve(problem, method, passes=POOLED_PASSES, eval_every=25, seed=seed) for seed in range(seeds))
            return geometric_mean(
                math.inf if end.status == "diverged" else end.trace.objective[-1] - best for end in ends
            )
        return geometric_mean(passes_to(problem, method, best, GAP, seed) for seed in range(seeds))

    return Costs(cost(inner), cost(AdaptiveCatalyst(inner, follow="assumed")), cost(AdaptiveCatalyst(inner)))


def _row(name: str, costs: dict[str, Costs], cap: float) -> list[object]:
    plain, assumed, measured = np.array(list(costs.values())).T
    over_plain = np.nan_to_num(measured / plain)
    means = (np.exp(np.nanmean(np.log(np.minimum(column, cap)))) for column in (plain, assumed, measured))
    worst = f"{over_plain.max():.2f} ({list(costs)[over_plain.argmax()]})"
    diverged = f"{np.isinf(assumed).sum()}, {np.isinf(measured).sum()}"
    return [name, len(costs), *(f"{mean:.3g}" for mean in means), diverged, f"{np.nanmax(assumed / plain):.2f}", worst]


def _compare(title: str, problems: dict[str, LinearProblem], inners: dict[str, Method], seeds: int) -> None:
    optima = {name: find_optimum(problem).value for name, problem in problems.items()}
    tables = (
        (method, {name: _costs(problem, optima[name], inner, seeds) for name, problem in problems.items()})
        for method, inner in inners.items()
    )
    headings = ["", "problems", "plain", "assumed", "measured", "problems that diverge under each"]
    headings += ["worst assumed / plain", "worst measured / plain"]
    show(f"{title}, over {seeds} seeds", headings, (_row(method, costs, MOST_PASSES) for method, costs in tables))


def main(seeds: int) -> None:
    noiseless = {
        f"{data.name}, {loss}, μ = {mu}{', ℓ1' if share else ''}": _problem(data, loss, mu, share)
        for data, loss, (mu, share) in itertools.product([*_easy(), *_hard()], LOSSES, SETTINGS)
    }
    _compare(f"Passes to a gap of {GAP:.0e}", noiseless, {"SAGA": SAGA(), "SVRG": SVRG(), "SDCA": SDCA()}, seeds)
    noisy = {
        f"{data.name}, {loss}": _problem(data, loss, "1/100n", dropout=0.1, intercept=True)
        for data, loss in itertools.product(_easy(), LOSSES)
    }
    _compare("The same under dropout", noisy, {"SVRG, expected anchor": SVRG(anchor="expected")}, seeds)
    _compare(f"The gap after {POOLED_PASSES} passes", noisy, {"SVRG, pooled anchor": SVRG(anchor="pooled")}, seeds)

"""Under dropout, the time to a gap of 1e-6 for the methods that use the exact gradient; and the time to find F*."""

import math
import statistics
import time

from benchmarks.timing import dataset, show
from catalyst_exp import LBFGS, SVRG, AccSVRG, Catalyst, LinearProblem, Method, find_optimum, iterate

GAP, DELTA, MOST_EPOCHS = 1e-6, 0.1, 300
METHODS: dict[str, Method] = {
    "acc-svrg, expected anchor": AccSVRG(anchor="expected"),
    "cat-svrg, expected anchor": Catalyst(SVRG(anchor="expected")),
    "lbfgs": LBFGS(),
}
SEEDS = {"gene": 5, "fashion-mnist": 3, "ckn-cifar": 1}


def _arrival(problem: LinearProblem, method: Method, optimum: float, seed: int) -> tuple[float, float]:
    """Epochs and solver seconds. The looks at F are not timed."""
    for point in iterate(problem, method, seed=seed):
        if problem.objective(point.x) - optimum <= GAP:
            return point.epoch, point.seconds
        if point.epoch == MOST_EPOCHS:
            break
    return math.inf, math.inf


def _timed_optimum(problem: LinearProblem) -> tuple[float, str]:
    began = time.perf_counter()
    optimum = find_optimum(problem)
    return optimum.value, f"{time.perf_counter() - began:.3g} s, to ±{optimum.error:.0e}"


def main() -> None:
    races, optima = [], []
    for name, seeds in SEEDS.items():
        data = dataset(name)
        for delta in (0, DELTA):  # to compile
            find_optimum(LinearProblem(data.X[:250], data.y[:250], dropout=delta, evaluation="expansion"))
        problem = LinearProblem(data.X, data.y, dropout=DELTA)
        (_, plain), (best, noisy) = _timed_optimum(LinearProblem(data.X, data.y)), _timed_optimum(problem)
        optima.append([data.provenance.name, plain, noisy])
        arrivals = ([_arrival(problem, method, best, seed) for seed in range(seeds)] for method in METHODS.values())
        medians = (map(statistics.median, zip(*runs, strict=True)) for runs in arrivals)
        races.append([data.provenance.name, seeds, *("{1:.3g} s, {0:.0f} epochs".format(*pair) for pair in medians)])
    show(f"To a gap of {GAP:.0e} at δ = {DELTA}: the median over seeds", ["data", "seeds", *METHODS], races)
    show("Finding F* at μ = 1/100n", ["data", "δ = 0", f"δ = {DELTA}"], optima)

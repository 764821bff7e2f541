"""The time to a gap of 1e-8 on real data, for each solver at the smallest budget that gets there."""

import math
from collections.abc import Callable
from functools import partial

from benchmarks import peers
from benchmarks.timing import dataset, interleave, seconds, show, timed
from catalyst_exp import MISO, SDCA, Catalyst, LinearProblem, Method, find_optimum, iterate, solve
from catalyst_exp.arrays import Array, Matrix

GAP, ROUNDS = 1e-8, 5
PATIENCE = 3  # a peer is given up once it has had this many times our time
OURS: dict[str, Method] = {
    "cat-miso": Catalyst(MISO()),
    "cat-sdca": Catalyst(SDCA()),
    "sdca": SDCA(),
    "cat-sdca, with replacement": Catalyst(SDCA(shuffle=False)),
}


def _ours(method: Method, X: Array, y: Array, epochs: int) -> Array:
    return solve(LinearProblem(X, y), method, epochs=epochs, eval_every=epochs).x


def _least_budget(fit: Callable[[int], Array], is_close: Callable[[Array], bool], limit: float) -> int | None:
    """To within 4%. None if a fit that takes `limit` seconds still falls short."""
    low, high = 0, 2
    while True:
        found: list[Array] = []
        took = seconds(lambda: found.append(fit(high)))  # noqa: B023
        if is_close(found[0]):
            break
        if took > limit or high > 20_000:
            return None
        low, high = high, math.ceil(high * min(8, max(1.3, 1.2 * limit / took)))
    while high - low > max(1, high // 25):
        middle = (low + high) // 2
        low, high = (low, middle) if is_close(fit(middle)) else (middle, high)
    return high


def race(name: str, X: Matrix, y: Array) -> None:
    copies = peers.both_types(X)
    problem = LinearProblem(copies["float32"], y)
    optimum = find_optimum(problem)

    def is_close(x: Array) -> bool:
        return problem.objective(x) - optimum.value <= GAP

    entries = {}
    for label, method in OURS.items():
        last = next(point for point in iterate(problem, method) if is_close(point.x) or point.epoch == 300)
        if is_close(last.x):
            entries[f"ours: {label}"] = partial(_ours, method, copies["float32"], y, last.epoch)
    limit, slow = PATIENCE * min(map(seconds, entries.values())), []
    rivals = [("Cyanure", peers.cyanure, solver) for solver in peers.CYANURE]
    rivals += [("scikit-learn", peers.scikit_learn, solver) for solver in peers.SCIKIT_LEARN]
    for library, fit, solver in rivals:
        if solver == "newton-cholesky" and problem.dimension > 2000:  # one p × p factorisation outlasts the limit
            continue
        fits = {dtype: partial(fit, solver, X, y, problem.mu) for dtype, X in copies.items()}
        budgets = {dtype: _least_budget(fits[dtype], is_close, limit) for dtype in fits}
        entries |= {f"{library}: {solver}, {dtype}": partial(fits[dtype], k) for dtype, k in budgets.items() if k}
        slow += [] if any(budgets.values()) else [f"{library} {solver}"]
    timings = interleave({label: timed(entry) for label, entry in entries.items()}, ROUNDS, warm_up=0)
    ranking = sorted(timings, key=lambda label: timings[label].median)
    title = f"Time to a gap of {GAP:.0e}: {name}, {problem.n} × {problem.dimension}"
    show(title, ["solver", "iterations", "seconds"], ([k, entries[k].args[-1], timings[k].over(1)] for k in ranking))
    print(f"\nNot there after {limit:.2g} s in either type: {', '.join(slow) or 'none'}.", flush=True)


def main(ckn_rows: int) -> None:
    for name, rows in (("gene", None), ("fashion-mnist", None), ("ckn-cifar", ckn_rows)):
        data = dataset(name, rows)
        race(data.provenance.name, data.X, data.y)

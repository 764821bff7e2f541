"""The cost of an epoch on the paper's three shapes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.timing import Timing, interleave, mean_of, seconds, show
from catalyst_exp import MISO, SAGA, SVRG, AccSVRG, Catalyst, Katyusha, LinearProblem, Method
from catalyst_exp.arrays import Array
from catalyst_exp.datasets.named.synthetic import generate
from catalyst_exp.solvers.anchor import AnchorState
from catalyst_exp.solvers.driver import Run

SHAPES = {"ckn-cifar": (12_500, 9216), "gene": (295, 8141), "alpha": (250_000, 500)}
ROUNDS = 5
UNIT = "X @ v"


def _methods(decay: bool) -> dict[str, Method]:
    shared: dict[str, Method] = {"saga": SAGA(decay=decay), "svrg": SVRG(decay=decay), "acc-svrg": AccSVRG(decay=decay)}
    shared |= {"cat-saga": Catalyst(SAGA(), decay=decay), "cat-svrg": Catalyst(SVRG(), decay=decay)}
    if decay:
        pooled = {"cat-svrg, pooled": Catalyst(SVRG(anchor="pooled"))}
        return {f"{name}-d": method for name, method in shared.items()} | pooled
    return {"miso": MISO(), **shared, "katyusha": Katyusha()}


def our_epoch(problem: LinearProblem, method: Method, count: int) -> Callable[[], float]:
    run = Run(problem, method, seed=0)

    def epoch() -> None:
        if isinstance(run.state, AnchorState):
            run.state.life = problem.n  # exactly the one anchor pass that an epoch has on average
        run.advance()

    return mean_of(epoch, count)


def peer_epoch(fit: Callable[[int], object], extra: int) -> Callable[[], float]:
    """The difference between two budgets, which leaves out the peer's set-up."""
    return lambda: (seconds(partial(fit, 1 + extra)) - seconds(partial(fit, 1))) / extra


def _measure(X: Array, y: Array, *, with_peers: bool) -> dict[str, Timing]:
    plain, noisy = LinearProblem(X, y), LinearProblem(X, y, dropout=0.1, evaluation="expansion")
    x = np.random.default_rng(0).standard_normal(plain.dimension)
    extra = 2 if X.size > 1e7 else 20  # epochs in a row for everyone, so small data is in the cache for everyone
    measures = {UNIT: mean_of(partial(np.matmul, X, x.astype(np.float32)), extra)}
    for problem, decay in ((plain, False), (noisy, True)):
        measures |= {name: our_epoch(problem, method, extra) for name, method in _methods(decay).items()}
        measures["F, δ = 0.1" if decay else "F, δ = 0"] = mean_of(partial(problem.objective, x), extra)
    for dtype, copy in peers.both_types(X).items() if with_peers else ():
        for solver in ("svrg", "miso"):
            measures[f"Cyanure {solver}, {dtype}"] = peer_epoch(
                partial(peers.cyanure, solver, copy, y, plain.mu), extra
            )
        measures[f"scikit-learn saga, {dtype}"] = peer_epoch(
            partial(peers.scikit_learn, "saga", copy, y, plain.mu), extra
        )
    return interleave(measures, ROUNDS)


def speed_up(cost: dict[str, Timing], peer: str) -> str:
    """Against the peer in its faster type."""
    best = min(timing.median for name, timing in cost.items() if name.startswith(peer))
    return f"{best / cost[peer.split()[1]].median:.2f}×"


def generated(n: int, p: int) -> tuple[Array, Array]:
    blocks: Any = [(X.astype(np.float32), y) for X, y in generate(n, p, conditioning=1e4, seed=0)]
    X, y = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    return X, y


def main(*, with_peers: bool = True) -> None:
    timings = {name: _measure(*generated(n, p), with_peers=with_peers) for name, (n, p) in SHAPES.items()}
    header, columns = ["", *(f"{n} × {p}" for n, p in SHAPES.values())], timings.values()
    rows = [[f"{UNIT}, in ms", *(cost[UNIT].over(1e-3) for cost in columns)]]
    rows += [[name, *(cost[name].over(cost[UNIT].median) for cost in columns)] for name in list(timings["gene"])[1:]]
    show(f"One epoch or evaluation, in units of {UNIT}", header, rows)
    if not with_peers:
        return

    rivals = ("Cyanure svrg", "Cyanure miso", "scikit-learn saga")
    show(
        "How much faster our epoch is", header, ([peer, *(speed_up(cost, peer) for cost in columns)] for peer in rivals)
    )

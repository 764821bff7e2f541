"""What a user's own method or loss costs, beside our built-in ones."""

import math
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from benchmarks.epochs import ROUNDS, SHAPES, generated, our_epoch
from benchmarks.timing import Timing, interleave, mean_of, show
from catalyst_exp import SAGA, SVRG, CustomLoss, LinearProblem, Method
from catalyst_exp.arrays import Array
from catalyst_exp.solvers.driver import Run

RATIOS = {"compiled SARAH": "svrg", "SARAH in Python": "svrg", "saga with a CustomLoss": "saga"}


def _logistic(prediction: float, target: float) -> float:
    margin = prediction * target
    return max(-margin, 0.0) + math.log1p(math.exp(-abs(margin)))


def _logistic_derivative(prediction: float, target: float) -> float:
    return -target / (1 + math.exp(prediction * target))


def _sarah_epoch(problem: LinearProblem, method: Method) -> Callable[[], float]:
    run = Run(problem, method, seed=0)
    state: Any = run.state

    def epoch() -> None:
        state.v, state.left = problem.full_gradient(state.x, run.rng), problem.n  # one pass, as SVRG is given
        run.advance()

    return mean_of(epoch, 1)


def _oracle_call(problem: LinearProblem, x: Array, rng: np.random.Generator) -> None:
    problem.gradient(x, problem.draw(rng))


def _measure(X: Array, y: Array, delta: float) -> dict[str, Timing]:
    build = partial(LinearProblem, X, y, dropout=delta, evaluation="expansion")
    problem, custom = build(), build(loss=CustomLoss(_logistic, _logistic_derivative, 0.25, classifies=True))
    call = partial(_oracle_call, problem, np.ones(problem.dimension), np.random.default_rng(0))
    measures = {
        "svrg": our_epoch(problem, SVRG(), 1),
        "compiled SARAH": _sarah_epoch(problem, import_module("examples.sarah_compiled").SARAH()),
        "SARAH in Python": _sarah_epoch(problem, import_module("examples.sarah").SARAH()),
        "saga": our_epoch(problem, SAGA(), 2),
        "saga with a CustomLoss": our_epoch(custom, SAGA(), 2),
        "call": mean_of(call, 2000),
    }
    return interleave(measures, ROUNDS)


def main() -> None:
    costs: dict[str, dict[str, Timing]] = {}
    for n, p in (SHAPES["ckn-cifar"], SHAPES["alpha"]):
        X, y = generated(n, p)
        costs |= {f"{n} × {p}, δ = {delta}": _measure(X, y, delta) for delta in (0, 0.1)}
    rows = [
        [f"{own}, over {ours}", *(cost[own].over(cost[ours].median) for cost in costs.values())]
        for own, ours in RATIOS.items()
    ]
    rows.append(["a draw and its gradient, in µs", *(cost["call"].over(1e-6) for cost in costs.values())])
    show("An epoch of a user's own code", ["", *costs], rows)

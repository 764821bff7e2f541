"""The paper's complexity on finite sums, Õ(√(nL/μ)·log(1/ε) + σ²/(με)), measured one term at a time.

Real data have more curvature than μ. So both problems are least squares on unit rows, where L = 1, with directions so
flat that μ is their true curvature. Their minimiser is 0.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from catalyst_exp.acceleration.adaptive import AdaptiveCatalyst
from catalyst_exp.acceleration.catalyst import Catalyst, StageDecay
from catalyst_exp.arrays import Array, Vector
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.rows.samples import Dropout
from catalyst_exp.results.work import work_to
from catalyst_exp.solvers.acc_svrg import AccSVRG
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.driver import Run
from catalyst_exp.solvers.miso import MISO
from catalyst_exp.solvers.saga import SAGA
from catalyst_exp.solvers.sdca import SDCA
from catalyst_exp.solvers.svrg import SVRG
from catalyst_exp.study.rates import Fit

REDUCTION = 1e-6  # ε, as a share of the first gap
CONDITIONS = (30, 100, 300, 1000, 3000)  # L/nμ, without noise
NOISY_CONDITIONS = (10, 100, 1000)
SIGMA, DELTA = 0.01, 0.1
STEPS = np.geomspace(1e5, 2e6, 40).astype(int)


def proposition_6(condition: float, *, with_logarithm: bool = False) -> Catalyst:
    """Algorithm 1 over averaged SAGA, with κ = L/n − μ, and stages of 1/τ steps that start at x.

    The proposition's Õ(1/τ) hides a logarithm. `with_logarithm` makes the stages 1 + log(1/q) times as long.
    """
    epochs = 5 * (1 + math.log(condition)) if with_logarithm else None  # τ = 1/5n, and q = nμ/L
    return Catalyst(SAGA(averaged=True), kappa="L/n-mu", warm_start="x", stage_epochs=epochs)


class Subject(NamedTuple):
    name: str
    method: Callable[[float], Method]  # at a value of L/nμ
    theory: float = 0.5  # the slope of its passes against L/nμ
    conditions: tuple[int, ...] = CONDITIONS  # the slowest leave out the last, which would take minutes


_SHORT, _LONG = "Proposition 6, stages of 1/τ", "Proposition 6, stages of (1 + log 1/q)/τ"
SUBJECTS = (
    Subject("saga", lambda _: SAGA(), theory=1, conditions=CONDITIONS[:-1]),
    Subject(_SHORT, proposition_6, conditions=CONDITIONS[:-1]),
    Subject(_LONG, partial(proposition_6, with_logarithm=True)),
    Subject("cat-saga", lambda _: Catalyst(SAGA())),
    Subject("cat-miso", lambda _: Catalyst(MISO())),
    Subject("acc-svrg", lambda _: AccSVRG()),
    Subject("adacat-svrg", lambda _: AdaptiveCatalyst(SVRG())),
    Subject("adacat-saga", lambda _: AdaptiveCatalyst(SAGA())),
    Subject("adacat-sdca", lambda _: AdaptiveCatalyst(SDCA())),
)
# The first three start each stage at y, and average nothing. Six epochs are twice the 1/τ that a step of 1/3L allows.
NOISY_SUBJECTS: dict[str, Callable[[float], Catalyst]] = {
    "the program: κ = L/5n, 1 epoch": lambda _: Catalyst(SAGA(), kappa="L/5n"),
    "the text: κ = L/n − μ, 1 epoch": lambda _: Catalyst(SAGA(), kappa="L/n-mu"),
    "long stages: κ = L/n − μ, 6 epochs": lambda _: Catalyst(SAGA(), kappa="L/n-mu", stage_epochs=6),
    _SHORT: proposition_6,
    _LONG: partial(proposition_6, with_logarithm=True),
}


def _unit_rows(n: int, scales: Vector) -> Array:
    rows = np.random.default_rng(0).standard_normal((n, scales.size)) * scales
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _even_start(rows: Array, mu: float, gap: float) -> Vector:
    """A point with an equal share of the gap along each eigenvector of the Hessian."""
    curvatures, vectors = np.linalg.eigh(rows.T @ rows / len(rows))
    return np.asarray(vectors @ np.sqrt(2 * gap / (curvatures.size * (curvatures + mu))))


def passes_to_shrink(method: Method, condition: float, seed: int) -> float:
    """The passes from which the gap stays under REDUCTION of the first. The run goes on to a hundredth of that."""
    rows = _unit_rows(200, np.geomspace(1, 1e-5, 40))
    problem = LinearProblem(rows, np.zeros(len(rows)), loss="squared", mu=1 / (len(rows) * condition))
    run = Run(problem, method, seed, _even_start(rows, problem.mu, gap=1.0))
    trace = run.complete(epochs=10**6, goal=REDUCTION / 100).trace
    return work_to({"gap": trace.objective, "passes": trace.passes}, REDUCTION, "passes")


def first_term(subject: Subject, seeds: int) -> Fit:
    """The mean passes to shrink the gap, against L/nμ."""
    passes = [[passes_to_shrink(subject.method(one), one, seed) for seed in range(seeds)] for one in subject.conditions]
    return Fit(subject.name, np.array(subject.conditions), np.mean(passes, axis=1), subject.theory)


def noisy_problem(condition: float) -> tuple[LinearProblem, Vector]:
    """A problem with one stiff direction and 19 flat ones, and its start.

    The noise is the paper's dropout of the gradient. The stiff direction is the diagonal, so that every entry of a row
    has the same size, and the noise is alike in all directions. At the minimiser its total variance is SIGMA².
    """
    n, p = 50, 20
    rotation = np.linalg.qr(np.column_stack([np.ones(p), np.eye(p)[:, 1:]]))[0]
    rows = _unit_rows(n // 2, np.append(1.0, np.full(p - 1, 1e-6))) @ rotation.T
    # Each row comes with a target and its opposite, which leaves the minimiser at 0 and every slope at ±target.
    rows, targets = np.vstack([rows, rows]), np.repeat([1, -1], n // 2) * SIGMA * math.sqrt((1 - DELTA) / DELTA)
    problem = LinearProblem(rows, targets, loss="squared", mu=1 / (n * condition), dropout=Dropout(DELTA, "gradient"))
    return problem, _even_start(rows, problem.mu, gap=SIGMA**2)


def _noisy_gaps(method: Catalyst, condition: float, seed: int, steps: Array) -> Array:
    """A run's gaps in units of σ²/μ. The step decays by the paper's rule, from the stage 4/√q on."""
    problem, start = noisy_problem(condition)
    q = problem.mu / (problem.mu + method.kappa_for(problem))
    schedule = StageDecay(start=math.ceil(4 / math.sqrt(q)), factor=1)
    run, gaps = Run(problem, replace(method, decay=True, schedule=schedule), seed, start), []
    least = problem.objective(np.zeros(problem.dimension))
    for count in np.diff(steps, prepend=0).tolist():
        run.method.advance(problem, run.state, count, run.rng)
        gaps.append(problem.objective(run.state.solution) - least)
    return np.asarray(np.array(gaps) * problem.mu / SIGMA**2)


def second_term(name: str, condition: float, seeds: int, steps: Array = STEPS) -> Fit:
    """The mean gap in units of σ²/μ, against the steps t. The theory has 1/t."""
    gaps = [_noisy_gaps(NOISY_SUBJECTS[name](condition), condition, seed, steps) for seed in range(seeds)]
    return Fit(name, steps, np.mean(gaps, axis=0), -1)

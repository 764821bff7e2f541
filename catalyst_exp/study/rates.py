"""Measured cost against theory, on quadratics whose optimum, L, μ and σ are known."""

from typing import NamedTuple

import numpy as np

from catalyst_exp.acceleration.catalyst import Catalyst
from catalyst_exp.acceleration.gradient import AcceleratedGradient
from catalyst_exp.acceleration.restarts import HalvingRestart
from catalyst_exp.arrays import Array
from catalyst_exp.problems.oracle import OracleProblem
from catalyst_exp.solvers.driver import iterate, solve
from catalyst_exp.solvers.ista import ISTA
from catalyst_exp.solvers.sgd import SGD

DIMENSION, REDUCTION = 40, 1e-8
MU, SIGMA, CALLS = 0.02, 0.1, 40_000


class Fit(NamedTuple):
    name: str
    x: Array
    y: Array
    theory: float

    @property
    def slope(self) -> float:
        return float(np.polyfit(np.log(self.x), np.log(self.y), 1)[0])


def _quadratic(spectrum: Array, sigma: float = 0.0) -> OracleProblem:
    """f(x) = ½ Σ λ_j (x_j − 1)², so F* = 0."""

    def gradient(x: Array, rng: np.random.Generator) -> Array:
        exact: Array = spectrum * (x - 1)
        return exact + sigma / np.sqrt(DIMENSION) * rng.standard_normal(DIMENSION) if sigma else exact

    return OracleProblem(
        gradient,
        dimension=DIMENSION,
        smoothness=spectrum.max(),
        mu=spectrum.min(),
        value=lambda x: float(spectrum @ (x - 1) ** 2) / 2,
    )


def costs(largest: float = 1e4) -> list[Fit]:
    """Passes to shrink the gap by REDUCTION, against L/μ from 100 to the `largest`."""
    conditions, fits = np.geomspace(1e2, largest, 5), []
    for name, method, theory in (
        ("ista", ISTA(), 1),
        ("apg", AcceleratedGradient(), 0.5),
        ("cat-ista", Catalyst(ISTA()), 0.5),
    ):
        passes = []
        for condition in conditions:
            # With one stiff direction and the rest flat, the gap is in the worst place from the start.
            problem = _quadratic(np.append(np.linspace(1, 2, DIMENSION - 1) / condition, 1.0))
            x0 = np.append(np.zeros(DIMENSION - 1), 1 - condition**-0.5)
            goal = REDUCTION * problem.objective(x0)
            passes.append(next(p.passes for p in iterate(problem, method, x0=x0) if problem.objective(p.x) <= goal))
        fits.append(Fit(name, conditions, np.array(passes), theory))
    return fits


def restarted_gaps(seeds: int) -> list[Fit]:
    """The mean gap under halving restarts, against gradient calls, once the noise dominates."""
    problem = _quadratic(np.geomspace(MU, 1, DIMENSION), SIGMA)
    calls = np.geomspace(1000, CALLS, 40).astype(int)
    fits = []
    for name, inner in (("sgd", SGD(averaged=True)), ("acc-sgd", AcceleratedGradient(sampled=True))):
        for way, method in (
            ("halving steps", HalvingRestart(inner)),
            ("doubling batches", HalvingRestart(inner, by="batch")),
        ):
            gaps = [solve(problem, method, epochs=CALLS, seed=seed).trace.objective[calls] for seed in range(seeds)]
            fits.append(Fit(f"{name}, {way}", calls, np.mean(gaps, axis=0), -1))
    return fits

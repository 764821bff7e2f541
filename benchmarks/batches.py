"""The seconds of a pass in mini-batches, over those of a pass in single samples."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import scipy.sparse

import catalyst_exp as ce
from benchmarks.timing import interleave, show

BATCHES = (16, 64, 256)


def _seconds_of_a_pass(problem: ce.Problem, method: ce.Method) -> Callable[[], float]:
    def measure() -> float:
        trace = ce.solve(problem, method, passes=10, eval_every=100).trace
        return float(trace.seconds[-1] / trace.passes[-1])

    return measure


def _rows() -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    data = {
        "20,000 × 100": rng.standard_normal((20_000, 100)),
        "5000 × 2000, float32": rng.standard_normal((5000, 2000), np.float32),
        "20,000 × 47,000, with 75 non-zeros a row": scipy.sparse.random_array((20_000, 47_000), density=0.0016, rng=0),
    }
    for (name, X), delta in product(data.items(), (0, 0.1)):
        problem = ce.LinearProblem(X, rng.random(X.shape[0]) < 0.5, dropout=delta)
        cells = []
        for kind in (ce.SGD, ce.SVRG, ce.SAGA):
            measures = {str(batch): _seconds_of_a_pass(problem, kind(batch=batch)) for batch in (1, *BATCHES)}
            single, *others = (timing.median for timing in interleave(measures, rounds=5).values())
            cells.append(", ".join(f"{seconds / single:.2f}" for seconds in others))
        yield [name, delta, *cells]


def main() -> None:
    show(f"A pass in batches of {BATCHES}, over one in batches of 1", ["rows", "δ", "SGD", "SVRG", "SAGA"], _rows())

"""F*, solved once for each problem however many jobs ask at the same time."""

import time
from pathlib import Path

from catalyst_exp import activity
from catalyst_exp.files import locked
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.optimum import find_optimum
from catalyst_exp.results import archive
from catalyst_exp.results.headers import OptimumFacts


def stored_optimum(path: Path, problem: LinearProblem) -> OptimumFacts:
    with locked(path):
        if stored := archive.read(path):
            return stored.header(OptimumFacts)
        began = time.perf_counter()
        with activity.doing("solving for F*"):
            optimum = find_optimum(problem)
        facts = OptimumFacts(
            value=float(optimum.value),
            error=float(optimum.error),
            bound=float(optimum.bound),
            evaluation_error=float(optimum.evaluation_error),
            evaluation=problem.evaluation,
            note=optimum.note,
            seconds=time.perf_counter() - began,
        )
        archive.write(path, facts, {"x": optimum.x})
        return facts

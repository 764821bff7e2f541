"""F*, solved once for each problem however many jobs ask at the same time."""

import time
from pathlib import Path

from catalyst_exp.files import locked
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.optimum import find_optimum
from catalyst_exp.results import archive
from catalyst_exp.results.archive import Json


def stored_optimum(output_dir: Path, problem_id: str, problem: LinearProblem) -> Json:
    path = output_dir / "optima" / f"{problem_id}.npz"
    with locked(path):
        if header := archive.read(path, lambda header, _: header):
            return header
        began = time.perf_counter()
        optimum = find_optimum(problem)
        header = {name: getattr(optimum, name) for name in ("value", "error", "bound", "evaluation_error", "note")}
        header |= {"evaluation": problem.evaluation, "seconds": time.perf_counter() - began}
        archive.write(path, header, {"x": optimum.x})
        return header

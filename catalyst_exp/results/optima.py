"""F*, solved once for each problem however many jobs ask at the same time, and resumed if its job was killed."""

import logging
import math
import time
from pathlib import Path

from catalyst_exp import activity
from catalyst_exp.files import locked
from catalyst_exp.optimum.search import find_optimum
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.penalties import Vector
from catalyst_exp.results import archive
from catalyst_exp.results.headers import Header, OptimumFacts

log = logging.getLogger(__name__)


class _Unfinished(Header, frozen=True):
    seconds: float  # spent so far


class _Checkpointer:
    """Reports a search's progress, and saves its point every so often."""

    def __init__(self, path: Path, pause: float) -> None:
        self._path, self._pause, stored = path, pause, archive.read(path)
        self.x = stored.array("x") if stored else None
        self._saved = time.monotonic()
        self._began = self._saved - (stored.header(_Unfinished).seconds if stored else 0.0)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def __call__(self, x: Vector, bound: float) -> None:
        if math.isfinite(bound):  # far from the optimum, Newton's method spares itself the bound
            activity.report(f"within {bound:.0e}")
        if time.monotonic() >= self._saved + self._pause:
            archive.write(self._path, _Unfinished(self.seconds), {"x": x})
            self._saved = time.monotonic()


def evaluation_of(problem: Problem) -> str:
    return problem.evaluation if isinstance(problem, LinearProblem) else "the problem's own value"


def _solve(problem: Problem, path: Path, checkpointer: _Checkpointer) -> OptimumFacts:
    if checkpointer.x is not None:
        log.info("resuming the solve for F*, after %.0f s of it", checkpointer.seconds)
    with activity.doing("solving for F*"):
        optimum = find_optimum(problem, x0=checkpointer.x, on_progress=checkpointer)
    facts = OptimumFacts(
        value=float(optimum.value),
        error=float(optimum.error),
        bound=float(optimum.bound),
        evaluation_error=float(optimum.evaluation_error),
        evaluation=evaluation_of(problem),
        note=optimum.note,
        seconds=checkpointer.seconds,
    )
    archive.write(path, facts, {"x": optimum.x})
    return facts


def stored_optimum(path: Path, checkpoint: Path, problem: Problem, checkpoint_seconds: float) -> OptimumFacts:
    with locked(path):
        if stored := archive.read(path):
            return stored.header(OptimumFacts)
        facts = _solve(problem, path, _Checkpointer(checkpoint, checkpoint_seconds))
        checkpoint.unlink(missing_ok=True)
        return facts

"""What a problem's runs share, F* and the noise limit. Each is computed once, and F* again if a run goes below it."""

import dataclasses
import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from catalyst_exp import activity
from catalyst_exp.arrays import Vector
from catalyst_exp.errors import IncompatibleError
from catalyst_exp.files import locked
from catalyst_exp.optimum.noise_limit import noise_limit
from catalyst_exp.optimum.search import find_optimum
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.scale import ROUNDING, UNCERTIFIED_FLOOR, accuracy, is_far_above
from catalyst_exp.results import archive
from catalyst_exp.results.headers import Header, OptimumFacts
from catalyst_exp.results.records import Record

log = logging.getLogger(__name__)

REFUTED = "a run went below the solved F*, which is therefore wrong: F* is the least value seen"
SAME_F = 1e-7  # of its size: well above rounding, even where an offset in a column cancels most digits


def least_value(record: Record) -> float:
    """A run's least F. A diverged run has none, and an approximate F counts only until it is far above its start."""
    if record.header.status != "finished":
        return math.inf
    values = record.column("objective")
    if record.header.optimum.evaluation_error and values.max() > values[0]:
        values = np.array(list(takewhile(lambda value: not is_far_above(value, values[0], record.scale), values)))
    return float(np.nanmin(values))


def undercuts(record: Record, optimum: OptimumFacts) -> bool:
    if optimum.value is None:
        return False
    scale = record.scale
    allowance = accuracy(optimum.value, optimum.bound, optimum.evaluation_error, scale)
    allowance = allowance if math.isfinite(allowance) else UNCERTIFIED_FLOOR * max(scale, abs(optimum.value))
    return least_value(record) < optimum.value - allowance - ROUNDING * max(scale, abs(optimum.value))


def _common_optimum(records: Sequence[Record], stored: Callable[[], OptimumFacts | None]) -> OptimumFacts | None:
    """The F* that all the runs of a problem must go by, or None if each can keep its own."""
    own, lowest = [record.header.optimum for record in records], min(records, key=least_value)
    if unsolved := [optimum for optimum in own if optimum.value is None]:
        return None if len(unsolved) == len(own) else unsolved[0]
    least, most = (pick(own, key=lambda optimum: optimum.value or 0.0) for pick in (min, max))
    if (most.value or 0.0) - (least.value or 0.0) <= most.error + least.error and not undercuts(lowest, most):
        return None
    best = replace(stored() or least, scale=least.scale)
    return (
        replace(OptimumFacts.unsolved(best.evaluation, REFUTED), scale=best.scale) if undercuts(lowest, best) else best
    )


def reconciled(
    records: Iterable[Record], stored: Callable[[str], OptimumFacts | None] = lambda _: None
) -> list[Record]:
    """The runs, each with an F* that none of its problem's runs contradicts. `stored` gives a problem's latest."""
    records, problems = list(records), defaultdict(list)
    for record in records:
        problems[record.identity.problem].append(record)
    optima = {key: _common_optimum(runs, partial(stored, key)) for key, runs in problems.items()}
    found = ((record, optima[record.identity.problem]) for record in records)
    return [
        dataclasses.replace(record, header=replace(record.header, optimum=optimum)) if optimum else record
        for record, optimum in found
    ]


def needs_solving_again(record: Record, optimum: OptimumFacts) -> bool:
    """Whether a run is below F*, and F* has not yet been solved for again for a run as low."""
    return undercuts(record, optimum) and (optimum.undercut is None or least_value(record) < optimum.undercut)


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


def _solve(problem: Problem, path: Path, checkpointer: _Checkpointer, below: Record | None) -> OptimumFacts:
    if checkpointer.x is not None:
        log.info("resuming the solve for F*, after %.0f s of it", checkpointer.seconds)
    with activity.doing("solving for F*"):
        optimum = find_optimum(
            problem, x0=below.x if below and checkpointer.x is None else checkpointer.x, on_progress=checkpointer
        )
    facts = OptimumFacts(
        value=float(optimum.value),
        error=float(optimum.error),
        bound=float(optimum.bound if optimum.computed_bound is None else optimum.computed_bound),
        evaluation_error=float(optimum.evaluation_error),
        evaluation=problem.evaluation_name(),
        note=optimum.note,
        seconds=checkpointer.seconds,
        undercut=least_value(below) if below else None,
    )
    archive.write(path, facts, {"x": optimum.x})
    return facts


def as_evaluated(problem: Problem, optimum: OptimumFacts) -> Problem:
    """The problem with F computed as in the solve for F*, so that every job computes the same."""
    return problem.evaluated_by(optimum.evaluation) if isinstance(problem, LinearProblem) else problem


def _is_of(problem: Problem, optimum: OptimumFacts, x: Vector) -> bool:
    """Whether a stored F* is this problem's. F may depend on what no identity holds, such as a file that code reads."""
    if optimum.value is None or x.shape != (problem.dimension,):
        return False
    allowance = SAME_F * max(problem.scale, abs(optimum.value))
    return abs(as_evaluated(problem, optimum).objective(x) - optimum.value) <= allowance


def stored_optimum(
    path: Path, checkpoint: Path, problem: Problem, checkpoint_seconds: float, lowest: Record | None = None
) -> OptimumFacts:
    """F* from its file. It is solved for if that is absent or of another F, or if the run `lowest` went below it."""
    with locked(path):
        below = None
        if stored := archive.read(path):
            facts = stored.header(OptimumFacts)
            if lowest and needs_solving_again(lowest, facts):
                log.warning("a run went below the stored F*, which is therefore solved for again")
                below, problem = lowest, as_evaluated(problem, facts)
            elif _is_of(problem, facts, stored.array("x")):
                return facts
            else:
                log.warning(
                    "F has changed since F* was stored: it is solved for again, and older runs should be deleted"
                )
        facts = _solve(problem, path, _Checkpointer(checkpoint, checkpoint_seconds), below)
        checkpoint.unlink(missing_ok=True)
        return facts


class Limit(Header, frozen=True):
    value: float | None  # None for a problem that has none
    note: str = ""  # why not


def read_limit(path: Path, *, repair: bool = True) -> Limit | None:
    stored = archive.read(path, repair=repair)
    return stored.header(Limit) if stored else None


def write_limit(path: Path, problem: Problem, optimum_path: Path) -> None:
    optimum = archive.read(optimum_path)
    try:
        with activity.doing("estimating the noise limit"):
            value = noise_limit(problem, optimum=optimum.array("x") if optimum else None)
        limit = Limit(value) if value else Limit(None, "it has no noise")
    except IncompatibleError as error:
        limit = Limit(None, str(error))
    archive.write(path, limit, {})

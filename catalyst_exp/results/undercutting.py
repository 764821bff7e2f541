"""A run that goes below F* by more than its accuracy shows that F* is wrong. This is the one place that decides so."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import takewhile

import numpy as np
from msgspec.structs import replace

from catalyst_exp.problems.scale import ROUNDING, UNCERTIFIED_FLOOR, accuracy, is_far_above
from catalyst_exp.results.headers import OptimumFacts
from catalyst_exp.results.records import Record

REFUTED = "a run went below the solved F*, which is therefore wrong: F* is the least value seen"


def least_value(record: Record) -> float:
    """A run that diverged proves nothing. Nor does an approximate F, once a run has gone far above its start."""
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
    """Not if it has been, for a run as low as this one."""
    return undercuts(record, optimum) and (optimum.undercut is None or least_value(record) < optimum.undercut)

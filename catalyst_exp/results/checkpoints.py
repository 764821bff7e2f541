"""Saving a run between two epochs, so that it goes on to the very same numbers.

A checkpoint holds arrays and numbers under their attributes' paths, and no class. It is loaded
into the state of a run that was started afresh. A finished run's final state is the same kind of file.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.errors import SettingError
from catalyst_exp.problems.meter import Meter
from catalyst_exp.problems.metrics import Score
from catalyst_exp.results import archive
from catalyst_exp.results.headers import Header
from catalyst_exp.results.records import MetricSources, has_metrics, measured_arrays
from catalyst_exp.solvers.base import State
from catalyst_exp.solvers.driver import Budget, Measurement, Run


class Checkpoint(Header, frozen=True):
    epoch: int
    seconds: float
    rng: dict[str, Any]  # as NumPy gives it
    state: dict[str, object]  # all but the arrays
    rows_read: int = 0  # through the problem
    metrics: MetricSources | None = None


def _leaves(state: State, prefix: str) -> Iterator[tuple[str, object]]:
    for name, value in vars(state).items():
        if isinstance(value, State):
            yield from _leaves(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value.item() if isinstance(value, np.int64 | np.bool_) else value


def _comes_back(value: object) -> bool:
    """Whether the file gives it back unchanged. JSON would turn a tuple into a list, and the key 1 into "1"."""
    if type(value) is list:
        return all(map(_comes_back, value))
    if type(value) is dict:
        return all(type(key) is str and _comes_back(part) for key, part in value.items())
    return value is None or type(value) in (bool, int, float, str, np.float64)


def _is_plain_array(value: object) -> TypeGuard[Array]:
    return type(value) in (np.ndarray, np.memmap) and not np.asarray(value).dtype.hasobject


def _sources(run: Run) -> MetricSources | None:
    return {metric.name: metric.source for metric in run.metrics} or None


def save(path: Path, run: Run, *, durable: bool = True) -> None:
    leaves = dict(_leaves(run.state, "state"))
    arrays = {name: value for name, value in leaves.items() if _is_plain_array(value)}
    numbers = {name: value for name, value in leaves.items() if name not in arrays}
    for name in (name for name, value in numbers.items() if not _comes_back(value)):
        raise SettingError(
            f"{name} would not come back unchanged from a file: a state may hold arrays, other states, "
            "numbers, strings, and lists or dicts of numbers and strings. A dict's keys must be strings"
        )
    rng = dict(run.rng.bit_generator.state)
    header = Checkpoint(run.epoch, run.seconds, rng, numbers, run.meter.rows, _sources(run))
    measured = measured_arrays(np.array(run.measurements), run.score_table, run.metric_columns)
    archive.write(path, header, arrays | measured, durable=durable)


def _place(run: Run, name: str, stored: archive.Archive) -> tuple[object, str]:
    """The state that holds the attribute at a dotted path, and the attribute's name."""
    *parents, attribute = name.split(".")
    owner: object = run
    for parent in parents:
        owner = getattr(owner, parent, None)
    if not isinstance(owner, State):
        raise stored.layout_error(f"the method's state has no {name}")
    return owner, attribute


def _is_usable(stored: archive.Archive, metrics: MetricSources | None, budget: Budget | None) -> bool:
    header, last = stored.header(Checkpoint), Measurement(*stored.array("trace")[-1])
    is_within = budget is None or (header.epoch <= budget.epochs and last.passes <= budget.passes)
    return is_within and has_metrics(header.metrics, metrics)


def saved_epoch(
    path: Path, metrics: MetricSources | None = None, budget: Budget | None = None, *, repair: bool = True
) -> int | None:
    """A checkpoint's epoch, unless it lacks any of these `metrics` or is past the `budget`."""
    stored = archive.read(path, repair=repair)
    return stored.header(Checkpoint).epoch if stored and _is_usable(stored, metrics, budget) else None


def resume(path: Path, run: Run, last_epoch: int, passes: float = math.inf, goal: float = -math.inf) -> bool:
    """Move a fresh run to the checkpoint, if there is a sound one that has its metrics and is not past its end."""
    stored = archive.read(path)
    if stored is None or not _is_usable(stored, _sources(run), Budget(last_epoch, passes)):
        return False
    header, measurements = stored.header(Checkpoint), [Measurement(*row) for row in stored.array("trace").tolist()]
    if any(row.objective <= goal for row in measurements[:-1]):  # this run would have ended there
        return False
    run.measurements = measurements
    run.epoch, run.seconds, run.rng.bit_generator.state = header.epoch, header.seconds, header.rng
    epochs = [row.epoch for row in run.measurements]
    if "scores" in stored.arrays:
        run.scores = {epoch: Score(*score) for epoch, score in zip(epochs, stored.array("scores"), strict=True)}
    for metric, values in run.metrics.items():
        values.update(zip(epochs, stored.array(f"metric.{metric.name}"), strict=True))
    run.meter = Meter(header.rows_read)
    for name, value in (header.state | stored.arrays).items():
        if name.startswith("state."):
            setattr(*_place(run, name, stored), value)
    return True

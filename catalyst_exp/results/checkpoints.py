"""Saving a run between two epochs, so that it goes on to the very same numbers.

A checkpoint holds arrays and numbers under their attributes' paths, and no class. It is loaded
into the state of a run that was started afresh. A finished run's final state is the same kind of file.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from catalyst_exp.errors import SettingError
from catalyst_exp.results import archive
from catalyst_exp.results.headers import Header
from catalyst_exp.solvers.base import State
from catalyst_exp.solvers.driver import Measurement, Run


class Checkpoint(Header, frozen=True):
    epoch: int
    seconds: float
    rng: dict[str, Any]  # as NumPy gives it
    state: dict[str, object]  # all but the arrays


def _leaves(state: State, prefix: str) -> Iterator[tuple[str, object]]:
    for name, value in vars(state).items():
        if isinstance(value, State):
            yield from _leaves(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value.item() if isinstance(value, np.generic) else value


def save(path: Path, run: Run, *, durable: bool = True) -> None:
    leaves = dict(_leaves(run.state, "state"))
    arrays = {name: value for name, value in leaves.items() if isinstance(value, np.ndarray)}
    numbers = {name: value for name, value in leaves.items() if name not in arrays}
    for name, value in numbers.items():
        try:
            json.dumps(value)
        except TypeError:
            raise SettingError(f"{name} cannot be saved: a state may hold arrays, numbers and other states") from None
    header = Checkpoint(run.epoch, run.seconds, dict(run.rng.bit_generator.state), numbers)
    archive.write(path, header, arrays | {"trace": np.array(run.measurements)}, durable=durable)


def _place(run: Run, name: str, stored: archive.Archive) -> tuple[object, str]:
    """The state that holds the attribute at a dotted path, and the attribute's name."""
    *parents, attribute = name.split(".")
    owner: object = run
    for parent in parents:
        owner = getattr(owner, parent, None)
    if not isinstance(owner, State):
        raise stored.layout_error(f"the method's state has no {name}")
    return owner, attribute


def saved_epoch(path: Path, *, repair: bool = True) -> int | None:
    stored = archive.read(path, repair=repair)
    return stored.header(Checkpoint).epoch if stored else None


def resume(path: Path, run: Run, last_epoch: int) -> bool:
    """Move a fresh run to the checkpoint, if there is a sound one that is not past `last_epoch`."""
    if (stored := archive.read(path)) is None or (header := stored.header(Checkpoint)).epoch > last_epoch:
        return False
    run.measurements = [Measurement(*row) for row in stored.array("trace").tolist()]
    run.epoch, run.seconds, run.rng.bit_generator.state = header.epoch, header.seconds, header.rng
    for name, value in (header.state | stored.arrays).items():
        if name != "trace":
            setattr(*_place(run, name, stored), value)
    return True

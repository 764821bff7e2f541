"""Saving a run between two epochs, so that it goes on to the very same numbers.

A checkpoint holds arrays and numbers under their attributes' paths, and no class. It is loaded
into the state of a run that was started afresh.
"""

import json
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from catalyst_exp.errors import SettingError
from catalyst_exp.kernels.simd import Array
from catalyst_exp.results import archive
from catalyst_exp.results.archive import Json
from catalyst_exp.solvers.base import State
from catalyst_exp.solvers.driver import Run

Rows = list[tuple[float, ...]]


def checkpoint_path(output_dir: Path, run: str) -> Path:
    return output_dir / "checkpoints" / f"{run}.npz"


def _leaves(state: State, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in vars(state).items():
        if isinstance(value, State):
            yield from _leaves(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value.item() if isinstance(value, np.generic) else value


def save(path: Path, run: Run, rows: Rows) -> None:
    leaves = dict(_leaves(run.state, "state"))
    arrays = {name: leaves.pop(name) for name, value in list(leaves.items()) if isinstance(value, np.ndarray)}
    for name, value in leaves.items():
        try:
            json.dumps(value)
        except TypeError:
            raise SettingError(f"{name} cannot be saved: a state may hold arrays, numbers and other states") from None
    header = {"epoch": run.epoch, "seconds": run.seconds, "rng": run.rng.bit_generator.state, "state": leaves}
    archive.write(path, header, arrays | {"trace": np.array(rows)})


def resume(path: Path, run: Run) -> Rows | None:
    """Move a fresh run to the checkpoint and return its trace so far, if there is a sound one."""

    def restore(header: Json, arrays: dict[str, Array]) -> Rows:
        # Everything is looked up before anything is set, so that a fault leaves the run fresh.
        rows, progress = list(map(tuple, arrays.pop("trace").tolist())), (header["epoch"], header["seconds"])
        paths = [(name.split("."), value) for name, value in (header["state"] | arrays).items()]
        places = [(reduce(lambda owner, part: vars(owner)[part], parts[:-1], run), parts[-1], v) for parts, v in paths]
        run.rng.bit_generator.state = header["rng"]
        run.epoch, run.seconds = progress
        for owner, name, value in places:
            setattr(owner, name, value)
        return rows

    return archive.read(path, restore)

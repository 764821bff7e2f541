"""Refusing data that would not fit, before anything is allocated for it."""

import math
import os
import resource

import numpy as np

from catalyst_exp.datasets.settings import DatasetSettings
from catalyst_exp.errors import DataError

VECTORS = 24  # of length p, in float64, that a run may hold at once
_PROGRAM_BYTES = 1e9  # of address space, which Python and the libraries take


def _address_space() -> float:
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit - _PROGRAM_BYTES


def require_memory(where: object, what: str, size: float, *, mapped: bool = False) -> None:
    """A file that is `mapped` may be larger than the memory, but not than what ulimit -v allows."""
    memory = math.inf if mapped else os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if size > (room := min(memory, _address_space())):
        limit = "this machine has" if room == memory else "ulimit -v leaves"
        raise DataError(f"{where}: {what} need {size / 1e9:.3g} GB of memory, and {limit} {max(room, 0) / 1e9:.3g} GB")


def require_width(where: object, p: int) -> None:
    require_memory(where, f"the iterates of its {p} features", 8 * VECTORS * p)


def require_stored(where: object, what: str, size: float, settings: DatasetSettings, other_way: str = "") -> None:
    if (gb := size / 1e9) > settings.max_gb:
        raise DataError(
            f"{where}: {what} take {gb:.3g} GB, over the limit of {settings.max_gb:g} GB; "
            f"raise it with dataset.max_gb={math.ceil(gb)}{other_way}"
        )
    require_memory(where, what, size, mapped=True)


def require_dense(where: object, n: int, p: int, settings: DatasetSettings, *, whole: bool = False) -> None:
    """Unless the file must be loaded `whole`, only the rows asked for count."""
    n = n if whole else min(n, settings.rows or n)
    fewer = "" if whole else " or take fewer rows with dataset.rows"
    require_stored(
        where, f"{n} × {p} numbers, stored dense,", n * p * np.dtype(settings.dtype).itemsize, settings, fewer
    )
    require_width(where, p)

"""How much memory this process may take, so that what would not fit is refused, and how often it is collected."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import psutil

from catalyst_exp.errors import DataError

CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_PROGRAM_BYTES = 1e9  # of address space, which Python and the libraries take


def _address_space() -> float:
    try:
        import resource
    except ImportError:  # as on Windows
        return math.inf
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit - _PROGRAM_BYTES


def _container_limits() -> Iterator[int]:
    """The memory limits of this process's control groups and all above them, in both versions of Linux's interface."""
    for line in OWN_CGROUPS.read_text().splitlines() if OWN_CGROUPS.exists() else ():
        _, controllers, name = line.split(":", 2)
        root, file = (CGROUPS / "memory", "memory.limit_in_bytes") if controllers else (CGROUPS, "memory.max")
        group = PurePosixPath(name.lstrip("/"))
        for folder in (group, *group.parents) if controllers in ("", "memory") else ():
            with suppress(OSError, ValueError):  # where there is no limit, the file is absent or says "max"
                yield int((root / folder / file).read_text())


def memory_limit(*, mapped: bool = False) -> tuple[str, float]:
    """The tightest limit, in words and in bytes. A `mapped` file may exceed the memory, but not ulimit -v."""
    limits = {"ulimit -v leaves": _address_space()}
    if not mapped:
        limits["this machine has"] = psutil.virtual_memory().total
        limits["this container or job may take"] = min(_container_limits(), default=math.inf)
    return min(limits.items(), key=lambda item: item[1])


def require_memory(where: object, what: str, size: float, *, mapped: bool = False) -> None:
    limit, room = memory_limit(mapped=mapped)
    if size > room:
        raise DataError(f"{where}: {what} need {size / 1e9:.3g} GB of memory, and {limit} {max(room, 0) / 1e9:.3g} GB")


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Collect garbage rarely. Looking for it would take a quarter of the time of a command or a figure."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 200_000))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)

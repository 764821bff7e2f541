"""How kernels are compiled and cached."""

import hashlib
import os
import pickle
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NoReturn, ParamSpec, TypeVar

import numba
from filelock import FileLock
from numba.core import event
from platformdirs import user_cache_path

from catalyst_exp import activity
from catalyst_exp.errors import CatalystError

P = ParamSpec("P")
R = TypeVar("R")

# Without numba's runtime there is no reference counting, and a kernel that allocates does not compile.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}


def _cache_folder() -> Path | None:
    """A folder named after all the kernels' source, since numba misses an edit to a callee in another file."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("catalyst_exp"))
    folder = root / f"kernels-{hashlib.sha256(source).hexdigest()[:12]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _CompileTime(event.TimingListener, threading.local):
    """How long each thread has spent on compiling or loading code, a user's included, or on waiting to."""


_CACHE = _cache_folder()
_COMPILE_TIME = _CompileTime()  # type: ignore[no-untyped-call]
_KERNEL_EVENT = "catalyst_exp:kernel"
event.register("numba:compiler_lock", _COMPILE_TIME)
event.register(_KERNEL_EVENT, _COMPILE_TIME)


def clock() -> float:
    """Seconds on a clock that stands still while this thread compiles."""
    return time.perf_counter() - (float(_COMPILE_TIME.duration) if _COMPILE_TIME.done else 0.0)


@contextmanager
def _compiling(name: str) -> Iterator[None]:
    # Workers that compile at once would race to number the cache's files.
    with event.trigger_event(_KERNEL_EVENT), FileLock(_CACHE / f"{name}.lock") if _CACHE else nullcontext():
        yield


def _forgetting_damage(cache: Any) -> None:
    """Make numba's cache drop a file that a power cut has emptied, which would else fail every later call."""
    load = cache.load_overload

    def load_if_whole(*key: object) -> object:
        try:
            return load(*key)
        except (EOFError, pickle.UnpicklingError):
            return cache.flush()

    cache.load_overload = load_if_whole


def require_jit() -> None:
    config: Any = numba.config
    if config.DISABLE_JIT:
        raise CatalystError("NUMBA_DISABLE_JIT is set, but the kernels exist only as compiled code: unset it")


def _refuse(*_: object, **__: object) -> NoReturn:
    require_jit()
    raise CatalystError("NUMBA_DISABLE_JIT was set when catalyst_exp was imported: start Python again without it")


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """A helper for kernels only, compiled into each of its callers."""
    helper: Callable[P, R] = numba.njit(**OPTIONS | _INLINED)(function)
    return helper


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A function that Python calls: compiled on first use, and cached for each type of CPU."""
    dispatcher: Any = numba.njit(nogil=True, **OPTIONS)(function)
    if dispatcher is function:
        return _refuse
    if _CACHE is not None:
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, str(_CACHE)
        dispatcher.enable_caching()
        config.CACHE_DIR = previous
        _forgetting_damage(dispatcher._cache)
    dispatcher.compile = _compiling(function.__name__)(dispatcher.compile)
    dispatcher._compiler.compile = activity.compiling()(dispatcher._compiler.compile)
    compiled: Callable[P, R] = dispatcher
    return compiled

"""How a process tells what it is busy with: to a listener, by a progress bar, or by a notice that it compiles."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

Listener = Callable[[str | None], None]  # told of each change, and None once nothing is under way
Advance = Callable[[float, str], None]  # moves a progress bar on by some work, and puts a remark beside it

REPORT_SECONDS = 3.0
NOTICE_SECONDS = 2.0  # of compiling, in all, after which a waiting user is told why


def _ignore(*_: object) -> None:
    pass


_compile_seconds = 0.0
_reported: ContextVar[float] = ContextVar("reported", default=0.0)
_listener: ContextVar[Listener] = ContextVar("listener", default=_ignore)
_current: ContextVar[str | None] = ContextVar("current", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def doing(what: str) -> Iterator[None]:
    token = _current.set(what)
    _reported.set(time.monotonic())
    _listener.get()(what)
    try:
        yield
    finally:
        _current.reset(token)
        _listener.get()(_current.get())


def report(detail: str) -> None:
    """Say how far the current step has come. It may be called often, and is passed on every few seconds."""
    if (what := _current.get()) is not None and (now := time.monotonic()) >= _reported.get() + REPORT_SECONDS:
        _reported.set(now)
        _listener.get()(f"{what}: {detail}")


@cache
def _give_notice() -> None:
    notice = "catalyst_exp is compiling its inner loops for this kind of problem. Later runs load them from a cache."
    print(notice, file=sys.stderr, flush=True)


@contextmanager
def compiling() -> Iterator[None]:
    """Tell the listener of a compilation. With none, say so once in a terminal or a notebook, if the wait is long."""
    global _compile_seconds
    timer, began = threading.Timer(NOTICE_SECONDS - _compile_seconds, _give_notice), time.monotonic()
    if _listener.get() is _ignore and ("ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())):
        timer.start()
    try:
        with doing("compiling kernels"):
            yield
    finally:
        timer.cancel()
        _compile_seconds += time.monotonic() - began


@contextmanager
def progress_bar(total: float, *, is_shown: bool, **look: Any) -> Iterator[Advance]:
    if not is_shown:  # even a disabled bar starts a thread
        yield _ignore
        return
    from tqdm import tqdm

    with tqdm(total=total, miniters=0, **look) as bar:

        def advance(work: float, remark: str) -> None:
            bar.set_postfix_str(remark, refresh=False)
            bar.update(min(work, total - bar.n))

        yield advance

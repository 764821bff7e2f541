"""What a process is busy with during a long step that has no epochs to count."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str | None], None]  # told of each change, and None once nothing is under way

REPORT_SECONDS = 3.0

_reported: ContextVar[float] = ContextVar("reported", default=0.0)
_listener: ContextVar[Listener] = ContextVar("listener", default=lambda _: None)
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

"""What a process is busy with during a long step that has no epochs to count."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str | None], None]  # told of each change, and None once nothing is under way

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
    _listener.get()(what)
    try:
        yield
    finally:
        _current.reset(token)
        _listener.get()(_current.get())


def report(detail: str) -> None:
    """Say how far the current step has come."""
    if (what := _current.get()) is not None:
        _listener.get()(f"{what}: {detail}")

"""Counting the rows that a method reads through a problem, so that `passes` is right without the method counting."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(slots=True)
class Meter:
    rows: int = 0
    sample: object = None  # the last that was read, which a further gradient need not read again


_current: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metering(meter: Meter | None) -> Iterator[None]:
    token = _current.set(meter)
    try:
        yield
    finally:
        _current.reset(token)


def count_rows(rows: int) -> None:
    if (meter := _current.get()) is not None:
        meter.rows += rows
        meter.sample = None


def count_sample(sample: object) -> None:
    """Count a read of this sample, unless it was the last. Our SVRG too reads a row once for two gradients."""
    if (meter := _current.get()) is not None and meter.sample != sample:
        meter.rows += 1
        meter.sample = sample

"""Sparing Python's garbage collector the millions of objects that imports and configs make."""

import atexit
import gc
import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """They leave little garbage, and looking for it would take a quarter of a command."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 200_000))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


atexit.register(gc.freeze)  # which spares a last sweep as Python exits


@cache
def freeze_in_worker() -> None:
    """joblib's workers collect garbage after every job, which would go through all that numba has loaded."""
    if multiprocessing.parent_process():
        gc.freeze()

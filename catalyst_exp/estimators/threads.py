"""Fits on several threads, which share the data and end when their caller does."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar, copy_context
from threading import Event
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config

Task = TypeVar("Task")
Result = TypeVar("Result")

_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


def stop_if_abandoned(*_: object) -> None:
    """End a thread that nobody waits for. It cannot be interrupted, so it calls this between its steps."""
    if (event := _abandoned.get()) and event.is_set():
        raise InterruptedError


def in_threads(n_jobs: int | None, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """The results of the function on each task, in order."""
    if len(tasks) == 1 or (threads := effective_n_jobs(n_jobs)) == 1:
        return list(map(function, tasks))
    abandoned, settings = Event(), get_config()

    def in_a_thread(task: Task) -> Result:
        _abandoned.set(abandoned)
        with config_context(**settings):
            return function(task)

    parallel = Parallel(threads, backend="threading")
    try:
        return list(parallel(delayed(copy_context().run)(in_a_thread, task) for task in tasks))
    finally:
        abandoned.set()

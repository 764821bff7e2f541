"""Progress read from the files that jobs write, so that it works under every launcher."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from catalyst_exp.pipeline.jobs.estimates import duration, work_per_epoch
from catalyst_exp.pipeline.jobs.job import Job
from catalyst_exp.results.store import Store
from catalyst_exp.results.tickets import Ticket, read_ticket

WIDTH = 24


@dataclass
class Forecast:
    """Time left, at the pace since the first finished work. Before that, start-up and F* would distort the pace."""

    total: float
    first: tuple[float, float] | None = None

    def left(self, now: float, done: float) -> float | None:
        if self.first is None and done > 0:
            self.first = now, done
        if self.first is None or done <= self.first[1]:
            return None
        return max(self.total - done, 0) * (now - self.first[0]) / (done - self.first[1])


class _Progress:
    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs, self._store, self._began = jobs, Store(jobs[0].output_dir, read_only=True), time.monotonic()
        self._costs = {t.key: work_per_epoch(job) * t.epochs for job in jobs for t in job.tickets}
        self._at_start = {key: self._share_done(key) for key in self._costs}
        self._shares = dict(self._at_start)
        self._forecast = Forecast(sum(cost * (1 - self._shares[key]) for key, cost in self._costs.items()) or 1.0)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def _is_stored(self, ticket: Ticket) -> bool:
        """Whether a run is finished. Its record, weights and all, is read only if it must have metrics."""
        if ticket.metrics:
            return ticket.has_record(self._store)
        return ticket.run is not None and self._store.record_path(ticket.run).exists()

    def _share_done(self, key: str) -> float:
        if (ticket := read_ticket(self._store.folder, key)) is None:
            return 0.0
        return 1.0 if ticket.error or self._is_stored(ticket) else ticket.epoch / ticket.epochs

    def _activities(self) -> Iterator[str]:
        for job in self._jobs:
            with suppress(OSError):
                yield job.activity_path.read_text("utf-8")

    def line(self) -> str:
        self._shares |= {key: self._share_done(key) for key, share in self._shares.items() if share < 1}
        done = sum(cost * max(self._shares[key] - self._at_start[key], 0) for key, cost in self._costs.items())
        share, left = done / self._forecast.total, self._forecast.left(self.elapsed, done)
        parts = [f"{sum(value == 1 for value in self._shares.values())} of {len(self._shares)} runs"]
        parts.append(f"{duration(self.elapsed)} gone")
        # A step that has no epochs makes any forecast idle.
        if activities := list(dict.fromkeys(self._activities()))[:2]:
            parts += activities
        elif left is not None:
            parts.append(f"about {duration(left)} left")
        return f"{share:4.0%} |{'#' * round(WIDTH * share):<{WIDTH}}| {', '.join(parts)}"


@contextmanager
def watching(jobs: Sequence[Job]) -> Iterator[None]:
    """Show how much of the jobs' estimated cost is done: in place on a terminal, and now and then in a log."""
    stream, stop, progress = sys.stderr, threading.Event(), _Progress(jobs)

    def watch_terminal() -> None:
        while not stop.wait(1):
            print(
                f"\x1b[K{progress.line()[: shutil.get_terminal_size().columns - 1]}", end="\r", file=stream, flush=True
            )
        print("\x1b[K", end="", file=stream, flush=True)

    def watch_log() -> None:
        while not stop.wait(min(5 + progress.elapsed / 5, 120)):
            print(progress.line(), file=stream, flush=True)

    thread = threading.Thread(target=watch_terminal if stream.isatty() else watch_log, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()

"""Progress read from the files that jobs write, so that it works under every launcher."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from catalyst_exp.pipeline.estimates import duration
from catalyst_exp.results.records import record_path
from catalyst_exp.results.tickets import read_ticket

WIDTH = 24


@dataclass
class Forecast:
    """Time left, at the pace since the first finished work. Before that, start-up and F* would distort the pace."""

    total: float  # estimated seconds on one worker
    workers: int
    first: tuple[float, float] | None = None

    def left(self, now: float, done: float) -> float:
        if self.first is None and done > 0:
            self.first = now, done
        if self.first is None or done <= self.first[1]:
            return (self.total - done) / self.workers
        return (self.total - done) * (now - self.first[0]) / (done - self.first[1])


def _share_done(output_dir: Path, key: str) -> float:
    if (ticket := read_ticket(output_dir, key)) is None:
        return 0.0
    is_over = ticket.error or (ticket.run and record_path(output_dir, ticket.run).exists())
    return 1.0 if is_over else ticket.epoch / ticket.epochs


@contextmanager
def watching(output_dir: Path, costs: dict[str, float], workers: int) -> Iterator[None]:
    """Show how much of the tickets' estimated cost is done: in place on a terminal, and now and then in a log."""
    is_terminal, stop, began = sys.stderr.isatty(), threading.Event(), time.monotonic()
    shares = {key: _share_done(output_dir, key) for key in costs}
    at_start = dict(shares)
    forecast = Forecast(sum(cost * (1 - shares[key]) for key, cost in costs.items()) or 1.0, workers)

    def watch() -> None:
        elapsed = 0.0
        while not stop.wait(1 if is_terminal else min(5 + elapsed / 5, 120)):
            shares.update({key: _share_done(output_dir, key) for key, share in shares.items() if share < 1})
            done = sum(cost * max(shares[key] - at_start[key], 0) for key, cost in costs.items())
            elapsed, share = time.monotonic() - began, done / forecast.total
            runs = f"{sum(value == 1 for value in shares.values())} of {len(costs)} runs"
            times = f"{duration(elapsed)} gone, about {duration(max(forecast.left(elapsed, done), 0))} left"
            line = f"{share:4.0%} |{'#' * round(WIDTH * share):<{WIDTH}}| {runs}, {times}"
            print(
                f"\x1b[K{line}" if is_terminal else line, end="\r" if is_terminal else "\n", file=sys.stderr, flush=True
            )
        if is_terminal:
            print("\x1b[K", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()

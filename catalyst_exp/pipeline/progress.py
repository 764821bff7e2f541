"""A progress bar fed by the files that jobs write, so that it works under every launcher."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from catalyst_exp.results.records import record_path
from catalyst_exp.results.tickets import read_ticket

_BAR = "{percentage:3.0f}%|{bar:24}| {desc}, {elapsed} gone, {remaining} left"


def _share_done(output_dir: Path, key: str) -> float:
    if (ticket := read_ticket(output_dir, key)) is None:
        return 0.0
    is_over = ticket.error or (ticket.run and record_path(output_dir, ticket.run).exists())
    return 1.0 if is_over else ticket.epoch / ticket.epochs


@contextmanager
def watching(output_dir: Path, costs: dict[str, float]) -> Iterator[None]:
    """Show how much of the tickets' estimated cost is done. A log file gets a line now and then, not a bar."""
    is_terminal, stop = sys.stderr.isatty(), threading.Event()
    shares, total = dict.fromkeys(costs, 0.0), sum(costs.values())

    def watch() -> None:
        with tqdm(
            total=total, bar_format=_BAR, smoothing=0, leave=False, file=None if is_terminal else _Lines()
        ) as bar:
            while not stop.wait(0.5 if is_terminal else min(5 + bar.format_dict["elapsed"] / 5, 120)):
                shares.update({key: _share_done(output_dir, key) for key, share in shares.items() if share < 1})
                bar.n = min(total, sum(costs[key] * share for key, share in shares.items()))
                bar.set_description_str(f"{sum(share == 1 for share in shares.values())} of {len(costs)} runs")

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


class _Lines:
    def write(self, text: str) -> None:
        if "runs" in text:
            print(text.strip(), file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass

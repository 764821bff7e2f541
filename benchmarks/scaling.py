"""Whole sweeps: start-up, workers, memory, and more rows."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.timing import DATA_DIR, dataset, interleave, show
from catalyst_exp.results.records import Record
from catalyst_exp.results.store import Store


class Sweep(NamedTuple):
    seconds: float
    private: float  # the most that one process held of its own, in MB
    total: float  # the most that all held together, counting shared pages once
    records: list[Record]


def _sweep(arguments: str, *, watch: bool = False, cold: bool = False) -> Sweep:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "run.py", "-m", *arguments.split(), f"output_dir={folder}", f"data_dir={DATA_DIR}"]
        environment = os.environ | ({"NUMBA_CACHE_DIR": f"{folder}/kernels"} if cold else {})
        began, private, total = time.perf_counter(), 0, 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment)
        while watch and process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                private = max(private, *(m.rss - m.shared for m in (member.memory_info() for member in family)))
                total = max(total, sum(member.memory_full_info().pss for member in family))
            time.sleep(0.25)
        if process.wait():
            raise RuntimeError(f"this sweep failed: {arguments}")
        return Sweep(time.perf_counter() - began, private / 1e6, total / 1e6, Store(Path(folder)).records())


def more_rows() -> list[str]:
    """Time and memory come from separate runs, since reading a process's memory map slows it."""
    line = "dataset=synthetic dataset.p=500 method=saga delta=0.1 seeds=1 evaluation=expansion optimum=best_seen"
    times, memory = [], []
    for n in (100_000, 1_000_000):
        times.append(np.median(np.diff(_sweep(f"{line} dataset.n={n} epochs=7").records[0].column("seconds"))))
        memory.append(_sweep(f"{line} dataset.n={n} epochs=2", watch=True).total)
    growth = f"{times[1] / times[0]:.1f}×; {memory[1] / memory[0]:.1f}×"
    return ["10⁶ × 500 against 10⁵ × 500: a saga-d epoch; memory", growth]


def main() -> None:
    headline = "dataset=gene delta=0.1"
    _sweep(f"{headline} epochs=1 seeds=1")
    start = interleave(
        {"warm": lambda: _sweep(headline).seconds, "cold": lambda: _sweep(headline, cold=True).seconds}, 3, 0
    )
    rows = [[f"`-m {headline}`, in s, {name} kernel cache", timing.over(1)] for name, timing in start.items()]

    even = "dataset=fashion-mnist method=saga mu=1/10n,1/20n,1/30n,1/40n seeds=2 optimum=best_seen"
    _sweep(f"{even} epochs=1")
    one, two = (_sweep(f"{even} hydra.launcher.n_jobs={workers}").seconds for workers in (1, 2))
    rows.append(["four even jobs: one worker; two", f"{one:.0f} s; {two:.0f} s ({one / two:.2f}×)"])

    data = dataset("ckn-cifar")
    sweep = _sweep("dataset=ckn-cifar delta=0.1 seeds=1 epochs=3 evaluation=expansion optimum=best_seen", watch=True)
    memory = f"{data.X.nbytes / 1e6:.0f} MB; {sweep.total:.0f} MB; {sweep.private:.0f} MB"
    rows.append(
        ["memory of a ckn-cifar sweep on two workers: the data; all processes; the largest private part", memory]
    )

    show("Sweeps", ["measure", "result"], [*rows, more_rows()])

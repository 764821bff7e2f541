"""Rough time and memory of a job, for dry runs, progress and SLURM's defaults."""

import math
import time
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from catalyst_exp.datasets.cache import cached
from catalyst_exp.pipeline.job import Job

WORKER_BYTES = 0.5e9
# An epoch and an evaluation in units of one X @ v, by whether there is noise, from docs/performance.md.
_EPOCH_UNITS = {False: 3.0, True: 4.5}
_EVALUATION_UNITS = {False: 1.0, True: 1.5}
_EPOCH_OVERHEAD = 3e-4


@cache
def _seconds_per_byte() -> float:
    X, v, times = np.ones((2**15, 2**10), np.float32), np.ones(2**10, np.float32), []
    with threadpool_limits(1):
        for _ in range(3):
            began = time.perf_counter()
            X @ v
            times.append(time.perf_counter() - began)
    return min(times) / X.nbytes


def data_bytes(job: Job) -> float:
    """Before a user's file is prepared, its dense size can only be guessed from its size on disk."""
    source = job.source
    if dataset := cached(source, job.dataset, job.data_dir):
        return dataset.X.nbytes
    if source.shape is None:
        return min(10.0 * source.files[0].stat().st_size, job.dataset.max_gb * 1e9)
    n, p = source.shape
    return min(n, job.dataset.rows or n) * p * np.dtype(job.dataset.dtype).itemsize


def seconds_per_run(job: Job) -> float:
    noisy = job.problem["delta"] > 0
    units = _EPOCH_UNITS[noisy] + _EVALUATION_UNITS[noisy] / job.method["eval_every"]
    return float(job.method["epochs"] * (units * data_bytes(job) * _seconds_per_byte() + _EPOCH_OVERHEAD))


def private_bytes(job: Job) -> float:
    """What a worker needs beside the shared data. Under noise, MISO's table is as large as the data."""
    return WORKER_BYTES + data_bytes(job) * ("miso" in job.method["label"] and job.problem["delta"] > 0)


def slurm_gb(job: Job) -> int:
    """Twice the data, because the first job may have to load a whole file to prepare it."""
    return math.ceil((2 * data_bytes(job) + private_bytes(job)) / 2**30 + 1)


def duration(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:.1f} h"
    )

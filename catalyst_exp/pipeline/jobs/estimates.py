"""Rough time and memory of a job, for dry runs, progress and SLURM's defaults."""

import math
import time
from collections.abc import Sequence
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from catalyst_exp.datasets.preparation.cache import cached
from catalyst_exp.datasets.preparation.storage import VECTORS
from catalyst_exp.datasets.user_files.readers import loading_bytes
from catalyst_exp.kernels.simd import LANES
from catalyst_exp.pipeline.jobs.job import Job
from catalyst_exp.problems.multinomial import working_bytes

GB = 2**30  # as SLURM counts it
WORKER_BYTES = 0.5e9
# An epoch and an evaluation in units of one X @ v, by whether there is noise, from benchmarks/epochs.py.
_EPOCH_UNITS = {False: 3.0, True: 4.5}
_EVALUATION_UNITS = {False: 1.0, True: 1.5}
_CLASS_COST = 4  # of each pack of classes, against one prediction
_SPARSE_COST = 3.0  # of a byte of sparse rows, whose columns are reached at random
_EPOCH_OVERHEAD_BYTES = 4e6  # Python's share of an epoch takes as long as reading these


@cache
def seconds_per_byte() -> float:
    X, v, times = np.ones((2**15, 2**10), np.float32), np.ones(2**10, np.float32), []
    with threadpool_limits(1):
        for _ in range(3):
            began = time.perf_counter()
            X @ v
            times.append(time.perf_counter() - began)
    return min(times) / X.nbytes


def _shape(job: Job) -> tuple[int, int]:
    shape = job.data.shape if job.data else job.source.shape
    assert shape is not None, "a user's file is read before its jobs are costed"
    return min(shape[0], job.dataset.rows or shape[0]), shape[1]


def _is_sparse(job: Job) -> bool:
    return job.data is not None and job.data.non_zeros is not None


def data_bytes(job: Job) -> float:
    entry = np.dtype(job.dataset.dtype).itemsize
    if job.data and job.data.non_zeros is not None:
        return job.data.non_zeros * (entry + 4)
    return math.prod(_shape(job)) * entry


def _classes(job: Job) -> int:
    """The number of classes, or 0 where a row has one prediction. Until the data are read, ten are assumed."""
    if not job.dataset.keeps_classes:
        return 0
    return len(job.data.classes) if job.data else 10


def _vector_bytes(job: Job) -> float:
    n, p = _shape(job)
    if K := _classes(job):
        return working_bytes(n * (job.problem.masks if job.problem.delta else 1), p, K)
    return 8 * VECTORS * p


def work_per_epoch(job: Job) -> float:
    """The cost of an epoch in bytes read, which `seconds_per_byte` turns into time."""
    noisy = job.problem.delta > 0
    units = _EPOCH_UNITS[noisy] + _EVALUATION_UNITS[noisy] / job.method.eval_every
    units *= max(1, _CLASS_COST * math.ceil(_classes(job) / LANES))
    return (
        units * data_bytes(job) * (_SPARSE_COST if _is_sparse(job) else 1) + _vector_bytes(job) + _EPOCH_OVERHEAD_BYTES
    )


def private_bytes(job: Job) -> float:
    """What a worker needs beside the shared data."""
    return WORKER_BYTES + _vector_bytes(job) + data_bytes(job) * job.needs_large_table


def _preparation_bytes(job: Job) -> float:
    """What the first job holds while it prepares the data, however few of the rows are kept."""
    source, (n, p) = job.source, _shape(job)
    if not source.files or cached(source, job.dataset, job.data_dir):
        return 0.0
    entries = job.data.non_zeros if job.data and job.data.non_zeros is not None else n * p
    return loading_bytes(source.files[0], job.dataset, entries)


def slurm_gb(jobs: Sequence[Job]) -> int:
    """The memory for the largest job, which may also be the first. The mapped rows may count twice while written."""
    preparing = map(_preparation_bytes, {job.data_key: job for job in jobs}.values())
    running = (2 * data_bytes(job) + private_bytes(job) for job in jobs)
    return math.ceil((max(preparing) + max(running)) / GB + 1)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"

"""Hydra's launchers that wait for their jobs, driven so that no job's fate stops another."""

from collections.abc import Callable, Sequence

from hydra.plugins.launcher import Launcher

from catalyst_exp.files import locked
from catalyst_exp.pipeline.running.failures import Failures, record_failure
from catalyst_exp.pipeline.running.launchers.job_files import QueuedJob


def _launch(launcher: Launcher, queued_jobs: Sequence[QueuedJob], first: int) -> Failures:
    results = launcher.launch([queued.partial_config.task_overrides for queued in queued_jobs], initial_job_idx=first)
    failures: Failures = {}
    for queued, result in zip(queued_jobs, results, strict=True):
        failures |= queued.failures(result)
    return failures


def _launch_alone(launcher: Launcher, queued: QueuedJob, number: int) -> Failures:
    with locked(queued.job.lock_path):  # its worker may still be running
        if not queued.unfinished():
            return {}
    try:
        return _launch(launcher, [queued], number)
    except Exception as error:
        return record_failure(queued.job, queued.unfinished(), error)


def launch(
    new_launcher: Callable[[], Launcher], queued_jobs: Sequence[QueuedJob], at_once: int, start: int
) -> Failures:
    """The jobs are numbered from `start`."""
    failures: Failures = {}
    for first in range(0, len(queued_jobs), at_once):
        batch = queued_jobs[first : first + at_once]
        try:
            failures |= _launch(new_launcher(), batch, start + first)
        except Exception:
            # A worker that dies outright takes the others with it. Running each alone finds whose fault it was.
            for number, queued in enumerate(batch, start + first):
                failures |= _launch_alone(new_launcher(), queued, number)
    return failures

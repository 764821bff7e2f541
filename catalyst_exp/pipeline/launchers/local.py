"""Hydra's launchers that wait for their jobs, driven so that no job's fate stops another."""

from collections.abc import Callable, Sequence

from hydra.plugins.launcher import Launcher

from catalyst_exp.files import locked
from catalyst_exp.pipeline.failures import Failures, record_failure
from catalyst_exp.pipeline.launchers.parcels import Parcel


def _launch(launcher: Launcher, parcels: Sequence[Parcel], first: int) -> Failures:
    results = launcher.launch([parcel.recipe.task_overrides for parcel in parcels], initial_job_idx=first)
    failures: Failures = {}
    for parcel, result in zip(parcels, results, strict=True):
        failures |= parcel.failures(result)
    return failures


def _launch_alone(launcher: Launcher, parcel: Parcel, number: int) -> Failures:
    with locked(parcel.job.lock_path):  # its worker may still be running
        if not parcel.unfinished():
            return {}
    try:
        return _launch(launcher, [parcel], number)
    except Exception as error:
        return record_failure(parcel.job, parcel.unfinished(), error)


def launch(new_launcher: Callable[[], Launcher], parcels: Sequence[Parcel], at_once: int) -> Failures:
    failures: Failures = {}
    for first in range(0, len(parcels), at_once):
        batch = parcels[first : first + at_once]
        try:
            failures |= _launch(new_launcher(), batch, first)
        except Exception:
            # A worker that dies outright takes the others with it. Running each alone finds whose fault it was.
            for number, parcel in enumerate(batch, first):
                failures |= _launch_alone(new_launcher(), parcel, number)
    return failures

"""Jobs as Hydra's launchers take them.

A launcher composes each job's config again when the job starts, by which time conf/ may have changed. So each job is
left in a file with its config, and the launcher is given a config loader that reads only those files.
"""

import os
import pickle
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from platformdirs import user_cache_path

from catalyst_exp.files import atomic, digest, writing
from catalyst_exp.pipeline.config.partial import PartialConfig
from catalyst_exp.pipeline.jobs.job import Job
from catalyst_exp.pipeline.process import freeze_in_worker
from catalyst_exp.pipeline.running.runner import Failures, JobError, is_time_limit, record_failure, run_job
from catalyst_exp.results import removal
from catalyst_exp.results.store import Store
from catalyst_exp.results.tickets import Ticket, read_ticket


def _link_to(folder: Path) -> Path:
    link = user_cache_path("catalyst_exp") / "sweeps" / digest(str(folder))
    with writing(link), suppress(FileExistsError):
        link.symlink_to(folder, target_is_directory=True)
    return link


def prepare_folder(params: dict[str, Any], sweep_dir: Path, job_keys: Iterable[str]) -> None:
    """Mark submitit's folder. One with a % is reached through a link, since SLURM would expand %j and the like."""
    folder = Path(params["submitit_folder"]).expanduser().absolute()
    if folder.is_relative_to(sweep_dir / ".submitit"):
        removal.mark_as_serving(sweep_dir / ".submitit", job_keys)
    if folder.is_relative_to(sweep_dir) and "%" in str(sweep_dir):
        params["submitit_folder"] = str(_link_to(sweep_dir) / folder.relative_to(sweep_dir))


def array_folder(submitit_folder: str, first: int, job_keys: Iterable[str]) -> str:
    """One folder for a SLURM array, in place of Hydra's default of one for each job. A user's own choice stands.

    submitit makes a job's folder only once sbatch has named the job, and a job that starts before that dies.
    """
    folder = Path(submitit_folder)
    if folder.parts[-2:] != (".submitit", "%j"):
        return submitit_folder
    removal.mark_as_serving(folder := folder.with_name(f"from-job-{first}"), job_keys)
    return str(folder)


def mark_own_folder(job_key: str, sweep_dir: Path) -> None:
    """Mark the folder of a job that submitit started for this sweep, if no other job shares it."""
    if "SUBMITIT_FOLDER" in os.environ:
        import submitit  # which is slow to import, but loaded already in its own jobs

        job = submitit.JobEnvironment()
        if job.paths.folder.resolve() == (sweep_dir / ".submitit" / job.job_id).resolve():
            removal.mark_as_serving(job.paths.folder, [job_key])


class QueuedJob(NamedTuple):
    job: Job
    partial_config: PartialConfig

    def unfinished(self) -> list[Ticket]:
        """The runs that have neither a record nor a known cause of failure."""
        store = Store(self.job.output_dir)
        tickets = [read_ticket(store.folder, ticket.key) or ticket for ticket in self.job.tickets]
        return [ticket for ticket in tickets if not (ticket.error or ticket.has_record(store))]

    def failures(self, result: JobReturn) -> Failures:
        if result.status == JobStatus.COMPLETED:
            return {}
        error = result._return_value  # the public property prints, and then raises it
        if isinstance(error, JobError):
            return error.failures
        return {} if is_time_limit(error) else record_failure(self.job, self.unfinished(), error)


def run_or_raise(job: Job) -> None:
    if failures := run_job(job):
        raise JobError(failures)


def inherit(config: DictConfig, master: DictConfig) -> DictConfig:
    """Give a job's config what was settled for the whole command: its mode, its folder and its time stamps."""
    config.hydra.mode = master.hydra.mode
    place = "run" if master.hydra.mode == RunMode.RUN else "sweep"
    config.hydra[place].dir = master.hydra[place].dir.replace("${", "\\${")
    OmegaConf.copy_cache(master, config)
    return config


@dataclass(frozen=True)
class JobFiles:
    """The one method of Hydra's `ConfigLoader` that launchers call, and the task that they run."""

    folder: Path

    @classmethod
    def write(cls, queued_jobs: Sequence[QueuedJob], sweep_dir: Path) -> "JobFiles":
        job_files = cls(sweep_dir / f".jobs-{uuid.uuid4().hex[:8]}")
        removal.mark_as_serving(job_files.folder, (queued.job.key for queued in queued_jobs))
        for queued in queued_jobs:
            with atomic(job_files._path(queued.partial_config.task_overrides), durable=False) as file:
                pickle.dump(queued, file)
        return job_files

    def _path(self, overrides: Sequence[str]) -> Path:
        return self.folder / f"{digest(list(overrides))}.pkl"

    def _load(self, overrides: Sequence[str]) -> QueuedJob:
        queued: QueuedJob = pickle.loads(self._path(overrides).read_bytes())
        return queued

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        return inherit(self._load(sweep_overrides).partial_config.complete(), master_config)

    def task(self, _config: DictConfig) -> None:
        overrides = OmegaConf.to_container(HydraConfig.get().overrides.task)
        job = self._load(cast(list[str], overrides)).job
        mark_own_folder(job.key, self.folder.parent)
        run_or_raise(job)
        freeze_in_worker()

"""Jobs as Hydra's launchers take them.

A launcher composes each job's config again when the job starts, by which time conf/ may have changed. So each job is
left in a file with its config, and the launcher is given a config loader that reads only those files.
"""

import pickle
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, cast

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from catalyst_exp.files import atomic, digest
from catalyst_exp.pipeline.config.partial import PartialConfig
from catalyst_exp.pipeline.planning.job import Job
from catalyst_exp.pipeline.running.failures import Failures, JobError, is_time_limit, record_failure
from catalyst_exp.pipeline.running.garbage_collection import freeze_in_worker
from catalyst_exp.pipeline.running.launchers.submitit_folders import mark_own_folder
from catalyst_exp.pipeline.running.runner import run_job
from catalyst_exp.results import launch_files
from catalyst_exp.results.store import Store
from catalyst_exp.results.tickets import Ticket, read_ticket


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
        launch_files.mark(job_files.folder, (queued.job.key for queued in queued_jobs))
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

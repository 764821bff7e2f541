"""Jobs as Hydra's launchers take them.

A launcher composes each job's config again when the job starts, by which time conf/ may have changed. So each job is
left in a file with its config, and the launcher is given a config loader that reads only those files.
"""

import gc
import multiprocessing
import pickle
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple, cast

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from catalyst_exp.files import atomic, digest
from catalyst_exp.pipeline.config.recipe import Recipe
from catalyst_exp.pipeline.failures import Failures, JobError, is_time_limit, record_failure
from catalyst_exp.pipeline.job import Job
from catalyst_exp.pipeline.runner import run_job
from catalyst_exp.results.store import Store
from catalyst_exp.results.tickets import Ticket, read_ticket


class Parcel(NamedTuple):
    job: Job
    recipe: Recipe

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


@cache
def _spare_the_collector() -> None:
    """joblib's workers collect garbage after every job, which would go through all that numba has loaded."""
    if multiprocessing.parent_process():
        gc.freeze()


def inherit(config: DictConfig, master: DictConfig) -> DictConfig:
    """Give a job's config what was settled for the whole command: its mode, its folder and its time stamps."""
    config.hydra.mode = master.hydra.mode
    place = "run" if master.hydra.mode == RunMode.RUN else "sweep"
    config.hydra[place].dir = master.hydra[place].dir.replace("${", "\\${")
    OmegaConf.copy_cache(master, config)
    return config


@dataclass(frozen=True)
class Depot:
    """The one method of Hydra's `ConfigLoader` that launchers call, and the task that they run."""

    folder: Path

    @classmethod
    def holding(cls, parcels: Sequence[Parcel], sweep_dir: Path) -> "Depot":
        depot = cls(sweep_dir / f".jobs-{uuid.uuid4().hex[:8]}")
        for parcel in parcels:
            with atomic(depot._path(parcel.recipe.task_overrides), durable=False) as file:
                pickle.dump(parcel, file)
        return depot

    def _path(self, overrides: Sequence[str]) -> Path:
        return self.folder / f"{digest(list(overrides))}.pkl"

    def _parcel(self, overrides: Sequence[str]) -> Parcel:
        parcel: Parcel = pickle.loads(self._path(overrides).read_bytes())
        return parcel

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        return inherit(self._parcel(sweep_overrides).recipe.cook(), master_config)

    def task(self, _config: DictConfig) -> None:
        overrides = OmegaConf.to_container(HydraConfig.get().overrides.task)
        run_or_raise(self._parcel(cast(list[str], overrides)).job)
        _spare_the_collector()

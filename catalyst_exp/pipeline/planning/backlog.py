"""What a plan still has to compute, given what is stored."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property

from catalyst_exp import activity
from catalyst_exp.datasets.preparation.cache import cached, inspect, load
from catalyst_exp.datasets.preparation.conversion import DatasetInfo
from catalyst_exp.pipeline.jobs.job import Job
from catalyst_exp.results import checkpoints
from catalyst_exp.results.optima import REFUTED, least_value, needs_solving_again
from catalyst_exp.results.records import Record
from catalyst_exp.results.store import Store

log = logging.getLogger(__name__)


def _logging_activity(job: Job) -> AbstractContextManager[None]:
    return activity.listening(lambda what: log.info("%s: %s", job.source.provenance.name, what) if what else None)


def prepare_data(job: Job) -> DatasetInfo:
    with _logging_activity(job):
        return load(job.source, job.dataset, job.data_dir).info


def inspect_data(job: Job) -> DatasetInfo | None:
    """What can be known without writing. A user's file is read through, as nothing else tells what is in it."""
    source = job.source
    if dataset := cached(source, job.dataset, job.data_dir):
        return dataset.info
    if source.shape is not None:
        return None
    with _logging_activity(job), activity.doing("reading the file"):
        return inspect(source, job.dataset)


def with_data(jobs: Sequence[Job], read: Callable[[Job], DatasetInfo | None]) -> list[Job]:
    """The jobs on their data, where `read` can tell what that is. Each dataset is read once."""
    infos: dict[str, DatasetInfo | None] = {}
    placed = []
    for job in jobs:
        if job.data_key not in infos:
            infos[job.data_key] = read(job)
        info = infos[job.data_key]
        placed.append(job.with_data(info) if info else job)
    return placed


def announce_data(jobs: Sequence[Job]) -> None:
    for job in {job.data_key: job for job in jobs}.values():
        if notice := job.source.notice:
            log.info("%s", notice)
        if job.data and job.data.reading:
            log.info("%s was read as %s", job.data.description, "\n  ".join(job.data.reading))


@dataclass(frozen=True)
class Backlog:
    jobs: Sequence[Job]
    store: Store

    def left(self, job: Job) -> Job:
        """The job with only the seeds that have no record."""
        return replace(job, seeds=tuple(ticket.seed for ticket in job.tickets if not ticket.has_record(self.store)))

    def _undercutting_runs(self) -> dict[str, str]:
        """The run that went furthest below F*, for each problem whose stored F* must be solved for again."""
        refuted = [record for record in self.store.records() if record.header.optimum.note == REFUTED]
        lowest = {record.identity.problem: record for record in sorted(refuted, key=least_value, reverse=True)}
        stored = {problem: self.store.optimum(problem) for problem in lowest}
        return {
            problem: record.id
            for problem, record in lowest.items()
            if (optimum := stored[problem]) is None or needs_solving_again(record, optimum)
        }

    def to_launch(self) -> list[Job]:
        """The jobs with runs to do, and one without any for each problem whose F* or noise limit would else be left."""
        undercutting = self._undercutting_runs()
        left = [
            replace(self.left(job), lowest_run=undercutting.get(job.identity.problem) if job.data else None)
            for job in self.jobs
        ]
        running = [job for job in left if job.seeds]
        wanting = [job for job in left if job.data and (job.lowest_run or job.lacks_noise_limit(self.store))]
        covered = {job.identity.problem for job in wanting if job.seeds}
        return running + list(
            {job.identity.problem: job for job in wanting if job.identity.problem not in covered}.values()
        )

    @cached_property
    def _shortest(self) -> dict[tuple[str, int], Record]:
        """The shortest finished run of each lineage and seed."""
        finished = [record for record in self.store.records() if record.header.status == "finished"]
        finished.sort(key=lambda record: -record.last_epoch)
        return {(record.identity.lineage, record.header.seed): record for record in finished}

    def resume_epoch(self, job: Job, seed: int) -> int:
        """The epoch of a final state that the run can go on from, or 0."""
        path = self.store.state_path(job.identity, seed) if job.data else None
        epoch = path and checkpoints.saved_epoch(path, job.metrics, job.method.budget, repair=not self.store.read_only)
        return epoch or 0

    def _continuation(self, job: Job, seed: int) -> str | None:
        if job.data is None or self.store.checkpoint_path(job.identity.run(seed)).exists():
            return None
        if epoch := self.resume_epoch(job, seed):
            return f"go on from epoch {epoch}"
        if self.store.record(job.identity.run(seed)):
            return "are stored, but are computed again for a metric that they lack"
        shortest = self._shortest.get((job.identity.lineage, seed))
        if shortest is None or job.method.budget.is_spent(shortest.last_epoch, shortest.column("passes")[-1]):
            return None
        why = "their final state is not there"
        if job.needs_large_table:
            why = "their state is as large as the data"
        elif job.metrics:
            why += ", or lacks a metric"
        return f"have a shorter run stored, but are recomputed from the start: {why}"

    def remarks(self) -> Iterator[str]:
        """What becomes of the runs that were asked for before, with fewer epochs or other metrics."""
        continuations = Counter(self._continuation(job, seed) for job in self.jobs for seed in self.left(job).seeds)
        return (f"{count} of them {continuation}" for continuation, count in continuations.items() if continuation)

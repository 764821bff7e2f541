"""What a plan still has to compute, given what is stored."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from catalyst_exp import activity
from catalyst_exp.datasets.cache import cached, inspect, load
from catalyst_exp.datasets.conversion import Outline
from catalyst_exp.pipeline.job import Job
from catalyst_exp.results import checkpoints
from catalyst_exp.results.store import Store

log = logging.getLogger(__name__)


def prepare_data(job: Job) -> Outline:
    with activity.listening(lambda what: log.info("%s: %s", job.source.provenance.name, what) if what else None):
        return load(job.source, job.dataset, job.data_dir).outline


def glance_at_data(job: Job) -> Outline | None:
    """What can be known without writing. A user's file is read through, as nothing else tells what is in it."""
    source = job.source
    if dataset := cached(source, job.dataset, job.data_dir):
        return dataset.outline
    return inspect(source, job.dataset) if source.shape is None else None


def on_data(jobs: Sequence[Job], look: Callable[[Job], Outline | None]) -> list[Job]:
    """The jobs on their data, where `look` can tell what that is. It looks at each dataset once."""
    outlines: dict[str, Outline | None] = {}
    placed = []
    for job in jobs:
        if job.data_key not in outlines:
            outlines[job.data_key] = look(job)
        outline = outlines[job.data_key]
        placed.append(job.on(outline) if outline else job)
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

    @cached_property
    def _shorter(self) -> dict[tuple[str, int], int]:
        """The fewest epochs of a finished run, by its lineage and its seed."""
        finished = [record for record in self.store.records() if record.header.status == "finished"]
        finished.sort(key=lambda record: -record.header.method.epochs)
        return {(record.identity.lineage, record.header.seed): record.header.method.epochs for record in finished}

    def head_start(self, job: Job, seed: int) -> int:
        """The epoch of a final state that the run can go on from, or 0."""
        path = self.store.state_path(job.identity, seed) if job.data else None
        epoch = path and checkpoints.saved_epoch(path, repair=not self.store.read_only)
        return epoch if epoch and epoch <= job.method.epochs else 0

    def _fate(self, job: Job, seed: int) -> str | None:
        if job.data is None or self.store.checkpoint_path(job.identity.run(seed)).exists():
            return None
        if epoch := self.head_start(job, seed):
            return f"go on from epoch {epoch}"
        if self._shorter.get((job.identity.lineage, seed), job.method.epochs) >= job.method.epochs:
            return None
        why = "their state is as large as the data" if job.needs_large_table else "their final state is not there"
        return f"have a shorter run stored, but are recomputed from the start: {why}"

    def remarks(self) -> Iterator[str]:
        """What becomes of the runs that were asked for before with fewer epochs."""
        fates = Counter(self._fate(job, seed) for job in self.jobs for seed in self.left(job).seeds)
        return (f"{count} of them {fate}" for fate, count in fates.items() if fate)

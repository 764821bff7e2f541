"""A run's failure: kept from stopping the others, and written down with its cause."""

import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TypeAlias

from catalyst_exp.errors import CatalystError, StorageError
from catalyst_exp.files import write_text
from catalyst_exp.pipeline.planning.job import Job
from catalyst_exp.results.tickets import Ticket

Failures: TypeAlias = dict[str, str]  # by ticket. They are returned as well as stored, since a full disk stores nothing


class JobError(CatalystError):
    """Ends a job of which some runs failed, so that Hydra's callbacks and SLURM see it fail too."""

    def __init__(self, failures: Failures) -> None:
        super().__init__(failures)
        self.failures = failures

    def __str__(self) -> str:
        return "; ".join(dict.fromkeys(self.failures.values()))


def record_failure(job: Job, tickets: Sequence[Ticket], error: BaseException) -> Failures:
    message = str(error) if isinstance(error, CatalystError) else f"{type(error).__name__}: {error}"
    message = message.strip().partition("\n")[0]
    for ticket in tickets:
        with suppress(StorageError):
            text = f"{ticket.title}, seed {ticket.seed}\n{''.join(traceback.format_exception(error))}"
            write_text(ticket.log_path(job.output_dir), text)
            replace(ticket, error=message).save(job.output_dir)
    return {ticket.key: message for ticket in tickets}


def is_time_limit(error: BaseException) -> bool:
    """submitit raises this when a job has used up its requeues. That is an interruption, and no failure."""
    submitit = sys.modules.get("submitit.core.utils")  # loaded only in its own jobs
    return submitit is not None and type(error) is submitit.UncompletedJobError


@contextmanager
def recording_failures(job: Job, tickets: Sequence[Ticket], failures: Failures) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_time_limit(error):
            raise
        failures.update(record_failure(job, tickets, error))

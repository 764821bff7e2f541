"""Running one job. Any number of processes may run the same one: each run is computed once, under a lock."""

import logging
import sys
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from platform import python_version

import numpy as np
from hydra.core.hydra_config import HydraConfig
from submitit.core.utils import UncompletedJobError
from threadpoolctl import threadpool_limits

from catalyst_exp import __version__
from catalyst_exp.datasets.cache import Dataset, load
from catalyst_exp.errors import CatalystError, StorageError
from catalyst_exp.files import locked, write_text
from catalyst_exp.pipeline.build import build_method, build_problem
from catalyst_exp.pipeline.job import Job
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.results import checkpoints
from catalyst_exp.results.archive import Json
from catalyst_exp.results.optima import stored_optimum
from catalyst_exp.results.records import NUMERICS, Record, read_record, record_path, write_record
from catalyst_exp.results.tickets import Ticket
from catalyst_exp.solvers.driver import Run

log = logging.getLogger(__name__)

Failures = dict[str, str]  # by ticket. They are returned as well as stored, since a full disk stores nothing


@cache
def _versions() -> dict[str, str]:
    ours = {"catalyst_exp": __version__, "python": python_version()}
    return ours | {name: version(name) for name in ("numpy", "scipy", "numba")}


def record_failure(job: Job, tickets: Sequence[Ticket], error: BaseException) -> Failures:
    message = str(error) if isinstance(error, CatalystError) else f"{type(error).__name__}: {error}"
    message = message.strip().partition("\n")[0]
    for ticket in tickets:
        with suppress(StorageError):
            text = f"{ticket.title}, seed {ticket.seed}\n{''.join(traceback.format_exception(error))}"
            write_text(ticket.log_path(job.output_dir), text)
            ticket.save(job.output_dir, error=message)
    return {ticket.key: message for ticket in tickets}


@contextmanager
def _contained(job: Job, tickets: Sequence[Ticket], failures: Failures) -> Iterator[None]:
    try:
        yield
    except UncompletedJobError:  # the scheduler's time limit, which is an interruption and no failure
        raise
    except Exception as error:
        failures.update(record_failure(job, tickets, error))


def _problem_and_optimum(job: Job, dataset: Dataset) -> tuple[LinearProblem, Json]:
    problem = build_problem(job.problem, dataset.X, dataset.y)
    if job.problem["optimum"] == "best_seen":
        unknown = dict.fromkeys(("error", "bound", "evaluation_error"), np.inf)
        return problem, unknown | {
            "value": None,
            "evaluation": problem.evaluation,
            "note": "F* is the least value seen",
        }
    optimum = stored_optimum(job.output_dir, job.problem_id(dataset), problem)
    # The stored choice is passed on, so that every job computes F as the solve for F* did.
    return build_problem(job.problem | {"evaluation": optimum["evaluation"]}, dataset.X, dataset.y), optimum


def _run(job: Job, ticket: Ticket, problem: LinearProblem, data: Json, optimum: Json) -> None:
    method, variant = build_method(job.method["settings"], job.method["restart"]), job.variant
    with warnings.catch_warnings(record=True, action="always") as caught:
        run = Run(problem, method, ticket.seed)
    for message in {str(warning.message) for warning in caught or ()}:
        variant = variant | {"ran": "plain"} if message.startswith("kappa") else variant
        if ticket.seed == job.seeds[0]:
            log.warning("%s: %s", ticket.title, message)

    path = checkpoints.checkpoint_path(job.output_dir, str(ticket.run))
    rows = checkpoints.resume(path, run) or [run.measure()]
    if run.epoch:
        log.info("%s, seed %d: resuming from epoch %d", ticket.title, ticket.seed, run.epoch)
    due = time.monotonic() + job.checkpoint_seconds
    while not (diverged := run.has_diverged(rows[-1][-1], rows[0][-1])) and run.epoch < ticket.epochs:
        if (began := time.monotonic()) >= due:
            checkpoints.save(path, run, rows)
            ticket.save(job.output_dir, epoch=run.epoch)
            now = time.monotonic()  # a large table is saved less often, to keep saving under a tenth of the time
            due = now + max(job.checkpoint_seconds, 10 * (now - began) * (job.checkpoint_seconds > 0))
        run.advance()
        if run.epoch % job.method["eval_every"] == 0 or run.epoch == ticket.epochs:
            rows.append(run.measure())

    record = Record(
        problem=job.problem,
        data=data,
        method=job.method,
        seed=ticket.seed,
        numerics=NUMERICS,
        variant=variant,
        optimum=optimum,
        status="diverged" if diverged else "finished",
        command=job.overrides,
        versions=_versions(),
        trace=np.array(rows),
        x=run.look().x,
    )
    write_record(job.output_dir, record)
    for leftover in (path, ticket.log_path(job.output_dir), *path.parent.glob(f".{path.name}.*.partial")):
        leftover.unlink(missing_ok=True)


def run_job(job: Job) -> Failures:
    sys.path.extend(path for path in job.import_paths if path not in sys.path)
    failures: Failures = {}
    with (
        threadpool_limits(1),
        _contained(job, job.tickets(None), failures),
        locked(job.output_dir / "tickets" / job.key),
    ):
        dataset = load(job.source, job.dataset, job.data_dir)
        tickets = job.tickets(dataset)
        problem, optimum = _problem_and_optimum(job, dataset)
        for ticket in tickets:
            with _contained(job, [ticket], failures), locked(record_path(job.output_dir, str(ticket.run))):
                ticket.save(job.output_dir)
                if read_record(job.output_dir, str(ticket.run)) is None:
                    _run(job, ticket, problem, job.describe(dataset), optimum)
    return failures


def run_numbered(jobs: Sequence[Job], _config: object) -> Failures:
    """The task that Hydra's launchers call. It ignores the config that they compose again."""
    return run_job(jobs[HydraConfig.get().job.num])

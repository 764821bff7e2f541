"""Running one job. Any number of processes may run the same one: each run is computed once, under a lock."""

import logging
import math
import sys
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import TypeAlias

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from catalyst_exp import __version__, activity
from catalyst_exp.acceleration.framework import Accelerated
from catalyst_exp.acceleration.self_tuning import SelfTuningCatalyst
from catalyst_exp.datasets.preparation.cache import load
from catalyst_exp.errors import CatalystError, FallbackWarning, SettingError, StorageError, in_terms
from catalyst_exp.files import BusyError, locked, write_text
from catalyst_exp.memory import collecting_rarely
from catalyst_exp.pipeline.jobs.build import build_method, build_metrics
from catalyst_exp.pipeline.jobs.build_problem import build_problem, build_scorer, own_loss
from catalyst_exp.pipeline.jobs.job import Job
from catalyst_exp.pipeline.jobs.user_code import allow_imports
from catalyst_exp.pipeline.process import COMMAND_TERMS
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.metrics import Metric, Scorer
from catalyst_exp.problems.penalties import L1
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.results import checkpoints
from catalyst_exp.results.headers import OptimumFacts, RuleValues
from catalyst_exp.results.optima import as_evaluated, least_value, needs_solving_again, stored_optimum, write_limit
from catalyst_exp.results.records import NUMERICS, Record, RunHeader
from catalyst_exp.results.store import Store
from catalyst_exp.results.tickets import Ticket
from catalyst_exp.solvers.base import Method, layers
from catalyst_exp.solvers.driver import Run

log = logging.getLogger(__name__)

Failures: TypeAlias = dict[str, str]  # by ticket. They are returned as well as stored, since a full disk stores nothing
VERY_UNEQUAL_ROWS = 10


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
    """Whether submitit says that a job has used up its requeues. That is an interruption, and no failure."""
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


@cache
def _versions() -> dict[str, str]:
    ours = {"catalyst_exp": __version__, "python": python_version()}
    return ours | {name: version(name) for name in ("numpy", "scipy", "numba")}


class _Checkpointer:
    """Writes a checkpoint when one is due."""

    def __init__(self, job: Job, ticket: Ticket, run: Run, path: Path) -> None:
        self._job, self._ticket, self._run, self.path = job, ticket, run, path
        self._due = time.monotonic() + job.checkpoint_seconds

    def __call__(self) -> None:
        if (began := time.monotonic()) < self._due:
            return
        try:
            checkpoints.save(self.path, self._run)
        except SettingError as error:  # the run is right without checkpoints, though it cannot resume
            log.warning("%s, seed %d: it has no checkpoints: %s", self._job.title, self._ticket.seed, error)
            self._due = math.inf
            return
        replace(self._ticket, epoch=self._run.epoch).save(self._job.output_dir)
        now, pause = time.monotonic(), self._job.checkpoint_seconds
        # A large table is saved less often, to keep saving under a tenth of the time.
        self._due = now + (max(pause, 10 * (now - began)) if pause else 0)

    def clear(self) -> None:
        for leftover in (self.path, *self.path.parent.glob(f".{self.path.name}.*.partial")):
            leftover.unlink(missing_ok=True)


@dataclass(frozen=True)
class _JobContext:
    """What the seeds of a job share."""

    job: Job
    store: Store
    problem: Problem
    method: Method
    optimum: OptimumFacts
    scorer: Scorer | None
    metrics: list[Metric]

    @property
    def _goal(self) -> float:
        """The F at which a run ends early."""
        gap, least = self.job.method.stop_gap, self.optimum.value
        return -math.inf if gap is None or least is None else least + gap

    def _start(self, seed: int) -> tuple[Run, dict[str, object]]:
        """A fresh run, and how it differs from the defaults."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            run = Run(self.problem, self.method, seed, scorer=self.scorer, metrics=self.metrics)
        if seed == self.job.seeds[0]:
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                log.warning("%s: %s", self.job.title, message)
        fell_back = any(issubclass(warning.category, FallbackWarning) for warning in caught)
        return run, self.job.variant | ({"ran": "plain"} if fell_back else {})

    def _keep_state(self, run: Run, seed: int) -> None:
        """Store the final state, unless a longer run of the same settings has stored its own."""
        if self.job.keep_states and not self.job.needs_large_table:
            with locked(path := self.store.state_path(self.job.identity, seed)):
                saved = checkpoints.saved_epoch(path) or 0
                if saved < run.epoch or (saved == run.epoch and run.metrics):
                    checkpoints.save(path, run, durable=False)  # a lost one only costs a recomputation

    def check_optimum(self) -> None:
        """Solve for F* again if this job's runs, or an earlier one that is known to be lower, went below it."""
        names = [*(ticket.run for ticket in self.job.tickets), self.job.lowest_run]
        records = [record for name in filter(None, names) if (record := self.store.record(name))]
        if (lowest := min(records, key=least_value, default=None)) and needs_solving_again(lowest, self.optimum):
            _optimum(self.job, self.store, self.problem, lowest)

    def compute_noise_limit(self) -> None:
        """Compute it unless another job is at it. The runs stand without it, so a failure is only told."""
        job, path = self.job, self.store.limit_path(self.job.identity.problem)
        if not job.lacks_noise_limit(self.store):
            return
        try:
            with suppress(BusyError), locked(path, wait=False):
                write_limit(path, self.problem, self.store.optimum_path(job.identity))
        except Exception as error:
            if is_time_limit(error):
                raise
            log.warning("%s: its noise limit could not be computed: %s", job.title, error)

    def compute(self, ticket: Ticket) -> None:
        job, seed, (epochs, passes) = self.job, ticket.seed, self.job.method.budget
        run, variant = self._start(seed)
        checkpointer = _Checkpointer(job, ticket, run, self.store.checkpoint_path(str(ticket.run)))
        if checkpoints.resume(checkpointer.path, run, epochs, passes) and run.epoch:
            log.info("%s, seed %d: resuming from epoch %d", job.title, seed, run.epoch)
        elif checkpoints.resume(self.store.state_path(job.identity, seed), run, epochs, passes, self._goal):
            log.debug("%s, seed %d: going on from epoch %d", job.title, seed, run.epoch)
        solution = run.complete(
            epochs, job.method.eval_every, before_epoch=checkpointer, passes=passes, goal=self._goal
        )

        assert job.data is not None
        header = RunHeader(
            problem=job.problem,
            data=job.data,
            method=job.method,
            seed=seed,
            numerics=NUMERICS,
            variant=variant,
            optimum=self.optimum,
            status="diverged" if solution.status == "diverged" else "finished",
            command=job.command,
            versions=_versions(),
            defaults=job.user_defaults or None,
            metrics=job.metrics or None,
            values=_rule_values(run),
            own_loss=own_loss(job.problem, self.problem),
        )
        self.store.add(
            Record(header, np.array(run.measurements), solution.x, run.score_table, metrics=run.metric_columns)
        )
        if header.status == "finished":
            try:
                self._keep_state(run, seed)
            except CatalystError as error:  # the result stands without it
                log.warning("%s, seed %d: its final state is not kept: %s", job.title, seed, error)
        checkpointer.clear()
        ticket.log_path(job.output_dir).unlink(missing_ok=True)


def _rule_values(run: Run) -> RuleValues | None:
    problem = run.problem
    if not problem.has_smoothness:
        return None
    kappas = (
        layer.kappa_for(problem)
        for layer in layers(run.method)
        if isinstance(layer, Accelerated) and not isinstance(layer, SelfTuningCatalyst)
    )
    l1_weight = float(problem.penalty.weight) if isinstance(problem.penalty, L1) else None
    return RuleValues(problem.smoothness - problem.mu, next(map(float, kappas), None), l1_weight)


def _sampling_advice(problem: Problem, method: Method) -> str | None:
    is_uniform = getattr(layers(method)[-1], "sampling", None) in ("uniform", "shuffle")
    if isinstance(problem, RowProblem) and is_uniform and problem.imbalance > VERY_UNEQUAL_ROWS:
        return (
            f"the longest row's squared norm is {problem.imbalance:,.0f} times the mean, and it sets the step: "
            "method.sampling=importance may be far quicker"
        )
    return None


def _optimum(job: Job, store: Store, problem: Problem, lowest: Record | None = None) -> OptimumFacts:
    paths = store.optimum_path(job.identity), store.optimum_checkpoint_path(job.identity)
    return stored_optimum(*paths, problem, job.checkpoint_seconds, lowest)


def _set_up(job: Job) -> _JobContext:
    dataset, store = load(job.source, job.dataset, job.data_dir), Store(job.output_dir)
    job = job.with_data(dataset.info)
    allow_imports(job.import_paths, job.user_files)
    method, metrics = build_method(job.method.settings, job.method.restart), build_metrics(job.metrics)
    with warnings.catch_warnings(record=True, action="always") as caught:
        problem = build_problem(job.problem, dataset.X, dataset.y)
    for message in filter(None, [*(warning.message for warning in caught), _sampling_advice(problem, method)]):
        log.warning("%s: %s", job.title, message)
    if job.problem.optimum == "best_seen":
        optimum = OptimumFacts.unsolved(problem.evaluation_name())
    else:
        optimum = _optimum(job, store, problem)
    problem = as_evaluated(problem, optimum)
    if problem.has_intercept:
        optimum = msgspec.structs.replace(optimum, scale=problem.scale)
    return _JobContext(job, store, problem, method, optimum, build_scorer(job.problem, dataset, problem), metrics)


def _tell(job: Job, what: str | None) -> None:
    with suppress(StorageError, OSError):
        if what is None:
            job.activity_path.unlink()
        else:
            write_text(job.activity_path, what, durable=False)


def run_job(job: Job) -> Failures:
    """Compute the job's runs that have no record. A seed that fails does not stop the next."""
    failures: Failures = {}
    if not (job.seeds or job.lowest_run or job.lacks_noise_limit(Store(job.output_dir))):
        return failures
    with (
        collecting_rarely(),
        in_terms(COMMAND_TERMS),
        threadpool_limits(1),
        recording_failures(job, job.tickets, failures),
        locked(job.lock_path),
        activity.listening(partial(_tell, job)),
    ):
        context = _set_up(job)
        for ticket in context.job.tickets:
            with recording_failures(job, [ticket], failures), locked(context.store.record_path(str(ticket.run))):
                ticket.save(job.output_dir)
                if not ticket.has_record(context.store):
                    context.compute(ticket)
        context.check_optimum()
        context.compute_noise_limit()
    return failures

"""`catalyst-exp`: from its arguments to a plan, which is then listed or carried out."""

import importlib
import logging
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

from catalyst_exp.kernels.jit import require_jit
from catalyst_exp.pipeline.commands.console import shown, wants_tracebacks
from catalyst_exp.pipeline.config.composer import composing
from catalyst_exp.pipeline.config.flags import asks_for_information, config_location, parse_flags, show_information
from catalyst_exp.pipeline.jobs import estimates
from catalyst_exp.pipeline.jobs.job import Job
from catalyst_exp.pipeline.planning.backlog import Backlog, announce_data, inspect_data, prepare_data, with_data
from catalyst_exp.pipeline.planning.plan import Plan, make_plan
from catalyst_exp.pipeline.running.application import Application, open_application
from catalyst_exp.pipeline.running.hydra_settings import is_slurm, set_up, worker_count
from catalyst_exp.pipeline.running.job_files import QueuedJob
from catalyst_exp.pipeline.running.progress import watching
from catalyst_exp.pipeline.running.runner import Failures
from catalyst_exp.report.series import every_series, trials_among
from catalyst_exp.report.tuning import standing
from catalyst_exp.results.store import Store
from catalyst_exp.results.tickets import Ticket, read_ticket
from catalyst_exp.study.comparison import TUNING_SEED

log = logging.getLogger(__name__)

_DRAWING = ("catalyst_exp.pipeline.commands.sweep_output", "matplotlib.backends.backend_pdf", "fontTools.subset")


def dry_run(plan: Plan) -> None:
    jobs = with_data(plan.jobs, inspect_data)
    announce_data(jobs)
    backlog = Backlog(jobs, Store(plan.output_dir, read_only=True))
    print(f"{'finished':>8} {'left':>4} {'time':>8} {'memory':>8}  job")
    seconds, total, left = [], 0, 0
    for job in jobs:
        seeds = backlog.left(job).seeds
        epochs = sum(job.method.epochs - backlog.resume_epoch(job, seed) for seed in seeds)
        seconds.append(epochs * estimates.work_per_epoch(job) * estimates.seconds_per_byte())
        total, left = total + len(job.seeds), left + len(seeds)
        gb = (estimates.data_bytes(job) + estimates.private_bytes(job)) / 1e9
        counts = f"{len(job.seeds) - len(seeds):>8} {len(seeds):>4}"
        print(f"{counts} {estimates.duration(seconds[-1]):>8} {gb:>5.1f} GB  {job.title}")
    workers = worker_count(plan.config)
    wall = estimates.duration(max(sum(seconds) / workers, *seconds))
    print(
        f"{total} runs: {total - left} finished, {left} left; roughly {wall} on {workers} workers, which share the data"
    )
    for remark in backlog.remarks():
        print(remark)
    if plan.searches:
        print("this is the first round of a grid search: the results decide which further runs follow")


def _in_launch_order(jobs: Sequence[Job]) -> list[Job]:
    """One job of each problem first, so that workers do not queue for one F*, and otherwise the longest first."""
    jobs = sorted(jobs, key=estimates.work_per_epoch, reverse=True)
    leaders = {repr((job.dataset, job.problem)): job.key for job in reversed(jobs)}
    leading = set(leaders.values())
    return sorted(jobs, key=lambda job: job.key not in leading)


def _issue_tickets(job: Job) -> None:
    job.activity_path.unlink(missing_ok=True)  # a killed job leaves its last word
    for ticket in job.tickets:
        earlier = read_ticket(job.output_dir, ticket.key)
        replace(ticket, epoch=earlier.epoch if earlier and earlier.run == ticket.run else 0).save(job.output_dir)


@contextmanager
def _loading_matplotlib(plan: Plan) -> Iterator[None]:
    """Import what drawing needs, while other processes compute and this one has nothing else to do."""
    with ThreadPoolExecutor(1) as pool:
        if worker_count(plan.config) > 1:
            pool.map(importlib.import_module, _DRAWING)
        yield


def _compute(plan: Plan, backlog: Backlog, application: Application) -> Failures:
    left = backlog.to_launch()
    total, to_do = (sum(len(job.seeds) for job in jobs) for jobs in (backlog.jobs, left))
    log.info("%s", "; ".join([f"{total} runs: {total - to_do} finished, {to_do} to do", *backlog.remarks()]))
    for job in left:
        log.debug("to do: %s, seeds %s", job.title, job.seeds)
        _issue_tickets(job)
    if not left:  # Hydra's single run always takes place, for its folder and its callbacks
        jobs = [] if plan.uses_launcher else [backlog.left(backlog.jobs[0])]
        return application.run([QueuedJob(job, plan.partial_configs[job.key]) for job in jobs], 0)
    queued_jobs = [
        QueuedJob(job, plan.partial_configs[job.key]) for job in (left if plan.keeps_order else _in_launch_order(left))
    ]
    with watching(left), _loading_matplotlib(plan):
        return application.run(queued_jobs, estimates.slurm_gb(left) if is_slurm(plan.config) else 0)


def _report_unfinished(store: Store, tickets: Sequence[Ticket], failures: Failures, sweep_dir: str) -> None:
    """Name the runs that have no record. It prints, since a logging setting must not hide a failure."""
    groups: dict[str, list[Ticket]] = defaultdict(list)
    for ticket in tickets:
        error = failures.get(ticket.key) or (read_ticket(store.folder, ticket.key) or ticket).error
        advice = f"run the command again; its job's logs are in {sweep_dir}"
        groups[f"failed: {ticket.title}: {error}" if error else f"unfinished: {ticket.title}: {advice}"].append(ticket)
    for line, (first, *others) in groups.items():
        path = first.log_path(store.folder)
        if wants_tracebacks() and path.exists():
            print(path.read_text("utf-8"), file=sys.stderr)
        where = f"; see {shown(path)}" if path.exists() else ""
        print(f"{line} ({1 + len(others)} of its runs{where})", file=sys.stderr)


def _next_round(plan: Plan, jobs: Sequence[Job], store: Store) -> Plan | None:
    if not plan.searches:
        return None
    trials = trials_among(every_series(store.records(), {job.identity.run(TUNING_SEED) for job in jobs}))
    found = ((job, trials.get(job.identity.series)) for job in jobs)
    return plan.next_round(
        {job.key: standing(trial, "passes", job.method.budget.passes) for job, trial in found if trial}
    )


def execute(plan: Plan) -> int:
    """Carry out a plan, and return the exit code: 0 only if every run has a record."""
    store = Store(plan.output_dir)
    application = open_application(plan.config)
    # On a cluster the first job prepares the data, to spare the login node.
    jobs = with_data(plan.jobs, inspect_data if is_slurm(plan.config) else prepare_data)
    announce_data(jobs)
    with application.started():
        while True:
            failures = _compute(plan, Backlog(jobs, store), application)
            if any(job.data is None for job in jobs):
                jobs = with_data(plan.jobs, inspect_data)
            tickets = [ticket for job in jobs for ticket in job.tickets]
            unfinished = [ticket for ticket in tickets if not ticket.has_record(store)]
            if unfinished or (following := _next_round(plan, jobs, store)) is None:
                break
            log.info("the next round widens each grid whose best lies at its edge, and runs the other grids' best")
            plan, jobs = following, with_data(following.jobs, inspect_data)
        try:
            from catalyst_exp.pipeline.commands.sweep_output import show_results  # matplotlib is slow to import

            show_results(plan, store, {ticket.run for ticket in tickets if ticket.run})
        finally:
            _report_unfinished(store, unfinished, failures, str(shown(application.folder)))
    return int(bool(unfinished))


def main(arguments: list[str]) -> int:
    flags = parse_flags(arguments)
    with composing(config_location(flags)) as (composer, hydra):
        if asks_for_information(flags):
            show_information(flags, composer, hydra)
            return 0
        require_jit()
        plan = make_plan(composer, flags.overrides, multirun=flags.multirun)
        set_up(plan.config)
        if flags.dry_run or plan.settings.dry_run:
            dry_run(plan)
            return 0
        return execute(plan)

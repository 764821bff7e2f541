"""Carrying out a plan: what is left, running it, and showing what came of it."""

import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path

from catalyst_exp.datasets.cache import cached, load
from catalyst_exp.pipeline import estimates
from catalyst_exp.pipeline.job import Job
from catalyst_exp.pipeline.launch import check_launcher, is_slurm, launch_jobs, worker_count
from catalyst_exp.pipeline.plan import Plan
from catalyst_exp.pipeline.progress import watching
from catalyst_exp.pipeline.runner import Failures, run_job
from catalyst_exp.report.figures import draw_problem, problem_stems
from catalyst_exp.report.layout import FIGURES
from catalyst_exp.report.page import publish, update_curves
from catalyst_exp.report.series import by_problem, group
from catalyst_exp.report.summary import terminal
from catalyst_exp.results.tickets import Ticket, read_ticket

log = logging.getLogger(__name__)


def shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _tickets(job: Job) -> list[Ticket]:
    return job.tickets(cached(job.source, job.dataset, job.data_dir))


def _left(job: Job) -> list[Ticket]:
    return [ticket for ticket in _tickets(job) if ticket.status(job.output_dir) == "unfinished"]


def _announce(plan: Plan) -> None:
    for notice in dict.fromkeys(job.source.notice for job in plan.jobs):
        if notice:
            log.info("%s", notice)


def dry_run(plan: Plan) -> None:
    """List what is finished and what is left, changing nothing."""
    _announce(plan)
    print(f"{'finished':>8} {'left':>4} {'time':>8} {'memory':>8}  job")
    seconds, left = [], 0
    for job in plan.jobs:
        count, memory = len(_left(job)), estimates.data_bytes(job) + estimates.private_bytes(job)
        seconds.append(count * estimates.seconds_per_run(job))
        left += count
        costs = f"{estimates.duration(seconds[-1]):>8} {memory / 1e9:>5.1f} GB"
        print(f"{len(job.seeds) - count:>8} {count:>4} {costs}  {job.title}")
    total, workers = sum(len(job.seeds) for job in plan.jobs), worker_count(plan.config) if plan.uses_launcher else 1
    wall = estimates.duration(max(sum(seconds) / workers, *seconds))
    print(
        f"{total} runs: {total - left} finished, {left} left; roughly {wall} on {workers} workers, which share the data"
    )


def _order(jobs: list[Job]) -> list[Job]:
    """One job of each problem first, so that workers do not queue for one F*, and otherwise the largest data first."""
    jobs = sorted(jobs, key=estimates.data_bytes, reverse=True)
    leaders = {repr((job.dataset, job.problem)): job.key for job in reversed(jobs)}
    return sorted(jobs, key=lambda job: job.key not in leaders.values())


def _compute(plan: Plan, output_dir: Path) -> Failures:
    jobs: list[Job] = []
    costs: dict[str, float] = {}
    for job in plan.jobs:
        left = _left(job)
        for ticket in left:
            earlier = read_ticket(output_dir, ticket.key)
            ticket.save(output_dir, epoch=earlier.epoch if earlier and earlier.run == ticket.run else 0)
        if left:
            jobs.append(replace(job, seeds=tuple(ticket.seed for ticket in left)))
            costs |= dict.fromkeys((ticket.key for ticket in left), estimates.seconds_per_run(job))
    total = sum(len(job.seeds) for job in plan.jobs)
    log.info("%d runs: %d finished, %d to do", total, total - len(costs), len(costs))
    if not jobs:
        return {}
    with watching(output_dir, costs, min(len(jobs), worker_count(plan.config))):
        return launch_jobs(plan.config, _order(jobs)) if plan.uses_launcher else run_job(jobs[0])


def _show(plan: Plan, output_dir: Path, tickets: list[Ticket]) -> None:
    records = update_curves(output_dir)
    ours, x_axis = group(records, {ticket.run for ticket in tickets if ticket.run}), plan.config.protocol.x_axis
    if not ours:
        return
    print(f"\n{terminal(ours)}\n\ncurves: {shown(output_dir / 'curves.csv')}")
    folder, paths = output_dir / "figures", []
    if plan.figures:
        print(f"report: {shown(publish(output_dir, records, x_axis))}")
        choices = {series.first.data["choice"] for series in ours}
        names = [name for name in plan.figures if choices & set(FIGURES[name].datasets)]
        paths = [folder / f"{name}.png" for name in names]
        ours = [s for s in ours if not any(s.first.data["choice"] in FIGURES[name].datasets for name in names)]
    problems = by_problem(group(records))
    stems = problem_stems(problems)
    paths += [draw_problem(folder / stems[key], problems[key], x_axis) for key in by_problem(ours)]
    for path in filter(Path.exists, paths):
        print(f"figure: {shown(path)}")


def execute(plan: Plan) -> int:
    """Returns the exit code: 0 only if every run has a record."""
    output_dir = plan.jobs[0].output_dir
    check_launcher(plan.config)
    _announce(plan)
    if not is_slurm(plan.config):  # on a cluster the first job does it, to spare the login node
        for job in plan.jobs:
            load(job.source, job.dataset, job.data_dir)
    failures = _compute(plan, output_dir)

    tickets, trouble = [ticket for job in plan.jobs for ticket in _tickets(job)], Counter[str]()
    first_log: dict[str, Path] = {}
    for ticket in tickets:
        if ticket.status(output_dir) == "unfinished":
            error = failures.get(ticket.key) or (read_ticket(output_dir, ticket.key) or ticket).error
            line = f"failed: {ticket.title}: {error}" if error else f"unfinished: {ticket.title}: run the command again"
            trouble[line] += 1
            first_log.setdefault(line, ticket.log_path(output_dir))
    try:
        _show(plan, output_dir, tickets)
    finally:
        for line, count in trouble.items():
            where = f"; see {shown(first_log[line])}" if first_log[line].exists() else ""
            log.error("%s (%d of its runs%s)", line, count, where)
    return int(bool(trouble))

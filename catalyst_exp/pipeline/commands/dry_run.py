"""Listing what is finished and what is left, with rough costs. It changes nothing."""

from catalyst_exp.pipeline.planning import estimates
from catalyst_exp.pipeline.planning.backlog import Backlog, announce_data, inspect_data, with_data
from catalyst_exp.pipeline.planning.plan import Plan
from catalyst_exp.pipeline.running.launchers.settings import worker_count
from catalyst_exp.results.store import Store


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

"""Handing jobs to Hydra's launchers, so that no job's fate stops another."""

import logging
import shutil
import subprocess
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from functools import partial

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobStatus
from hydra.types import HydraContext
from joblib import cpu_count
from omegaconf import DictConfig, flag_override
from submitit.core.utils import UncompletedJobError

from catalyst_exp.errors import CatalystError, SettingError
from catalyst_exp.files import locked
from catalyst_exp.pipeline.compose import quoted
from catalyst_exp.pipeline.estimates import slurm_gb
from catalyst_exp.pipeline.job import Job
from catalyst_exp.pipeline.runner import Failures, record_failure, run_numbered
from catalyst_exp.results.tickets import Ticket, read_ticket

log = logging.getLogger(__name__)

QUEUE_SECONDS = 10
Launch = Callable[[int, int], Failures]  # runs the jobs numbered from one number up to another


def is_slurm(config: DictConfig) -> bool:
    return str(config.hydra.launcher._target_).endswith("SlurmLauncher")


def worker_count(config: DictConfig) -> int:
    launcher = config.hydra.launcher
    if is_slurm(config):
        return int(launcher.array_parallelism)
    wanted = 1 if launcher._target_.endswith("BasicLauncher") else int(launcher.get("n_jobs", -1))
    return wanted if wanted > 0 else max(1, int(cpu_count()) + 1 + wanted)


def check_launcher(config: DictConfig) -> None:
    if is_slurm(config) and not shutil.which("sbatch"):
        raise SettingError("hydra/launcher=slurm needs sbatch, which is not here: use hydra/launcher=submitit_local")
    if config.hydra.launcher.get("n_jobs") == 0:
        raise SettingError("hydra.launcher.n_jobs=0 is not allowed: use a count ≥ 1, or -1 for all cores")


def _launcher(config: DictConfig, jobs: Sequence[Job]) -> Launch:
    context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
    task = partial(run_numbered, jobs)

    def launch(start: int, stop: int) -> Failures:
        launcher = Plugins.instance().instantiate_launcher(context, task, config)
        results = launcher.launch([job.overrides for job in jobs[start:stop]], initial_job_idx=start)
        return {k: v for r in results if r.status == JobStatus.COMPLETED for k, v in r.return_value.items()}

    return launch


def _unfinished(job: Job) -> list[Ticket]:
    tickets = [read_ticket(job.output_dir, ticket.key) or ticket for ticket in job.tickets(None)]
    return [ticket for ticket in tickets if ticket.status(job.output_dir) == "unfinished"]


def _locally(launch: Launch, jobs: Sequence[Job], at_once: int) -> Failures:
    failures: Failures = {}
    for start in range(0, len(jobs), at_once):
        try:
            failures |= launch(start, start + at_once)
        except Exception:
            # A worker that dies outright takes the others with it. Running each alone finds whose fault it was.
            for number, job in enumerate(jobs[start : start + at_once], start):
                with locked(job.output_dir / "tickets" / job.key):
                    is_left = bool(_unfinished(job))
                try:
                    failures |= launch(number, number + 1) if is_left else {}
                except Exception as error:
                    failures |= record_failure(job, _unfinished(job), error)
    return failures


def _is_queued(name: str) -> bool:
    answer = subprocess.run(["squeue", "--noheader", "--name", name], capture_output=True, check=False)
    return bool(answer.returncode or answer.stdout.strip())


def _is_refusal(error: Exception) -> bool:
    """submitit has one type of error both for a job that was lost and for an sbatch that failed."""
    return isinstance(error.__cause__, subprocess.CalledProcessError) or not isinstance(error, UncompletedJobError)


def _on_slurm(launch: Launch, jobs: Sequence[Job], name: str, folder: str) -> Failures:
    """Submit one array, and wait for it to leave the queue.

    submitit's own wait ends at the first lost job, and can hang where SLURM keeps no accounts.
    """
    failures: Failures = {}
    errors: list[Exception] = []

    def submit() -> None:
        try:
            failures.update(launch(0, len(jobs)))
        except Exception as error:
            errors.append(error)

    logging.getLogger("submitit").setLevel(logging.ERROR)
    thread, was_queued = threading.Thread(target=submit, daemon=True), False
    thread.start()
    log.info("submitting %d jobs as %s; once queued they go on even if this command stops", len(jobs), name)
    while True:
        if thread.is_alive():
            thread.join(QUEUE_SECONDS)
        else:
            time.sleep(QUEUE_SECONDS)
        was_over = not thread.is_alive()
        if was_over and errors and not was_queued and _is_refusal(errors[0]):
            raise CatalystError(f"SLURM refused the jobs: {' '.join(str(errors[0]).split())[:300]}")
        if _is_queued(name) and not (was_over and not errors):
            was_queued = True
        elif was_queued or was_over:
            if errors:
                log.warning("SLURM lost a job; its logs are in %s", folder)
            return failures


def launch_jobs(config: DictConfig, jobs: Sequence[Job]) -> Failures:
    launcher, tag = config.hydra.launcher, uuid.uuid4().hex[:6]
    with flag_override(config.hydra, "readonly", False):
        # Workers compose the config again, so they must be told the folder, not work out its time stamp.
        config.hydra.sweep.dir = f"{config.hydra.sweep.dir}-{tag}"
        config.hydra.overrides.hydra.append(f"hydra.sweep.dir={quoted(config.hydra.sweep.dir)}")
        if is_slurm(config):
            launcher.name = f"{launcher.name}-{tag}"
            if launcher.mem_gb is None and launcher.mem_per_cpu is None:
                launcher.mem_gb = max(map(slurm_gb, jobs))
    HydraConfig.instance().set_config(config)
    launch = _launcher(config, jobs)
    if is_slurm(config):
        return _on_slurm(launch, jobs, launcher.name, f"{config.hydra.sweep.dir}/.submitit")
    # submitit's local executor starts all that it is given at once.
    return _locally(launch, jobs, worker_count(config) if launcher._target_.endswith("LocalLauncher") else len(jobs))

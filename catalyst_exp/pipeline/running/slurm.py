"""Submitting to SLURM, and waiting for the queue.

Hydra's launcher submits one array and waits with submitit, which ends at the first lost job and can hang where SLURM
keeps no accounts. So only its settings and its way to run a job are used here.
"""

import io
import logging
import os
import re
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass, field
from typing import Any

import submitit
from hydra.core.singleton import Singleton
from hydra.core.utils import JobStatus
from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf
from hydra_plugins.hydra_submitit_launcher.submitit_launcher import SlurmLauncher
from submitit.core.utils import FailedJobError, FailedSubmissionError

from catalyst_exp.errors import CatalystError
from catalyst_exp.pipeline.running.job_files import QueuedJob, array_folder

log = logging.getLogger(__name__)

POLL_SECONDS = (1.0, 15.0)  # the first pause between two questions, and the longest
MOST_FAILURES = 120  # of squeue in a row, which is about half an hour
_OF_THE_SITE = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SBATCH_")
_TOO_LARGE = re.compile(r"Invalid job array specification")
_TOO_MANY = re.compile(r"MaxSubmit|GrpSubmit|job submit limit|Resource temporarily unavailable")


class _NoAnswerError(Exception):
    pass


def _ask(*command: str) -> str:
    """Run a SLURM command without the user's SQUEUE_ variables, each of which could hide our jobs."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True, env=environment).stdout
    except subprocess.CalledProcessError as error:
        raise _NoAnswerError(" ".join(error.stderr.split()) or f"exit code {error.returncode}") from None
    except OSError as error:
        raise _NoAnswerError(str(error)) from None


@dataclass
class Queue:
    """Our job arrays, on the clusters that they were sent to."""

    cluster_flags: list[str]
    arrays: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, sbatch_options: Mapping[str, object]) -> "Queue":
        clusters = sbatch_options.get("clusters") or sbatch_options.get("cluster")
        clusters = os.environ.get("SBATCH_CLUSTERS") or clusters  # the environment beats a script's options
        return cls([f"--clusters={clusters}"] if clusters else [])

    def array_limit(self) -> int | None:
        try:
            config = _ask("scontrol", *self.cluster_flags, "show", "config")
        except _NoAnswerError:  # then the first refusal tells
            return None
        limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config)
        return max(1, min(map(int, limits))) if limits else None

    def length(self) -> int:
        """How many of our jobs are queued or running. A controller may be down for a while, so it asks again."""
        options = "--all", "--array", "--noheader", f"--user={os.getuid()}", "--format=%F", *self.cluster_flags
        errors: list[str] = []
        while len(errors) < MOST_FAILURES:
            try:
                return sum(array in self.arrays for array in _ask("squeue", *options).split())
            except _NoAnswerError as error:
                if str(error) not in errors:
                    log.warning("squeue failed, and will be asked again: %s", error)
                errors.append(str(error))
            time.sleep(min(POLL_SECONDS[0] * len(errors), POLL_SECONDS[1]))
        raise CatalystError(
            f"squeue keeps failing ({errors[-1]}). The jobs that were submitted go on: see them with catalyst-status"
        )

    def wait_until_at_most(self, count: int) -> None:
        pause, longest = POLL_SECONDS
        while self.length() > count:
            time.sleep(pause)
            pause = min(1.2 * pause, longest)


class _RefusalError(Exception):
    pass


@dataclass(frozen=True)
class _Task:
    """A job on its node. Hydra would return a run's error, and SLURM would then call the job COMPLETED."""

    launcher: SlurmLauncher

    def __call__(self, overrides: list[str], number: int, singletons: Any) -> None:
        result = self.launcher(overrides, "hydra.sweep.dir", number, f"job_id_for_{number}", singletons)
        if result.status != JobStatus.COMPLETED:
            raise result._return_value

    def checkpoint(self, *arguments: object) -> submitit.helpers.DelayedSubmission:
        """Requeue as it is. Its runs keep their own checkpoints."""
        return submitit.helpers.DelayedSubmission(self, *arguments)


@contextmanager
def _outside_any_allocation() -> Iterator[None]:
    """Hide an allocation's variables, such as SLURM_CPU_BIND, but not those that say how to reach and use the site."""
    is_inside = "SLURM_JOB_ID" in os.environ
    kept = {name: value for name, value in os.environ.items() if not is_inside or name.startswith(_OF_THE_SITE)}
    with submitit.helpers.clean_env():
        os.environ.update(kept)
        yield


def _chained(dependency: object, after: str) -> str:
    """An array's dependency. One with "or" cannot be mixed with "and", but the array before has waited for it."""
    return f"{dependency},afterany:{after}" if dependency and "?" not in str(dependency) else f"afterany:{after}"


def _executor(params: dict[str, Any], after: str | None) -> submitit.AutoExecutor:
    """The launcher's settings as submitit takes them: SLURM's own have a prefix."""
    params = dict(params)
    folder, requeues = params.pop("submitit_folder"), params.pop("max_num_timeout")
    further = params["additional_parameters"] = dict(params["additional_parameters"])
    if requeues and not further.keys() & {"no-requeue", "no_requeue"}:
        further.setdefault("requeue", True)  # a site with JobRequeue=0 requeues only the jobs that ask for it
    if after:
        further["dependency"] = _chained(further.get("dependency"), after)
    executor = submitit.AutoExecutor(folder, cluster="slurm", slurm_max_num_timeout=requeues)
    common = vars(BaseQueueConf())
    executor.update_parameters(**{key if key in common else f"slurm_{key}": value for key, value in params.items()})
    return executor


def _request_memory(params: dict[str, Any], estimate_gb: int) -> None:
    """Ask for the estimate, unless mem_gb is set, where 0 asks for none, or memory is asked for in another way."""
    options = {str(name).replace("_", "-") for name in params["additional_parameters"]}
    has_other_way = (
        any(params[key] for key in ("mem_per_cpu", "mem_per_gpu"))
        or any(name in options for name in ("mem", "mem-per-cpu", "mem-per-gpu"))
        or any(f"SBATCH_MEM_PER_{unit}" in os.environ for unit in ("NODE", "CPU", "GPU"))
    )
    if params["mem_gb"] is None and not has_other_way:
        params["mem_gb"] = estimate_gb
    params["mem_gb"] = params["mem_gb"] or None


def _submit(launcher: SlurmLauncher, part: Sequence[QueuedJob], first: int, after: str | None) -> str:
    """Submit one array, and return its ID."""
    overrides, numbers = [queued.partial_config.task_overrides for queued in part], range(first, first + len(part))
    folder = array_folder(launcher.params["submitit_folder"], first, (queued.job.key for queued in part))
    try:
        with _outside_any_allocation(), redirect_stderr(io.StringIO()):  # submitit also prints what it raises
            executor = _executor(launcher.params | {"submitit_folder": folder}, after)
            jobs = executor.map_array(_Task(launcher), overrides, numbers, [Singleton.get_state()] * len(part))
    except (FailedJobError, FailedSubmissionError, ValueError) as error:
        raise _RefusalError(" ".join(str(error).split())) from None
    return str(jobs[0].job_id.partition("_")[0])


def launch(launcher: SlurmLauncher, jobs: Sequence[QueuedJob], at_once: int, memory_gb: int, start: int) -> None:
    """Submit in parts as large as the site takes, numbered from `start`. Jobs store their results and failures.

    A refused part is halved and an accepted one doubled, since a limit on submitted jobs may be tight only briefly.
    """
    logging.getLogger("submitit").setLevel(logging.ERROR)
    _request_memory(launcher.params, memory_gb)
    queue = Queue.of(launcher.params["additional_parameters"])
    is_chained = len(jobs) > launcher.params["array_parallelism"]  # so that it holds for all the parts together
    size = largest = min(at_once, queue.array_limit() or at_once)
    done, accepted, has_waited = 0, 0, False
    while part := jobs[done : done + size]:
        try:
            after = queue.arrays[-1] if is_chained and done else None
            queue.arrays.append(_submit(launcher, part, start + done, after))
        except _RefusalError as refusal:
            is_full, is_too_large = (bool(pattern.search(str(refusal))) for pattern in (_TOO_MANY, _TOO_LARGE))
            if is_full and len(part) <= accepted and (queued := queue.length()):
                if not has_waited:
                    log.info("SLURM takes no more jobs for now; keep this command running, and it will submit the rest")
                has_waited = True
                queue.wait_until_at_most(max(queued - len(part), 0))
            elif len(part) > 1 and (is_full or is_too_large):
                size = (len(part) + 1) // 2
                largest = size if is_too_large else largest
            else:
                others = f" ({done} were submitted, and go on)" if done else ""
                raise CatalystError(f"SLURM refused the jobs{others}: {str(refusal)[:300]}") from None
        else:
            done, accepted, size = done + len(part), len(part), min(2 * len(part), largest)
            log.info("submitted %d of %d jobs, the last %d as %s", done, len(jobs), len(part), queue.arrays[-1])
    log.info("all jobs are queued, and go on even if this command stops")
    queue.wait_until_at_most(0)

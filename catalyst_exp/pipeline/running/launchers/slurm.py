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
from collections.abc import Iterator, Sequence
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
from catalyst_exp.pipeline.running.launchers.job_files import QueuedJob

log = logging.getLogger(__name__)

POLL_SECONDS = (1.0, 15.0)  # the first pause between two looks at the queue, and the longest
_TOO_LARGE = re.compile(r"Invalid job array specification")
_TOO_MANY = re.compile(r"MaxSubmit|GrpSubmit|job submit limit|Resource temporarily unavailable")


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
    prefixes = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SBATCH_") if "SLURM_JOB_ID" in os.environ else ("",)
    kept = {name: value for name, value in os.environ.items() if name.startswith(prefixes)}
    with submitit.helpers.clean_env():
        os.environ.update(kept)
        yield


def _ask(*command: str) -> str | None:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None


def _array_limit() -> int | None:
    limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", _ask("scontrol", "show", "config") or "")
    return max(1, min(map(int, limits))) if limits else None


def _executor(params: dict[str, Any], after: str | None) -> submitit.AutoExecutor:
    """The launcher's settings as submitit takes them: SLURM's own have a prefix."""
    params = dict(params)
    folder, requeues = params.pop("submitit_folder"), params.pop("max_num_timeout")
    if after:
        params["additional_parameters"] = {"dependency": f"afterany:{after}"} | params["additional_parameters"]
    executor = submitit.AutoExecutor(folder, cluster="slurm", slurm_max_num_timeout=requeues)
    common = vars(BaseQueueConf())
    executor.update_parameters(**{key if key in common else f"slurm_{key}": value for key, value in params.items()})
    return executor


@dataclass
class _Queue:
    launcher: SlurmLauncher
    is_chained: bool  # whether each part waits for the one before, so that array_parallelism holds for the whole
    arrays: list[str] = field(default_factory=list)

    def submit(self, queued_jobs: Sequence[QueuedJob], first: int) -> str | None:
        """Returns SLURM's refusal, if there is one."""
        after = self.arrays[-1] if self.is_chained and self.arrays else None
        overrides, numbers = (
            [queued.partial_config.task_overrides for queued in queued_jobs],
            range(first, first + len(queued_jobs)),
        )
        try:
            with _outside_any_allocation(), redirect_stderr(io.StringIO()):  # submitit also prints what it raises
                executor, singletons = (
                    _executor(self.launcher.params, after),
                    [Singleton.get_state()] * len(queued_jobs),
                )
                jobs = executor.map_array(_Task(self.launcher), overrides, numbers, singletons)
        except (FailedJobError, FailedSubmissionError, ValueError) as error:
            return " ".join(str(error).split())
        self.arrays.append(jobs[0].job_id.partition("_")[0])
        return None

    def length(self) -> int | None:
        """How many of our jobs are queued or running, or None if SLURM does not answer."""
        listing = _ask("squeue", "--all", "--array", "--noheader", f"--user={os.getuid()}", "--format=%F")
        return None if listing is None else sum(array in self.arrays for array in listing.split())

    def wait_until_at_most(self, count: int) -> None:
        pause, longest = POLL_SECONDS
        while (length := self.length()) is None or length > count:
            time.sleep(pause)
            pause = min(1.2 * pause, longest)


def launch(launcher: SlurmLauncher, queued_jobs: Sequence[QueuedJob], at_once: int) -> None:
    """Submit in parts as large as the site takes. Jobs write their own results, and their own failures."""
    logging.getLogger("submitit").setLevel(logging.ERROR)
    queue = _Queue(launcher, is_chained=len(queued_jobs) > launcher.params["array_parallelism"])
    size, done, has_waited = min(at_once, _array_limit() or at_once), 0, False
    while part := queued_jobs[done : done + size]:
        refusal = queue.submit(part, done)
        if refusal is None:
            done += len(part)
            log.info("submitted %d of %d jobs, the last %d as %s", done, len(queued_jobs), len(part), queue.arrays[-1])
        elif _TOO_MANY.search(refusal) and queue.arrays and (queued := queue.length()) != 0:
            if not has_waited:
                log.info("SLURM takes no more jobs for now; keep this command running, and it will submit the rest")
            has_waited = True
            queue.wait_until_at_most(max((queued or 0) - len(part), 0))
        elif len(part) > 1 and (_TOO_MANY.search(refusal) or _TOO_LARGE.search(refusal)):
            size = (len(part) + 1) // 2
        else:
            others = f" ({done} were submitted, and go on)" if done else ""
            raise CatalystError(f"SLURM refused the jobs{others}: {refusal[:300]}")
    log.info("all jobs are queued, and go on even if this command stops")
    queue.wait_until_at_most(0)

"""Asking SLURM about its limits and its queue."""

import logging
import os
import re
import subprocess
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from catalyst_exp.errors import CatalystError

log = logging.getLogger(__name__)

POLL_SECONDS = (1.0, 15.0)  # the first pause between two questions, and the longest
MOST_FAILURES = 120  # of squeue in a row, which is about half an hour


class _NoAnswerError(Exception):
    pass


def _ask(*command: str) -> str:
    """Without the user's SQUEUE_ variables, each of which is a filter that could hide our jobs."""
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

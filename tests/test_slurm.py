"""Against the one-node SLURM that tests/with_slurm.sh starts: run by `make test-slurm`."""

import re
import subprocess
import time

import pytest

from tests.helpers import TINY, command, numbers, run_py

pytestmark = pytest.mark.slurm

SLURM = "hydra/launcher=slurm hydra.launcher.partition=debug"
SLOW = """
import os, time
from catalyst_exp import SAGA

class Slow(SAGA):
    def advance(self, *arguments):
        if "SLURM_JOB_ID" in os.environ and not os.environ.get("SLURM_RESTART_COUNT"):
            time.sleep(1)
        super().advance(*arguments)
"""


def queue():
    return subprocess.run(["squeue", "-h", "-o", "%i %T"], capture_output=True, text=True, check=True).stdout.split()


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"the queue still holds {queue()}"
        time.sleep(0.3)


def test_a_sweep_gives_the_same_numbers_as_a_local_one(cli, tmp_path):
    line = f"-m {TINY} delta=0.1 seeds=2"
    result = run_py(f"{line} {SLURM} hydra.launcher.array_parallelism=2", tmp_path)
    assert result.returncode == 0, result.stderr
    script = next(tmp_path.glob("outputs/sweeps/*/.submitit/*/*_submission.sh")).read_text()
    assert ("--array=0-4%2" in script, "--mem=2GB" in script) == (True, True)
    cli(f"{line} output_dir=local")
    assert numbers() == numbers("local")


def test_jobs_prepare_their_data_and_outlive_the_submitter(cli, tmp_path):
    line = f"-m {TINY} method=saga,svrg seeds=1"
    submitter = subprocess.Popen(
        command(f"{line} {SLURM} +hydra.launcher.additional_parameters.hold=true"), cwd=tmp_path
    )
    wait_until(queue, 120)
    submitter.kill()
    submitter.wait()
    assert not (tmp_path / "data").exists()
    assert "0 finished, 2 unfinished" in cli("", "status")[1]
    subprocess.run(["scontrol", "release", queue()[0].partition("_")[0]], check=True)
    wait_until(lambda: not queue(), 120)
    assert "2 finished, 0 unfinished" in cli("", "status")[1]


def test_a_job_that_hits_its_time_limit_is_requeued_and_resumes(cli, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    line = f"-m {TINY} method=saga method._target_=slow.Slow delta=0.1 seeds=1 epochs=200 checkpoint_seconds=1"
    result = run_py(f"{line} {SLURM} hydra.launcher.timeout_min=1 hydra.launcher.signal_delay_s=15", tmp_path)
    logs = "".join(path.read_text() for path in tmp_path.glob("outputs/sweeps/*/.submitit/*/*_log.*"))
    assert result.returncode == 0, result.stderr + logs
    assert re.search(r"timed-out", logs)
    assert "Requeued job" in logs
    assert 0 < int(re.search(r"resuming from epoch (\d+)", logs)[1]) < 200
    cli(f"{line} output_dir=local")
    assert numbers() == numbers("local")


def test_a_refused_submission_is_one_clear_line(tmp_path):
    result = run_py(f"-m {TINY} method=saga hydra/launcher=slurm hydra.launcher.partition=absent", tmp_path)
    assert (result.returncode, "SLURM refused" in result.stderr, "Traceback" in result.stderr) == (2, True, False)

"""Against the one-node SLURM that tests/with_slurm.sh starts: run by `make test-slurm`."""

import os
import re
import shutil
import subprocess
import time

import pytest

from tests.helpers import ROOT, TINY, command, numbers, run_py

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

ONCE = """
from catalyst_exp import SAGA

starts = []

class Once(SAGA):
    def start(self, *arguments):
        starts.append(1)
        if len(starts) == 1:
            raise RuntimeError("a fault of mine")
        return super().start(*arguments)
"""

# MaxSubmitJobs needs an accounting database. This stands in front of the real sbatch, with that limit at 2.
SUBMIT_LIMIT = """#!/bin/bash
last=$(sed -n 's/^#SBATCH --array=0-\\([0-9]*\\).*/\\1/p' "$1")
if [ $(( $(squeue --noheader --array | wc -l) + ${{last:-0}} + 1 )) -gt 2 ]; then
    echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2
    echo "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit)" >&2
    exit 1
fi
exec {sbatch} "$@"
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
    assert "--array=0-4%2" in script
    assert "--mem=2GB" in script
    cli(f"{line} output_dir=local")
    assert numbers() == numbers("local")


def test_jobs_prepare_their_data_and_outlive_the_submitter(cli, tmp_path):
    line = f"-m {TINY} method=saga,svrg seeds=1 {SLURM} +hydra.launcher.additional_parameters.hold=true"
    with subprocess.Popen(command(line), cwd=tmp_path, stderr=subprocess.PIPE, text=True) as submitter:
        # The queue shows the jobs too early: submitit puts their files in place only after sbatch has answered.
        may_be_stopped = any("all jobs are queued" in message for message in submitter.stderr)
        submitter.kill()
    assert may_be_stopped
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
    assert result.returncode == 2
    assert "SLURM refused" in result.stderr
    assert "Traceback" not in result.stderr


def states(name):
    listing = ["squeue", "--noheader", "--array", "--states=all", f"--name={name}", "--format=%T"]
    return sorted(subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split())


def test_a_run_that_raises_leaves_a_failed_job_and_the_other_seeds_run(cli, tmp_path):
    (tmp_path / "once.py").write_text(ONCE)
    line = f"-m {TINY} method=saga method._target_=once.Once seeds=3 {SLURM} hydra.launcher.name=raises"
    result = run_py(line, tmp_path)
    assert result.returncode == 1
    assert "a fault of mine" in result.stderr
    assert states("raises") == ["FAILED"]
    assert "2 finished, 0 unfinished, 1 failed" in cli("", "status")[1]


def test_a_sweep_over_the_array_limit_goes_in_parts(tmp_path):
    line = f"-m {TINY} method=saga mu=range(1,8) seeds=1 {SLURM} hydra.launcher.array_parallelism=3"
    result = run_py(f"{line} hydra.launcher.name=parts", tmp_path)
    assert result.returncode == 0, result.stderr
    assert re.findall(r"submitted (\d) of 7", result.stderr) == ["5", "7"]
    assert states("parts") == ["COMPLETED"] * 7


def test_a_sweep_over_the_submit_limit_waits_for_room(tmp_path):
    (shim := tmp_path / "sbatch").write_text(SUBMIT_LIMIT.format(sbatch=shutil.which("sbatch")))
    shim.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    result = run_py(
        f"-m {TINY} method=saga mu=1,2,3 seeds=1 {SLURM} hydra.launcher.name=few", tmp_path, env=environment
    )
    assert result.returncode == 0, result.stderr
    assert "takes no more jobs for now" in result.stderr, result.stderr
    assert states("few") == ["COMPLETED"] * 3


def test_submitting_from_inside_an_allocation(tmp_path):
    """The outer step's memory and CPU binding, if passed on, would make srun refuse the inner job."""
    outer = ["srun", "--mem-per-cpu=500", "--cpus-per-task=2", "--cpu-bind=mask_cpu:0x3"]
    line = f"-m {TINY} method=saga seeds=1 {SLURM} +hydra.launcher.setup=[env]"
    result = subprocess.run([*outer, *command(line)], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    inherited = next(tmp_path.glob("outputs/sweeps/*/.submitit/*/*_log.out")).read_text()
    assert "SLURM_JOB_ID" in inherited
    assert "SLURM_MEM_PER_CPU" not in inherited


def test_a_job_in_a_hidden_partition_is_waited_for(tmp_path):
    subprocess.run(["scontrol", "create", "PartitionName=hidden", "Nodes=ALL", "Hidden=YES"], check=True)
    (shim := tmp_path / "squeue").write_text(f'#!/bin/sh\necho "$@" >> asked\nexec {shutil.which("squeue")} "$@"\n')
    shim.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    line = f"-m {TINY} method=saga seeds=1 hydra/launcher=submitit_slurm hydra.launcher.partition=hidden"
    assert run_py(line, tmp_path, env=environment).returncode == 0
    # Root sees hidden partitions anyway, so the flag that other users need is checked itself.
    assert all("--all" in question for question in (tmp_path / "asked").read_text().splitlines())


def test_a_users_compiled_method_gives_the_same_numbers_on_a_node(cli, tmp_path):
    line = f"-m --config-dir {ROOT / 'examples'} {TINY} method=cat-sarah loss=log_cosh.loss delta=0.1 seeds=1"
    result = run_py(f"{line} {SLURM} hydra.launcher.mem_gb=0", tmp_path)
    assert result.returncode == 0, result.stderr
    assert "--mem" not in next(tmp_path.glob("outputs/sweeps/*/.submitit/*/*_submission.sh")).read_text()
    cli(f"{line} output_dir=local")
    assert numbers() == numbers("local")


def test_a_filter_on_squeue_hides_no_job(tmp_path):
    environment = os.environ | {"SQUEUE_PARTITION": "absent", "SQUEUE_STATES": "completed"}
    assert run_py(f"-m {TINY} method=saga seeds=1 {SLURM}", tmp_path, env=environment).returncode == 0

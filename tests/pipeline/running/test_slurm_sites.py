"""What a one-node SLURM cannot show, against a mock sbatch and squeue that follow SLURM's manual and run no job."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

from catalyst_exp.pipeline.jobs import estimates
from catalyst_exp.pipeline.planning.backlog import inspect_data, with_data
from catalyst_exp.pipeline.running import slurm
from tests.helpers import ONE, not_on_windows, planned

pytestmark = not_on_windows("cannot run the mocks, which are shell scripts")

SWEEP = f"-m {ONE} method=saga hydra/launcher=slurm"
MOCKS = {
    "sbatch": """
        echo x >> submissions
        if [ "$(wc -l < submissions)" -le "${REFUSALS:-0}" ]; then echo "QOSMaxSubmitJobPerUserLimit" >&2; exit 1; fi
        cat "$1" >> scripts
        log=$(sed -n 's/^#SBATCH --output=//p' "$1")
        if [ -d "$(dirname "$log")" ]; then echo yes; else echo no; fi >> had_folder
        echo "Submitted batch job $(wc -l < submissions)${CLUSTER:+ on cluster $CLUSTER}"
    """,
    # Job 1 is queued for the first two questions. A filter or another cluster hides it.
    "squeue": """
        echo x >> questions
        if [ -n "$BROKEN" ]; then echo "slurm_load_jobs error: Unable to contact slurm controller" >&2; exit 1; fi
        if [ -n "$SQUEUE_PARTITION" ]; then exit; fi
        if [ -n "$CLUSTER" ]; then [[ "$*" == *"--clusters=$CLUSTER"* ]] || exit 0; echo "CLUSTER: $CLUSTER"; fi
        if [ "$(wc -l < questions)" -le 2 ]; then echo 1; fi
    """,
    "scontrol": "echo MaxArraySize = 8",
    "srun": "exit 1",
}


@pytest.fixture(autouse=True)
def site(cli, monkeypatch, tmp_path):
    (folder := tmp_path / "bin").mkdir()
    for name, script in MOCKS.items():
        (folder / name).write_text(f"#!/bin/bash\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    monkeypatch.setattr(slurm, "POLL_SECONDS", (0, 0))


@pytest.mark.parametrize(
    ("setting", "requests"),
    [
        ("", ["--mem=2GB"]),
        ("hydra.launcher.mem_gb=7", ["--mem=7GB"]),
        ("hydra.launcher.mem_gb=0", []),
        ("hydra.launcher.mem_per_cpu=1G", ["--mem-per-cpu=1G"]),
        ("+hydra.launcher.additional_parameters.mem-per-cpu=1G", ["--mem-per-cpu=1G"]),
        ("+hydra.launcher.additional_parameters.mem_per_gpu=1G", ["--mem-per-gpu=1G"]),
    ],
)
def test_memory_is_asked_for_in_one_way_or_none(cli, setting, requests):
    cli(f"{SWEEP} {setting}")
    assert re.findall(r"--mem\S*", Path("scripts").read_text()) == requests


def test_no_memory_is_asked_for_beside_the_environments_request(cli, monkeypatch):
    monkeypatch.setenv("SBATCH_MEM_PER_CPU", "1G")
    cli(SWEEP)
    assert "--mem" not in Path("scripts").read_text()


def test_the_request_covers_loading_a_file_of_which_few_rows_are_kept(monkeypatch):
    monkeypatch.setattr(estimates, "GB", 10**6)
    monkeypatch.setattr(estimates, "WORKER_BYTES", 0)
    np.savez_compressed("a.npz", X=np.ones((5000, 500)), y=np.arange(5000) % 2)
    jobs = with_data(planned("dataset=file dataset.path=a.npz dataset.rows=10").jobs, inspect_data)
    assert estimates.slurm_gb(jobs) == 22


@pytest.mark.parametrize(
    ("setting", "environment"),
    [
        ("+hydra.launcher.additional_parameters.clusters=big", {"CLUSTER": "big"}),
        ("", {"CLUSTER": "big", "SBATCH_CLUSTERS": "big"}),
        ("", {"SQUEUE_PARTITION": "other"}),
    ],
)
def test_queued_jobs_are_waited_for_wherever_they_are(cli, monkeypatch, setting, environment):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    cli(f"{SWEEP} {setting}")
    assert len(Path("questions").read_text().split()) == 3


def test_a_failing_squeue_is_shown_at_once_and_given_up_in_the_end(cli, monkeypatch):
    monkeypatch.setenv("BROKEN", "1")
    monkeypatch.setattr(slurm, "MOST_FAILURES", 4)
    code, output = cli(SWEEP)
    assert code == 2
    assert output.count("will be asked again: slurm_load_jobs error") == 1
    assert "error: squeue keeps failing (slurm_load_jobs error" in output


def test_the_parts_grow_again_after_a_submit_limit_was_tight(cli, monkeypatch):
    monkeypatch.setenv("REFUSALS", "3")
    output = cli(f"{SWEEP} mu=range(1,18)")[1]
    assert re.findall(r"the last (\d+) as", output) == ["1", "2", "4", "8", "2"]


@pytest.mark.parametrize(
    ("dependency", "second"), [("afterok:77", "afterok:77,afterany:1"), ("afterok:7?afterok:8", "afterany:1")]
)
def test_a_users_dependency_holds_beside_the_chain_of_arrays(cli, dependency, second):
    settings = "mu=range(1,11) hydra.launcher.array_parallelism=2"
    cli([*f"{SWEEP} {settings}".split(), f"+hydra.launcher.additional_parameters.dependency='{dependency}'"])
    assert re.findall(r"--dependency='?([^'\s]+)", Path("scripts").read_text()) == [dependency, second]


def test_a_percent_sign_in_the_output_folder_never_reaches_slurm(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    cli([*SWEEP.split(), "output_dir='top5%jobs'"])
    log = Path(re.search(r"--output=(\S+)", Path("scripts").read_text())[1])
    assert "%" not in str(log.parent.parent)
    assert log.resolve().is_relative_to(tmp_path / "top5%jobs")


def test_the_folder_of_the_logs_is_there_before_a_job_can_start(cli):
    cli(f"{SWEEP} mu=range(1,10)")  # an array of eight, and a job alone
    assert Path("had_folder").read_text().split() == ["yes", "yes"]


def test_a_users_own_folder_for_submitit_stands(cli, tmp_path):
    cli(f"{SWEEP} hydra.launcher.submitit_folder='logs/%j'")
    assert (tmp_path / "logs/1/1_submission.sh").is_file()


def test_deleting_jobs_that_never_started_removes_submitits_files(cli):
    cli(f"{SWEEP} mu=1,2"), cli(f"{SWEEP} mu=3")
    cli("--delete --yes --where mu=1,2", "status")
    assert [len(list(Path("outputs/sweeps").glob(f"*/{name}"))) for name in (".submitit", ".jobs-*")] == [1, 1]


@pytest.mark.parametrize(
    ("setting", "requests"),
    [
        ("", ["--requeue"]),
        ("hydra.launcher.max_num_timeout=0", []),
        ("+hydra.launcher.additional_parameters.no-requeue=true", ["--no-requeue"]),
    ],
)
def test_a_job_asks_to_be_requeued_unless_it_is_never_to_be(cli, setting, requests):
    cli(f"{SWEEP} {setting}")
    assert re.findall(r"--(?:no-)?requeue", Path("scripts").read_text()) == requests

"""run.py and the installed command, in processes of their own."""

import os
import shutil
import signal
import subprocess
import time
from types import SimpleNamespace

import pytest

from catalyst_exp.pipeline.running import application
from tests.helpers import DATA, TINY, command, curves, not_on_windows, numbers, run_py

SWEEP = f"-m {TINY} method=svrg,cat-saga delta=0.1 seeds=2"

FAULTY = """
import os
from catalyst_exp import Method

class Raises(Method):
    def step(self, problem, state, rng):
        raise RuntimeError("a fault of mine")

class Dies(Method):
    def step(self, problem, state, rng):
        os._exit(9)
"""


@not_on_windows("lacks the signals of submitit_local")
def test_every_launcher_gives_the_same_numbers_even_in_one_folder_at_once(cli, tmp_path):
    cli(f"{SWEEP} output_dir=expected")
    code, output = cli(f"{SWEEP} hydra/launcher=submitit_local output_dir='top5%jobs'")
    assert code == 0, output
    together = [subprocess.Popen(command(f"{SWEEP} hydra.launcher.n_jobs={n}"), cwd=tmp_path) for n in (1, 2)]
    assert [process.wait(200) for process in together] == [0, 0]
    assert numbers("outputs") == numbers("top5%jobs") == numbers("expected")
    assert [path.name for path in tmp_path.glob("top5*")] == ["top5%jobs"]
    left = []
    for method in ("svrg", "cat-saga"):
        cli(f"top5%jobs --delete --yes --where method={method}", "status")
        left.append(len(list(tmp_path.glob("top5%jobs/sweeps/*/.submitit/*/*_submitted.pkl"))))
    assert left == [1, 0]


def test_failed_jobs_stop_neither_the_others_nor_the_plot(cli, tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    (tmp_path / "mine/method").mkdir(parents=True)
    for name in ("raises", "dies"):
        (tmp_path / f"mine/method/{name}.yaml").write_text(f"name: {name}\n_target_: faulty.{name.title()}\n")
    result = run_py(f"-m --config-dir mine {TINY} method=dies,raises,saga seeds=1 hydra.launcher.n_jobs=2", tmp_path)
    assert result.returncode == 1
    assert set(curves().method) == {"saga"}
    assert "figure:" in result.stdout
    assert "a fault of mine" in result.stderr
    assert "Traceback" not in result.stderr
    assert any("in step" in log.read_text() for log in tmp_path.glob("outputs/logs/*"))
    assert "1 finished, 0 unfinished, 2 failed" in cli("", "status")[1]


@not_on_windows("has no process groups; test_platforms.py kills a sweep there")
@pytest.mark.parametrize(
    "choice",
    [
        "method=cat-svrg delta=0.1 epochs=300",
        "--config-dir mine problem=model method=adacat-miso epochs=100 hydra.launcher.n_jobs=1",
    ],
    ids=["a worker", "a user's model"],
)
def test_a_killed_sweep_resumes_to_the_same_bits(cli, tmp_path, choice):
    shutil.copytree(DATA / "batches-1", "mine")
    line = f"-m {choice} {TINY.removesuffix(' epochs=6')} seeds=1"
    cli(f"{line} output_dir=expected")
    process = subprocess.Popen(command(f"{line} checkpoint_seconds=0"), cwd=tmp_path, start_new_session=True)
    while process.poll() is None and not any(
        '"epoch": 0' not in t.read_text() for t in tmp_path.glob("outputs/tickets/*.json")
    ):
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert "resuming from epoch" in cli(line)[1]
    assert numbers() == numbers("expected")


def test_submitit_local_is_refused_on_windows(cli, monkeypatch):
    monkeypatch.setattr(application, "sys", SimpleNamespace(platform="win32"))
    code, output = cli(f"{SWEEP} hydra/launcher=submitit_local")
    assert code == 2
    assert "use hydra/launcher=joblib" in output

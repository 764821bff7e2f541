"""The installed package on ARM64 and on Windows, both emulated, against the numbers of this machine."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import TINY, curves, numbers, records

pytestmark = pytest.mark.platforms
on_both = pytest.mark.parametrize("platform", ["arm64", "windows"])

SWEEP = f"-m {TINY} method=svrg,cat-saga delta=0.1 seeds=2"
FIT = """
import json, platform
import numpy as np
from catalyst_exp.estimators import CatalystClassifier

rng = np.random.default_rng(0)
X = rng.standard_normal((200, 20))
model = CatalystClassifier(random_state=0).fit(X, X[:, 0] > rng.standard_normal(200))
print(json.dumps([platform.system(), platform.machine(), model.coef_.ravel().tolist()]))
"""
ROUNDING = 1e-12


def python_of(platform):
    return sys.executable if platform == "host" else str(Path(os.environ["PLATFORMS"], platform))


def python(platform, *arguments, code=0):
    """All that it prints. Under wine, Python needs a pipe for each of its streams."""
    result = subprocess.run([python_of(platform), *arguments], input=b"", capture_output=True, timeout=1200)
    output = (result.stderr + result.stdout).decode("cp1252" if platform == "windows" else "utf-8")
    assert result.returncode == code, output
    return output


def command(platform, line, name="run", code=0):
    program = f"from catalyst_exp.pipeline.commands import {name}; raise SystemExit({name}())"
    return python(platform, "-c", program, *line.split(), code=code)


@on_both
def test_a_sweep_gives_the_hosts_runs(cli, platform):
    cli(f"{SWEEP} output_dir=expected")
    workers = 2 if platform == "windows" else 1  # qemu cannot start a second program without help from the kernel
    command(platform, f"{SWEEP} hydra.launcher.n_jobs={workers}")
    assert {record.id for record in records()} == {record.id for record in records("expected")}
    np.testing.assert_allclose(curves().objective, curves("expected").objective, rtol=0, atol=ROUNDING)
    np.testing.assert_allclose(curves().gap, curves("expected").gap, rtol=0, atol=ROUNDING)
    assert next(Path("outputs/figures").glob("*.png")).stat().st_size > 0


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize(("platform", "names"), [("arm64", ["Linux", "aarch64"]), ("windows", ["Windows", "AMD64"])])
def test_an_estimator_finds_the_hosts_weights(platform, names):
    *found_names, weights = json.loads(python(platform, "-c", FIT).splitlines()[-1])
    *_, expected = json.loads(python("host", "-c", FIT).splitlines()[-1])
    assert found_names == names
    np.testing.assert_allclose(weights, expected, rtol=0, atol=ROUNDING)


@pytest.mark.usefixtures("cli")
def test_a_killed_sweep_on_windows_resumes_to_the_same_bits():
    line = f"-m {TINY} method=svrg,cat-saga delta=0.1 seeds=1 epochs=1500 hydra.launcher.n_jobs=2"
    command("windows", f"{line} output_dir=expected")
    arguments = [python_of("windows"), "-m", "catalyst_exp", *line.split(), "checkpoint_seconds=0"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as sweep:
        while sweep.poll() is None and not any(
            '"epoch": 0' not in ticket.read_text() for ticket in Path("outputs/tickets").glob("*.json")
        ):
            time.sleep(0.02)
        subprocess.run(["wineserver", "--kill"], check=True)  # which ends every Windows process at once
    assert "0 finished, 2 unfinished" in command("windows", "", "status", code=1)
    assert "resuming from epoch" in command("windows", line)
    assert numbers() == numbers("expected")
    assert "2 finished, 0 unfinished" in command("windows", "", "status")


@pytest.mark.usefixtures("cli")
def test_the_study_is_drawn_on_windows():
    command("windows", "--bundled", "figures")
    assert Path("outputs/report.html").read_text("utf-8").count("data:image/png") >= 10


@pytest.mark.usefixtures("cli")
def test_advice_can_be_pasted_into_cmd_exe():
    rows = (f"{k % 7},{k % 5},{['R&D staff', 'sales', 'legal'][k % 3]}\n" for k in range(30))
    Path("staff.csv").write_text("".join(["a,b,label\n", *rows]))
    line = "dataset=file dataset.path=staff.csv method=svrg delta=0.1 seeds=1 epochs=2"
    advice = re.search(r'"dataset.positive=.*?"', command("windows", line, code=2))[0]
    Path("pasted.bat").write_text(f"python -m catalyst_exp {line} {advice}\n")
    python("windows", "-c", "import subprocess; raise SystemExit(subprocess.call('cmd /c pasted.bat'))")
    assert records()[0].header.variant["dataset.positive"] == "r&d staff"

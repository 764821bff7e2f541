"""What is installed, and what it depends on."""

import os
import subprocess
import sys
import tomllib
import zipfile

import pytest

from tests.helpers import ROOT


@pytest.mark.parametrize("name", ["numba", "llvmlite", "hydra-core"])
def test_packages_whose_insides_we_use_have_an_upper_bound(name):
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert any(line.startswith(f"{name}>=") and ",<" in line for line in dependencies)


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    program = (
        "import sys; from catalyst_exp.pipeline import commands;"
        "from catalyst_exp.pipeline.config import schema; print(schema.CONF);"
        "sys.exit(commands.run('--dry-run experiment=figure1 dataset=gene hydra/launcher=slurm'.split()))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    result = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert "25 runs" in result.stdout, result.stderr
    assert result.stdout.startswith(str(tmp_path / "site/catalyst_exp/conf"))
    assert (tmp_path / "site/catalyst_exp/report/report.html.jinja").exists()
    assert (tmp_path / "site/catalyst_exp/results/study.npz").exists()


def test_the_oldest_pandas_is_one_that_takes_numpy_2():
    assert "pandas>=2.2.2" in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]

import shutil
import subprocess

import pytest

from tests.helpers import ROOT, not_on_windows

pytestmark = not_on_windows("has no make")


@pytest.fixture
def make(tmp_path):
    """What make would do in a fresh clone, where the PATH holds only these Pythons, supported or not."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)

    def plan(target, pythons):
        for name, is_supported in pythons.items():
            (tmp_path / name).write_text(f"#!/bin/sh\nexit {int(not is_supported)}\n")
            (tmp_path / name).chmod(0o755)
        command = [shutil.which("make"), "--dry-run", target]
        return subprocess.run(command, cwd=tmp_path, env={"PATH": str(tmp_path)}, capture_output=True, text=True)

    return plan


def test_running_installs_no_development_tool_and_takes_a_supported_python(make):
    steps = make("run", {"python3": False, "python3.12": True}).stdout
    assert steps.startswith("python3.12 -m venv")
    assert "--editable .\n" in steps
    assert "[dev]" not in steps
    assert "[dev]" in make("test", {}).stdout


def test_without_a_supported_python_one_line_says_what_to_install(make):
    result = make("run", {"python3": False})
    assert result.returncode == 2
    assert result.stderr.count("\n") == 1
    assert "install Python 3.11" in result.stderr

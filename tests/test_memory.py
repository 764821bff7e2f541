import subprocess
import sys

import pytest

from catalyst_exp import DataError, memory


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/jobs/mine", {"jobs/mine/memory.max": "max", "jobs/memory.max": "2000000"}),
        ("0::/", {"memory.max": "2000000"}),
        ("4:memory:/jobs/mine", {"memory/memory.limit_in_bytes": "2000000"}),
    ],
)
def test_a_containers_limit_counts(tmp_path, monkeypatch, line, files):
    for name, text in (files | {"own": f"5:cpu:/other\n{line}"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    memory.require_memory("a.npz", "its numbers", 1e6)
    with pytest.raises(DataError, match=r"this container or job may take 0\.002 GB"):
        memory.require_memory("a.npz", "its numbers", 3e6)


def test_the_commands_start_without_the_module_resource_which_windows_lacks(tmp_path):
    program = (
        "import sys, psutil; sys.modules['resource'] = None; from catalyst_exp.pipeline import commands;"
        "sys.exit(commands.run(['--dry-run']))"
    )
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

import ast
import re
import subprocess
import sys

from tests.helpers import LAYERS, ROOT


def test_the_library_loads_no_pipeline_package():
    check = "import sys, catalyst_exp; sys.exit(bool({'hydra', 'pandas', 'matplotlib', 'torch'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_imports_go_one_way():
    for path in (ROOT / "catalyst_exp").glob("*/**/*.py"):
        layer = path.relative_to(ROOT).parts[1]
        modules = [
            node.module for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        used = {module.split(".")[1] for module in modules if module.startswith("catalyst_exp.")}
        assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def test_the_pipelines_own_folders_import_one_way():
    folders = ["process", "config", "jobs", "planning", "running", "commands"]
    for path in (ROOT / "catalyst_exp" / "pipeline").glob("*/*.py"):
        used = set(re.findall(r"from catalyst_exp\.pipeline\.(\w+)", path.read_text("utf-8")))
        assert used <= set(folders[: folders.index(path.parent.name) + 1]), path
        assert "planning" not in used or path.parent.name != "running", path


def test_one_file_uses_hydras_internals():
    users = [
        path.name for path in (ROOT / "catalyst_exp").rglob("*.py") if "hydra._internal" in path.read_text("utf-8")
    ]
    assert users == ["internals.py"]

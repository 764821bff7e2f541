"""Every example runs: by the command in its docstring if it has one, and otherwise as a script."""

import ast
import re
import runpy
import shlex

import pytest
from sklearn.model_selection import StratifiedKFold

from tests.helpers import ROOT, curves

EXAMPLES = ROOT / "examples"


@pytest.fixture(autouse=True)
def two_folds(monkeypatch):
    """More folds would only repeat the same fits, which are the slowest of all the tests."""
    monkeypatch.setattr("sklearn.model_selection.StratifiedKFold", lambda _, **options: StratifiedKFold(2, **options))


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_example_runs(cli, capsys, path):
    text = ast.get_docstring(ast.parse(path.read_text())).replace("\\\n", "")
    if command := re.search(r"^catalyst-exp (.*)", text, re.MULTILINE):
        code, output = cli([str(EXAMPLES) if word == "examples" else word for word in shlex.split(command[1])])
        assert code == 0, output
        gaps = curves().groupby(["series", "seed"]).gap
        assert (gaps.last() < gaps.first() / 2).all()
    else:
        runpy.run_path(str(path), run_name="__main__")
        assert re.search(r"\d", capsys.readouterr().out)

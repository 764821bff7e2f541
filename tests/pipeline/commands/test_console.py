import os

from tests.helpers import ONE, run_py


def test_a_terminal_of_any_encoding_gets_its_table(tmp_path):
    result = run_py(ONE, tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="cp1252")
    assert result.returncode == 0
    assert "mu = 1/100n, delta = 0" in result.stdout
    assert "figure:" in result.stdout

import io
import sys

from tests.helpers import ONE


def test_a_terminal_of_any_encoding_gets_its_table(cli, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        code, _ = cli(ONE)
    shown = terminal.buffer.getvalue().decode("cp1252")
    assert code == 0
    assert "mu = 1/100n, delta = 0" in shown
    assert "figure:" in shown

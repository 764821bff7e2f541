import logging
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from threadpoolctl import threadpool_limits

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    if not config.getoption("numprocesses", None):  # the process that only starts the workers need import nothing
        config.pluginmanager.import_plugin("tests.shortcuts")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    with threadpool_limits(1):
        yield


def pytest_runtest_teardown():
    """A figure that one test leaves open would be drawn on by the next."""
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys, request):
    """Call a command in this process from an empty folder. Returns its exit code and all that it printed."""
    from catalyst_exp.pipeline import commands

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    if not request.node.get_closest_marker("renders"):  # figures are still drawn, but their files stay empty
        monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)
        monkeypatch.setattr("catalyst_exp.report.page.in_256_colours", Path.read_bytes)

    def call(line, command="run"):
        with monkeypatch.context() as patch:
            patch.setenv("LOKY_MAX_CPU_COUNT", "1")  # joblib then runs the jobs in turn, in this process
            patch.setattr(logging.root, "handlers", [])
            patch.setattr(logging.root, "level", logging.WARNING)
            code = getattr(commands, command)(line.split() if isinstance(line, str) else line)
        captured = capsys.readouterr()
        return code, captured.err + captured.out

    return call


@pytest.fixture
def saved(cli, monkeypatch):
    """The figures that are saved, in place of their files. It follows `cli`, which also replaces savefig."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    return figures


@pytest.fixture
def panels(monkeypatch):
    """The panels of each figure that a command draws, in place of its files."""
    drawn = {}

    def note(stem, chosen, *_):
        drawn[stem.name] = chosen
        return Path(__file__)

    monkeypatch.setattr("catalyst_exp.report.page.draw_figure", note)
    return drawn


@pytest.fixture
def posix_advice(monkeypatch):
    """For tests that paste advice as a POSIX shell would. test_platforms.py pastes it into cmd.exe."""
    monkeypatch.setattr("catalyst_exp.quoting._is_windows", lambda: False)

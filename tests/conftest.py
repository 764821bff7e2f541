import sys

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys, caplog):
    """Call a command in this process from an empty folder. Returns its exit code and all that it printed."""
    from catalyst_exp.pipeline import commands, sweep
    from catalyst_exp.pipeline.runner import run_job

    def in_turn(_config, jobs):
        return {key: message for job in jobs for key, message in run_job(job).items()}

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    monkeypatch.setattr(sweep, "launch_jobs", in_turn)  # test_launchers.py covers the real ones

    def call(line, command="run"):
        caplog.clear()
        code = getattr(commands, command)(line.split() if isinstance(line, str) else line)
        captured = capsys.readouterr()
        return code, "\n".join([*caplog.messages, captured.out + captured.err])

    return call

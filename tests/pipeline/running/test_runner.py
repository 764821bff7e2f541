import re

from catalyst_exp.pipeline.running import job_files, runner
from catalyst_exp.results import archive
from tests.helpers import ONE, TINY


def test_an_error_that_escapes_a_job_is_reported_with_its_cause(cli, monkeypatch):
    monkeypatch.setattr(job_files, "run_job", lambda job: 1 / 0)
    code, output = cli(f"-m {ONE} method=saga")
    assert code == 1
    assert re.search("failed: .*ZeroDivisionError", output)


def test_a_job_builds_its_problem_once_and_a_command_reads_a_record_once(cli, monkeypatch):
    built, read, build, parse = [], [], runner.build_problem, archive._parse
    monkeypatch.setattr(runner, "build_problem", lambda *arguments: built.append(1) or build(*arguments))
    cli(f"{TINY} seeds=2")
    monkeypatch.setattr(archive, "_parse", lambda path: read.append(path.name) or parse(path))
    for arguments in ((f"{TINY} seeds=2",), ("", "status")):
        read.clear()
        cli(*arguments)
        assert len(read) == 2
        assert len(set(read)) == 2
    assert built == [1]

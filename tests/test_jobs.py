"""Jobs that wait in a queue, fail, or meet an odd environment."""

import os
import re
import shutil
import sys
import time
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from submitit.core.utils import UncompletedJobError

from catalyst_exp import activity
from catalyst_exp.kernels import jit
from catalyst_exp.pipeline import progress, runner
from catalyst_exp.pipeline.launchers import local, parcels
from catalyst_exp.results import archive, optima
from tests.helpers import DATA, ROOT, TINY, curves, planned, run_py

ONE = f"{TINY} seeds=1"
SOURCE = "import catalyst_exp as ce\nclass Mine(ce.SAGA):\n    def _etas(self, *a): return {} * super()._etas(*a)\n"


@pytest.fixture
def while_queued(cli, monkeypatch):
    """Give it what happens between the planning of a sweep and the start of its jobs."""
    Path("mine/method").mkdir(parents=True)
    Path("mine/method/mine.yaml").write_text("name: mine\n_target_: queued_method.Mine\n")
    Path("mine/queued_method.py").write_text(SOURCE.format(1))
    launch = local.launch

    def sweep(event):
        with monkeypatch.context() as patch:
            patch.setattr(local, "launch", lambda *arguments: event() or launch(*arguments))
            return cli(f"-m --config-dir mine {ONE} method=mine,saga")

    yield sweep
    del sys.modules["queued_method"]


def test_a_job_refuses_code_that_was_edited_while_it_waited(while_queued):
    def edit():
        Path("mine/queued_method.py").write_text(SOURCE.format(0.001))
        del sys.modules["queued_method"]  # as in a new process

    code, output = while_queued(edit)
    assert (code, "queued_method.py has changed" in output, set(curves().method)) == (1, True, {"saga"})
    Path("mine/queued_method.py").write_text(SOURCE.format(1))
    assert while_queued(lambda: None)[0] == 0
    mine, saga = (rows.gap.tolist() for _, rows in curves().groupby("method"))
    assert mine == saga


def test_a_process_that_outlives_an_edit_runs_the_new_code(while_queued):
    while_queued(lambda: None)
    Path("mine/queued_method.py").write_text(SOURCE.format(0.001))
    while_queued(lambda: None)
    assert curves().query("method == 'mine' & epoch == 6").gap.nunique() == 2


def test_queued_jobs_do_not_need_their_config_files(while_queued):
    assert while_queued(lambda: shutil.rmtree("mine/method"))[0] == 0
    assert set(curves().method) == {"mine", "saga"}


def test_the_report_names_the_config_folder_in_its_command(cli, while_queued):
    while_queued(lambda: None)
    cli("", "figures")
    assert f"--config-dir={Path('mine').absolute()}" in Path("outputs/report.html").read_text()


def test_an_error_that_escapes_a_job_is_reported_with_its_cause(cli, monkeypatch):
    monkeypatch.setattr(parcels, "run_job", lambda job: 1 / 0)
    code, output = cli(f"-m {ONE} method=saga")
    assert (code, bool(re.search("failed: .*ZeroDivisionError", output))) == (1, True)


def test_a_job_builds_its_problem_once_and_a_command_reads_a_record_once(cli, monkeypatch):
    built, read, build, parse = [], [], runner.build_problem, archive._parse
    monkeypatch.setattr(runner, "build_problem", lambda *arguments: built.append(1) or build(*arguments))
    cli(f"{TINY} seeds=2")
    monkeypatch.setattr(archive, "_parse", lambda path: read.append(path.name) or parse(path))
    for arguments in ((f"{TINY} seeds=2",), ("", "status")):
        read.clear()
        cli(*arguments)
        assert (len(read), len(set(read))) == (2, 2)
    assert built == [1]


def test_a_dry_run_leaves_a_damaged_record_where_it_is(cli):
    cli(ONE)
    os.truncate(path := next(Path("outputs/runs").glob("*.npz")), 100)
    output = cli(f"{ONE} --dry-run")[1]
    assert (output.count("is damaged"), "1 left" in output, path.exists()) == (1, True, True)


@pytest.mark.parametrize("error", [UncompletedJobError("time is up"), KeyError("a"), TypeError("b")])
def test_an_interruption_during_a_read_is_no_damage(tmp_path, monkeypatch, error):
    archive.write(path := tmp_path / "a.npz", {}, {})

    def interrupted(*_):
        raise error

    monkeypatch.setattr(zipfile.ZipFile, "read", interrupted)
    with pytest.raises(type(error)):
        archive.read(path)
    assert path.exists()


def test_no_flipped_bit_passes_for_a_sound_file_or_for_another_layout(tmp_path):
    content = next(DATA.glob("format-1/outputs/optima/*.npz")).read_bytes()
    (path := tmp_path / "a.npz").write_bytes(content)
    sound = archive.load(path)
    for place in range(len(content)):
        for bit in (1, 64):
            path.write_bytes(content[:place] + bytes([content[place] ^ bit]) + content[place + 1 :])
            if stored := archive.read(path, repair=False):
                assert (stored.json, stored.array("x").tolist()) == (sound.json, sound.array("x").tolist())


def test_progress_says_what_is_being_done_and_forecasts_nothing_meanwhile(cli, monkeypatch):
    lines, solve = [], optima.find_optimum
    monkeypatch.setattr(
        optima,
        "find_optimum",
        lambda *arguments, **options: (
            lines.append(progress._Progress(planned_jobs).line()) or solve(*arguments, **options)
        ),
    )
    planned_jobs = planned(ONE).jobs
    cli(ONE)
    assert re.search(r"0 of 1 runs, \d+ s gone, solving for F\*$", lines[0])
    assert not planned_jobs[0].activity_path.exists()


def test_compiling_is_an_activity(monkeypatch):
    monkeypatch.setattr(jit, "_CACHE", None)
    heard, began = [], time.perf_counter() - jit.clock()
    with activity.listening(heard.append):
        jit.kernel(lambda x: x[0])(np.ones(1))
    assert heard == ["compiling kernels", None]
    assert time.perf_counter() - jit.clock() > began


def test_a_dry_run_knows_the_true_size_of_a_file_not_yet_read(cli):
    Path("wide.libsvm").write_text(
        "1 1:1 2:1 1000000:1\n" + "0 2:1 3:1\n" * 29
    )  # 0.12 GB of rows, and 0.19 of iterates
    output = cli("dataset=file dataset.path=wide.libsvm dataset.storage=dense --dry-run")[1]
    assert (" 0.8 GB" in output, list(Path().iterdir())) == (True, [Path("wide.libsvm")])


def test_a_terminal_of_any_encoding_gets_its_table(tmp_path):
    result = run_py(ONE, tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="cp1252")
    assert (result.returncode, "mu = 1/100n, delta = 0" in result.stdout, "figure:" in result.stdout) == (0, True, True)


def test_disabled_compilation_is_one_clear_line(tmp_path):
    result = run_py(ONE, tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert result.returncode == 2
    assert re.fullmatch("error: NUMBA_DISABLE_JIT is set.*\n", result.stderr)


@pytest.mark.parametrize("name", ["numba", "llvmlite", "hydra-core"])
def test_packages_whose_insides_we_use_have_an_upper_bound(name):
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert any(line.startswith(f"{name}>=") and ",<" in line for line in dependencies)

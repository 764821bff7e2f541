import re
import shutil
import sys
from pathlib import Path

import pytest

from catalyst_exp.pipeline.running.launchers import local
from tests.helpers import ONE, ROOT, TINY, curves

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
    assert code == 1
    assert "queued_method.py has changed" in output
    assert set(curves().method) == {"saga"}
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


def test_a_users_method_joins_a_sweep_and_an_edit_makes_a_new_run(cli, tmp_path):
    page = (ROOT / "docs/own-method.md").read_text()
    source = tmp_path / "my_conf" / "my_methods.py"
    (tmp_path / "my_conf" / "method").mkdir(parents=True)
    source.write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    for name, text in re.findall(r"```yaml\n# (\S+)\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    line = re.search(r"catalyst-exp (.*)", page)[1] + f" {TINY} seeds=1"
    assert cli(line)[0] == 0
    assert set(curves().method) == {"extragradient", "cat-extragradient", "apg"}
    source.write_text(source.read_text() + "\n")
    assert "1 finished, 2 to do" in cli(line)[1]

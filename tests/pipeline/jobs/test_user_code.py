import hashlib
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from catalyst_exp.pipeline.running import application
from tests.helpers import ONE, ROOT, TINY, curves, planned

SOURCE = "import catalyst_exp as ce\nclass Mine(ce.SAGA):\n    def _etas(self, *a): return {} * super()._etas(*a)\n"


@pytest.fixture
def while_queued(cli, monkeypatch):
    """Give it what happens between the planning of a sweep and the start of its jobs."""
    Path("mine/method").mkdir(parents=True)
    Path("mine/method/mine.yaml").write_text("name: mine\n_target_: queued_method.Mine\n")
    Path("mine/queued_method.py").write_text(SOURCE.format(1))
    launch = application._launch_in_batches

    def sweep(event):
        with monkeypatch.context() as patch:
            patch.setattr(application, "_launch_in_batches", lambda *arguments: event() or launch(*arguments))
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


LOSS = """
import functools
import catalyst_exp as ce
{imports}
SHIFT = {shift}
def value(u, b): return (u - b - SHIFT) ** 2 / 2
def derivative(u, b): return u - b - SHIFT
loss = ce.CustomLoss(value, derivative, 1)
class Losses:
    square = loss
method = functools.partial(ce.ISTA, step_scale=1 / (1 + SHIFT))
"""


@pytest.fixture
def own_files(cli):
    """Writes files with one fixed time stamp, as edits within a second have, and forgets their modules afterwards."""

    def write(**sources):
        for name, source in sources.items():
            (path := Path(f"{name.replace('__', '/')}.py")).parent.mkdir(exist_ok=True)
            path.write_text(source)
            os.utime(path, (1e9, 1e9))

    before = set(sys.modules)
    yield write
    for name in set(sys.modules) - before:
        if name.startswith("edited"):
            del sys.modules[name]


@pytest.mark.parametrize(
    "imports",
    [
        "from edited_helper import SHIFT",
        "from edited_package.inner import SHIFT",
        "import importlib; SHIFT = importlib.import_module('edited_helper').SHIFT",
        "def later():\n    import edited_helper\n    return edited_helper.SHIFT\nSHIFT = later()",
    ],
    ids=["directly", "through a package", "by name", "in a function"],
)
def test_an_edit_to_a_module_that_the_users_code_imports_makes_new_runs(cli, own_files, imports):
    own_files(edited=LOSS.format(imports=imports, shift="SHIFT"), edited_package__inner="from edited_helper import *")
    for shift in (1, 2):
        own_files(edited_helper=f"SHIFT = {shift}")
        assert "0 finished, 1 to do" in cli(f"{ONE} method=saga loss=edited.loss intercept=true")[1]
    assert curves().query("epoch == 0").objective.nunique() == 2


@pytest.mark.parametrize("setting", ["loss=edited.Losses.square", "method._target_=edited.method", "loss=edited.loss"])
def test_the_code_that_runs_is_the_code_that_was_hashed(cli, own_files, monkeypatch, setting):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    for shift in (1, 2):
        own_files(edited=LOSS.format(imports="", shift=shift))
        sys.modules.pop("edited", None)  # as in a new process
        assert "0 finished, 1 to do" in cli(f"{ONE} method=ista ~method.step_scale intercept=true {setting}")[1]
    assert curves().query("epoch == 6").objective.nunique() == 2


def test_one_file_that_imports_only_installed_packages_has_its_own_checksum_alone(own_files):
    source = (
        LOSS.format(imports="import numpy, scipy.special, json", shift=0)
        + "if __name__ == '__main__': import edited_plots"
    )
    own_files(edited_package__one=source, edited_plots="x = 1")
    Path("edited_package/__init__.py").touch()
    (job,) = planned(f"{ONE} loss=edited_package.one.loss").jobs
    assert job.problem.code == (hashlib.sha256(Path("edited_package/one.py").read_bytes()).hexdigest()[:8],)


def sizes_after_edits(cli, write_helper):
    """Of a metric that reads K from a helper, which is 1 and then 2."""
    sizes = []
    for k in (1, 2):
        write_helper(f"K = {k}")
        assert cli(f"{ONE} method=saga metrics=[edited.size]")[0] == 0
        sizes.append(curves()["size"].iloc[-1])
    return sizes


def test_a_package_installed_into_the_folder_hides_no_edit_and_is_not_hashed_itself(cli, own_files):
    Path("edited_library-1.0.dist-info").mkdir()
    Path("edited_library-1.0.dist-info/RECORD").write_text("edited_library.py,,")
    own_files(edited="import edited_library, edited_helper\ndef size(problem, x): return edited_helper.K")
    own_files(edited_library="x = 1")
    assert sizes_after_edits(cli, lambda source: own_files(edited_helper=source)) == [1, 2]
    (job,) = planned(f"{ONE} metrics=[edited.size]").jobs
    assert [file.module for file in job.user_files] == ["edited", "edited_helper"]


def test_an_edit_counts_in_a_folder_that_only_a_run_imports_and_that_has_no_init(cli, own_files):
    Path("edited_package/inner").mkdir(parents=True)
    own_files(edited="def size(problem, x):\n    from edited_package.inner import helper\n    return helper.K")
    assert sizes_after_edits(cli, lambda source: own_files(edited_package__inner__helper=source)) == [1, 2]


def test_a_module_may_come_from_a_zip_file(cli, own_files):
    with zipfile.ZipFile("helpers.zip", "w") as archive:
        archive.writestr("edited_helper.py", "K = 3")
    sys.path.append(str(Path("helpers.zip").absolute()))
    own_files(edited="import edited_helper\ndef size(problem, x): return edited_helper.K")
    assert cli(f"{ONE} method=saga metrics=[edited.size]")[0] == 0
    assert curves()["size"].iloc[-1] == 3


def test_a_runs_identity_does_not_depend_on_what_else_its_sweep_imports(own_files):
    source = LOSS.format(imports="from edited_helper import SHIFT", shift="SHIFT")
    own_files(edited_a=source, edited_b=source + "# another", edited_helper="SHIFT = 1")
    together, alone = (planned(f"-m {ONE} method=saga loss={losses}edited_b.loss") for losses in ("edited_a.loss,", ""))
    assert together.jobs[1].problem.code == alone.jobs[0].problem.code
    assert len(alone.jobs[0].problem.code) == 2


@pytest.mark.parametrize(
    ("late_import", "helper"),
    [
        ("importlib.import_module('.helper', 'edited_package')", "edited_package__helper"),
        ("importlib.import_module('edited_' + 'helper')", "edited_helper"),
        ("importlib.import_module('edited_package.linked.helper')", "elsewhere__helper"),
    ],
    ids=["relative", "computed", "behind a link"],
)
def test_an_edit_counts_however_a_run_imports_the_module(cli, own_files, late_import, helper):
    own_files(edited=f"import importlib\ndef size(problem, x): return {late_import}.K", edited_package__other="")
    Path("edited_package/linked").symlink_to("../elsewhere")
    assert sizes_after_edits(cli, lambda source: own_files(**{helper: source})) == [1, 2]


def test_an_editors_lock_and_a_notebooks_checkpoint_do_not_count(own_files):
    own_files(edited="def size(problem, x):\n    import edited_package.helper", edited_package__helper="K = 1")
    Path("edited_package/.#helper.py").symlink_to("me@laptop.123:456")
    Path("edited_package/old.py").mkdir()
    Path("edited_package/.ipynb_checkpoints").mkdir()
    Path("edited_package/.ipynb_checkpoints/helper.py").write_text("K = 0")
    (job,) = planned(f"{ONE} metrics=[edited.size]").jobs
    assert [file.module for file in job.user_files] == ["edited", "edited_package.helper"]

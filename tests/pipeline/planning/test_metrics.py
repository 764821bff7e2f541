import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from catalyst_exp.analysis import load_results
from catalyst_exp.kernels import jit
from catalyst_exp.solvers import driver
from tests.helpers import DATA, ONE, curves, numbers, records

LASSO = f"{ONE} method=saga penalty=l1 penalty.fraction=0.3 intercept=true"
BOTH = "metrics=[nonzeros,my_metrics.norm]"
MINE = """
import numpy as np

def norm(problem, x):
    size = np.linalg.norm(x)
    x[:] = 7  # which must not reach the run
    return size

def vector(problem, x):
    return x

def lonely(x):
    return 0

gap = nonzeros = norm
"""


@pytest.fixture(autouse=True)
def module(cli):
    sys.modules.pop("my_metrics", None)  # that of another test's folder
    Path("my_metrics.py").write_text(MINE)


def test_metrics_are_recorded_at_each_evaluation_and_change_no_number(cli):
    cli(f"{LASSO} output_dir=plain")
    assert "nonzeros" in cli(f"{LASSO} {BOTH}")[1]
    (run,), last = records(), curves().iloc[-1]
    assert curves().nonzeros.iloc[0] == 0
    assert 0 < last.nonzeros == np.count_nonzero(run.x[:-1]) < 40
    assert last.norm == pytest.approx(np.linalg.norm(run.x), rel=1e-14)
    assert numbers() == numbers("plain")
    assert run.id == records("plain")[0].id


def test_a_metrics_time_is_not_counted(cli, monkeypatch):
    monkeypatch.setattr(jit, "spent", [], raising=False)
    monkeypatch.setattr(driver, "clock", lambda: float(len(jit.spent)))
    Path("slow.py").write_text(
        "from catalyst_exp.kernels import jit\ndef tick(p, x):\n    jit.spent += [1]\n    return 0"
    )
    cli(f"{LASSO} metrics=[slow.tick]")
    assert len(jit.spent) == 7
    assert set(curves().seconds) == {0}


def test_they_reach_packs_frames_and_figures(cli, saved):
    cli(f"-m {LASSO} {BOTH} method=saga,svrg")
    cli(f"{LASSO} method=ista")
    cli("--export a.npz", "figures")
    own, packed = (load_results(source).curves[["nonzeros", "norm"]] for source in ("outputs", "a.npz"))
    assert own.equals(packed)
    assert own.notna().sum().tolist() == [14, 14]
    saved.clear()
    assert "warning: left out for having no nonzeros: 1 run of ista" in cli("--y-axis nonzeros", "figures")[1]
    (axes,) = saved[0].axes
    assert axes.lines[-1].get_ydata().tolist() == curves().query("method == 'saga'").nonzeros.tolist()
    assert "these runs have no other; it needs metrics=" in cli("--y-axis other", "figures")[1]


def test_a_finished_run_gains_a_metric_and_keeps_all_that_it_had(cli):
    cli(f"{LASSO} metrics=[nonzeros]")
    before = curves()
    assert "computed again for a metric" in cli(f"{LASSO} metrics=[my_metrics.norm]")[1]
    assert curves().drop(columns="norm").equals(before)
    assert curves().norm.notna().all()
    assert [("1 finished" in cli(f"{LASSO} {asked}")[1]) for asked in ("", BOTH)] == [True, True]


def test_an_edited_metric_is_computed_again_and_a_mixture_is_told(cli):
    cli(f"{LASSO} {BOTH} seeds=2")
    before = curves().norm
    Path("my_metrics.py").write_text(MINE.replace("return size", "return 2 * size"))
    assert "norm comes from 2 versions" in cli(f"{LASSO} {BOTH}")[1]
    assert "versions" not in cli(f"{LASSO} {BOTH} seeds=2")[1]
    np.testing.assert_allclose(curves().norm, 2 * before, rtol=1e-14)


@pytest.mark.parametrize(("first", "remark"), [(BOTH, "go on from epoch 3"), ("", "lacks a metric")])
def test_more_epochs_give_the_metrics_of_one_long_run(cli, first, remark):
    cli(f"{LASSO} {BOTH} eval_every=2 output_dir=whole")
    cli(f"{LASSO} {first} eval_every=2 epochs=3")
    assert remark in cli(f"{LASSO} {BOTH} eval_every=2")[1]
    assert curves().query("epochs == 6").norm.tolist() == curves("whole").norm.tolist()


def test_a_run_that_blows_up_is_stored_as_diverged(cli):
    Path("strict.py").write_text("def rounded(problem, x):\n    return round(x[0])")
    assert cli(f"{ONE} method=saga loss=squared method.step_scale=1e100 metrics=[strict.rounded]")[0] == 0
    assert set(curves().status) == {"diverged"}


@pytest.mark.parametrize(
    ("metrics", "cause"),
    [
        ("[zeros]", "nonzeros, or your_module.your_function"),
        ("[my_metrics.absent]", "cannot be loaded"),
        ("[my_metrics.lonely]", "a function of (problem, x)"),
        ("[my_metrics.gap]", "there is a column gap"),
        ("[nonzeros,my_metrics.nonzeros]", "there is a column nonzeros"),
        ("[my_metrics.vector]", "must return one number"),
    ],
)
def test_a_bad_metric_is_named(cli, metrics, cause):
    code, output = cli(f"{LASSO} metrics={metrics}")
    assert code != 0
    assert cause in output


def test_the_first_format_opens(cli):
    shutil.copytree(DATA / "metrics-1/outputs", "outputs")
    stored = curves().nonzeros.tolist()
    assert [load_results(source).curves.nonzeros.tolist() for source in ("outputs", DATA / "metrics-1/pack.npz")] == [
        stored
    ] * 2
    assert "go on from epoch 6" in cli(f"{LASSO} metrics=[nonzeros] epochs=7")[1]
    assert curves().query("epochs == 7").nonzeros.tolist()[:7] == stored

"""A user's own loss and problem in a sweep."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from catalyst_exp.analysis import load_dataset
from catalyst_exp.results.store import Store
from tests.helpers import ONE, ROOT, classification, curves, planned, records

NOISY = f"--config-dir {ROOT / 'examples'} {ONE} loss=squared problem=gaussian_noise"


@pytest.fixture
def own_module(cli):
    yield Path("own_module.py")
    sys.modules.pop("own_module", None)


def test_an_edit_to_a_losses_file_makes_a_new_run(cli, own_module):
    shutil.copy(ROOT / "examples/log_cosh.py", own_module)
    assert cli(line := f"{ONE} loss=own_module.loss method=saga")[0] == 0
    assert "1 finished, 0 to do" in cli(line)[1]
    own_module.write_text(own_module.read_text() + "\n")
    assert "0 finished, 1 to do" in cli(line)[1]
    assert curves()["loss.code"].nunique() == 2


def test_the_threshold_counts_only_for_the_huber_loss():
    jobs = planned(f"-m {ONE} method=saga loss=squared,huber huber_threshold=1,2").jobs
    shown = [(job.problem.loss, job.variant.get("huber_threshold")) for job in jobs]
    assert shown == [("squared", None), ("huber", None), ("huber", 2)]


def test_a_users_problem_is_swept_with_its_optimum_and_goes_on(cli):
    code, output = cli(f"-m {NOISY} method=svrg,katyusha problem.sigma=0,0.1 mu=0.1 epochs=20")
    assert code == 0
    assert "skipping method=katyusha" in output
    assert "go on from epoch 20" in cli(f"{NOISY} method=svrg problem.sigma=0 mu=0.1 epochs=60")[1]
    final = curves().groupby(["problem.sigma", "epochs"]).gap.last()
    assert abs(final[0, 60]) < 1e-14 < 1e-4 < final[0.1, 20]
    assert len({record.identity.problem for record in records()}) == 2


def test_a_setting_that_a_users_function_would_ignore_is_refused(cli):
    assert "would ignore delta" in cli(f"{NOISY} delta=0.1")[1]


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ("3", "must return a Problem, not int"),
        ("ce.OracleProblem(print, dimension=2, smoothness=1)", "has no value"),
        ("ce.OracleProblem(print, dimension=2, smoothness=1, value=sum)", "optimum=best_seen"),
    ],
)
def test_a_problem_that_cannot_be_drawn_is_refused_before_any_work(cli, own_module, result, cause):
    own_module.write_text(f"import catalyst_exp as ce\ndef build(X, y): return {result}\n")
    code, output = cli(f"{ONE} method=sgd +problem._target_=own_module.build")
    assert code == 2
    assert cause in output


@pytest.fixture
def unequal_rows(cli):
    X, y = classification(60, 4)
    X[0] *= 30
    np.savez("rows.npz", X=X, y=100 + y)
    return "dataset=file dataset.path=rows.npz dataset.normalize=false loss=squared mu=0.1 seeds=1 epochs=150"


def test_a_regression_is_told_of_the_intercept_and_of_importance_sampling(cli, unequal_rows):
    output = cli(f"{unequal_rows} method=cat-saga")[1]
    assert "set intercept=True" in output
    assert "method.sampling=importance may be far quicker" in output


def test_following_that_advice_works(cli, unequal_rows):
    code, output = cli(f"-m {unequal_rows} intercept=True method.sampling=importance")
    assert code == 0
    assert "quicker" not in output
    assert "skipping method=katyusha" in output
    assert curves().groupby("method").gap.last().max() < 1e-8
    assert [round(record.x[-1]) for record in records()] == [100] * 4


def test_the_sampling_of_catalysts_inner_method_is_given_at_the_top():
    jobs = planned(f"-m {ONE} method=cat-sdca,apg method.sampling=uniform,importance").jobs
    assert [job.variant.get("method.sampling") for job in jobs] == [None, "importance", None]


@pytest.mark.parametrize("settings", ["", "delta=0.2", "intercept=true loss=squared", "penalty.positive=true mu=0"])
def test_a_fraction_is_a_share_of_the_least_weight_that_gives_zero(cli, settings):
    assert cli(f"-m {ONE} method=saga penalty=l1 penalty.fraction=1.001,0.999 {settings}")[0] == 0
    store = Store(Path("outputs"))
    optima = {
        record.header.variant["penalty.fraction"]: np.load(store.optimum_path(record.identity))["x"][:40]
        for record in store.records()
    }
    assert {fraction: np.count_nonzero(x) for fraction, x in optima.items()} == {1.001: 0, 0.999: 1}


def test_a_fraction_shows_in_the_figure_and_its_file_name(cli):
    output = cli(f"{ONE} method=saga penalty=l1 penalty.fraction=0.01")[1]
    assert "penalty=l1, penalty.fraction=0.01," in output
    assert "_delta0_fraction0.01_" in output


@pytest.mark.parametrize(
    ("settings", "cause"),
    [("penalty.fraction=0", "a number > 0"), ("penalty.fraction=0.1 penalty.weight=0.1", "not both")],
)
def test_a_bad_fraction_is_refused(cli, settings, cause):
    code, output = cli(f"{ONE} penalty=l1 {settings}")
    assert code == 2
    assert cause in output


OWN_PROBLEMS = """
import catalyst_exp as ce
def least_squares(X, y):
    return ce.LinearProblem(X, y, loss="squared")
def images(X, y):
    X.reshape(len(X), 5, 8)
    settings = {"value": lambda x: x @ x / 2, "exact_gradient": lambda x: x, "smoothness": 1, "mu": 1}
    return ce.FiniteSumProblem(lambda x, i, rng: x, n=len(X), dimension=40, **settings)
"""


def own_problem(module, function):
    module.write_text(OWN_PROBLEMS)
    return f"-m {ONE} problem.name=mine +problem._target_=own_module.{function} dataset.holdout=0.3"


def test_a_users_problem_is_named_and_scored_by_its_own_loss(cli, own_module):
    assert "logistic" not in cli(f"{own_problem(own_module, 'least_squares')} method=saga")[1]
    (record,), data = records(), load_dataset("synthetic", n=60, p=40, holdout=0.3)
    assert set(curves().loss) == {"squared"}
    assert record.column("test_loss")[-1] == pytest.approx(np.mean((data.X_test @ record.x - data.y_test) ** 2) / 2)


def test_a_problem_whose_loss_is_unknown_has_no_test_loss(cli, own_module):
    assert cli(f"{own_problem(own_module, 'images')} method=saga")[0] == 0
    assert set(curves().loss) == {"own"}
    assert np.isnan(records()[0].column("test_loss")).all()


def test_a_method_is_skipped_also_where_the_problem_needs_the_real_shape(cli, own_module):
    assert "skipping method=sdca" in cli(f"{own_problem(own_module, 'images')} method=saga,sdca --dry-run")[1]
    assert not Path("data").exists()

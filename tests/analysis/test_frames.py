import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import catalyst_exp as ce
from catalyst_exp.analysis import load_dataset, load_results
from tests.helpers import DATA, ONE, ROOT, TINY, curves


@pytest.fixture
def swept(cli, tmp_path_factory):
    """The sweep is run once, and each test gets a copy of its files."""
    kept = tmp_path_factory.getbasetemp() / "swept"
    if not kept.exists():
        cli(f"-m {TINY} seeds=2 method=svrg,cat-svrg method.step_scale=1,0.5 method.extrapolate=true,false")
        shutil.copytree(".", kept)
    shutil.copytree(kept, ".", dirs_exist_ok=True)
    return load_results()


def test_grouping_by_a_setting_keeps_the_runs_at_its_default(swept):
    assert swept.runs.groupby("method.step_scale").size().to_dict() == {0.5: 6, 1.0: 6}
    for key in ("method.anchor", "method.sampling", "penalty", "dataset.rows", "intercept", "protocol.schedule.start"):
        assert swept.runs.groupby(key).size().sum() == 12, key


def test_settings_have_proper_types(swept):
    kinds = {key: dtype.kind for key, dtype in swept.runs.dtypes.items()}
    assert [kinds[key] for key in ("delta", "seed", "epoch", "dataset.n", "intercept")] == ["f", "i", "i", "i", "b"]
    assert swept.runs["method.extrapolate"].dtype == "boolean"
    assert swept.runs["method.extrapolate"].isna().tolist() == (swept.runs.method == "svrg").tolist()
    assert set(swept.runs.mu_value) == {1 / 6000}


def test_the_curves_are_those_of_the_csv_and_a_run_has_its_last_row(swept):
    columns, order = ["passes", "objective", "gap"], ["series", "seed", "epoch"]
    ours, theirs = (frame.sort_values(order)[columns].to_numpy() for frame in (swept.curves, curves()))
    np.testing.assert_allclose(ours, theirs, rtol=1e-12)
    assert swept.runs.gap.to_dict() == swept.curves.groupby("run").gap.last().to_dict()


def test_the_weights_give_the_final_objective_on_the_loaded_data(swept):
    data, run = load_dataset("synthetic", n=60, p=40), swept.runs.iloc[3]
    assert ce.LinearProblem(data.X, data.y).objective(swept.weights(run)) == run.objective
    assert len(list(Path("data/cache").glob("synthetic-*"))) == 1


def test_a_run_in_a_folder_and_in_a_pack_counts_once_and_keeps_its_weights(cli, swept):
    cli("--export mine.npz", "figures")
    both, name = load_results("mine.npz", Path("outputs")), swept.runs.index[0]
    assert len(both.runs) == 12
    assert both.weights(name).shape == (40,)
    with pytest.raises(ce.CatalystError, match="holds no weights"):
        load_results("mine.npz").weights(name)


def test_a_default_of_a_users_own_class_is_filled_in_without_importing_it(cli):
    Path("cautious.py").write_text(
        "from dataclasses import dataclass\nimport catalyst_exp as ce\n"
        "@dataclass(frozen=True, kw_only=True)\nclass Mine(ce.ISTA):\n    caution: float = 0.5\n"
    )
    cli(f"-m {ONE} method=ista method._target_=cautious.Mine +method.caution=0.5,1")
    assert sorted(load_results().runs["method.caution"]) == [0.5, 1]


@pytest.mark.parametrize("source", ["format-1/outputs", "pack-1.npz"])
def test_what_earlier_releases_stored_is_loaded(source):
    results = load_results(DATA / source)
    assert (results.curves.query("epoch == 0").gap > 0).all()
    assert "test_loss" not in results.curves


@pytest.mark.parametrize("source", ["outputs", "pack.npz"])
def test_the_stored_sample_with_test_rows_is_loaded(source):
    runs = load_results(DATA / "holdout-1" / source).runs
    assert runs.test_loss.item() == pytest.approx(curves(DATA / "holdout-1/outputs").test_loss.iloc[-1], rel=1e-14)


@pytest.mark.parametrize(("source", "cause"), [("nowhere", "no such file"), (ROOT / "docs", "no finished runs")])
def test_a_bad_source_is_named(source, cause):
    with pytest.raises(ce.CatalystError, match=cause):
        load_results(source)


def test_a_damaged_record_is_left_where_it_is(tmp_path):
    shutil.copytree(DATA / "format-1/outputs", tmp_path / "o")
    (damaged := tmp_path / "o/runs/damaged.npz").write_text("nothing")
    assert len(load_results(tmp_path / "o").runs) == len(load_results(DATA / "format-1/outputs").runs)
    assert damaged.exists()


def test_a_setting_with_words_and_numbers_keeps_its_numbers_sorts_and_goes_to_arrow_as_text(cli):
    cli(f"-m {ONE} method=cat-saga,saga method.kappa=auto,0.1")
    results = load_results()
    assert (results.runs["method.kappa"] == 0.1).sum() == 1
    for frame in (results.runs, results.curves.query("epoch == 0")):
        frame.to_parquet("a.parquet")
        assert sorted(pd.read_parquet("a.parquet")["method.kappa"].dropna()) == ["0.1", "auto"]
        frame.to_feather("a.feather")
        assert sorted(pd.read_feather("a.feather")["method.kappa"].dropna()) == ["0.1", "auto"]
        for keys in ("method.kappa", ["method.kappa", "method"]):
            assert frame.sort_values(keys)["method.kappa"].tolist()[:2] == [0.1, "auto"]
        assert len(frame.query("`method.kappa` == 'auto'")) == 1

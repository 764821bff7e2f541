"""Test rows: held out, or from a second file."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import log_loss, mean_squared_error, zero_one_loss

import catalyst_exp as ce
from catalyst_exp.analysis import load_dataset, load_results
from catalyst_exp.datasets.preparation.cache import cached
from catalyst_exp.datasets.preparation.splitting import held_out
from catalyst_exp.datasets.settings import SyntheticSettings
from catalyst_exp.datasets.sources import find_source
from tests.helpers import DATA, ONE, classification, curves

RAW = {"normalize": False, "dtype": "float64"}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@given(st.integers(1, 60), st.integers(1, 60), st.floats(0.01, 0.99), st.integers(0, 9))
def test_each_class_gives_its_share_and_keeps_a_row(first, second, share, seed):
    classes = np.repeat([-1, 1], [first, second])
    chosen = held_out(classes, share, seed)
    for label, size in ((-1, first), (1, second)):
        assert abs(chosen[classes == label].sum() - share * size) < 1
        assert not chosen[classes == label].all()


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_every_row_is_on_one_side_with_its_label_and_the_seed_decides_which(storage):
    X, y = classification(50, 3, dtype=np.float64)
    np.savez("a.npz", X=X, y=y)
    one, other = (
        load_dataset("file", path="a.npz", holdout=0.2, holdout_seed=s, storage=storage, **RAW) for s in (0, 1)
    )
    rows = scipy.sparse.vstack([scipy.sparse.csr_array(part) for part in (one.X, one.X_test)]).toarray()
    assert len(one.y_test) == 10
    assert sorted(np.column_stack([rows, [*one.y, *one.y_test]]).tolist()) == sorted(np.column_stack([X, y]).tolist())
    assert one.X_test.sum() != other.X_test.sum()


def test_held_out_rows_change_neither_the_scaling_nor_f(cli):
    X, y = classification(50, 3, dtype=np.float64)
    np.savez("a.npz", X=X, y=y)
    np.savez("b.npz", X=np.where(held_out(y, 0.2, 0)[:, None], 1000 - X, X), y=y)
    cli("-m dataset=file dataset.path=a.npz,b.npz dataset.holdout=0.2 dataset.standardize=true method=saga epochs=3")
    a, b = (load_dataset("file", path=name, holdout=0.2, standardize=True) for name in ("a.npz", "b.npz"))
    first, second = (rows for _, rows in curves().groupby("dataset"))
    assert a.X.tolist() == b.X.tolist()
    assert first[["objective", "gap"]].to_numpy().tolist() == second[["objective", "gap"]].to_numpy().tolist()
    assert first.test_loss.iloc[-1] != second.test_loss.iloc[-1]


@pytest.mark.parametrize("settings", [{"standardize": True}, {"storage": "sparse"}])
def test_new_rows_are_prepared_as_the_test_rows_were(settings):
    X, y = classification(50, 3, dtype=np.float64)
    np.savez("a.npz", X=5 * X + 1, y=y)
    data = load_dataset("file", path=Path("a.npz"), holdout=0.2, **settings)
    assert (data.transform((5 * X + 1)[held_out(y, 0.2, 0)]) != data.X_test).sum() == 0
    with pytest.raises(ce.DataError, match="2 columns"):
        data.transform(X[:, :2])


@pytest.mark.parametrize(
    ("training", "test", "rows"),
    [
        ("1 1:1 3:2\n-1 2:3\n", "1 2:5\n", [[0, 5, 0]]),
        ("1 1:1 3:2\n-1 2:3\n", "1 2:5 9:1\n", [[0, 5, 0]]),
        ("1 0:1 2:2\n-1 1:3\n", "1 2:5\n", [[0, 0, 5]]),
    ],
    ids=["narrower", "wider", "without the index 0"],
)
def test_a_libsvm_test_file_takes_the_columns_of_the_training_file(training, test, rows):
    Path("a.libsvm").write_text(training)
    Path("a.t").write_text(test)
    data = load_dataset("file", path="a.libsvm", test_path="a.t", **RAW)
    assert data.X_test.tolist() == rows
    assert data.y_test.tolist() == [1]


TABLE = "size,colour,sick\n1.5,red,yes\n2.5,blue,no\n0.5,green,no\n3.5,red,yes\n"


def test_a_table_of_test_rows_takes_the_label_and_the_levels_of_the_training_table():
    Path("a.csv").write_text(TABLE)
    Path("b.csv").write_text("size,colour,sick\n7.5,red,no\n8.5,mauve,no\n")
    data = load_dataset("file", path="a.csv", test_path="b.csv", categorical="auto", **RAW)
    assert data.X_test.tolist() == [[7.5, 0, 0, 1], [8.5, 0, 0, 0]]
    assert data.y_test.tolist() == [-1, -1]


@pytest.mark.parametrize(
    ("test", "settings", "cause"),
    [
        ("size,sick\n1.5,no\n2.5,no\n", {}, "b.csv has no column colour"),
        ("1.5,no\n2.5,no\n", {}, "has 2 columns, against 3"),
        (TABLE.replace("yes", "maybe"), {}, "b.csv has labels that the training rows lack: maybe"),
        (TABLE.replace("2.5", ""), {}, "b.csv, line 3, column size is missing"),
        (TABLE.replace("2.5", "big"), {}, "b.csv.*big"),
        (TABLE, {"holdout": 0.5}, "dataset.holdout"),
        (TABLE, {"test_path": None, "holdout": 0.01}, "is no row"),
        (TABLE, {"test_path": "c.csv"}, "dataset.test_path"),
        (TABLE, {"hold_out": 0.5}, "no setting hold_out"),
    ],
)
def test_test_rows_that_do_not_fit_are_refused(test, settings, cause):
    Path("a.csv").write_text(TABLE)
    Path("b.csv").write_text(test)
    with pytest.raises(ce.CatalystError, match=cause):
        load_dataset("file", **{"path": "a.csv", "test_path": "b.csv", "categorical": ["colour"]} | settings)


@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_scikit_learns_metrics_confirm_the_scores_of_a_run(cli, loss):
    output = cli(f"{ONE} dataset.holdout=0.3 loss={loss} delta=0.2 intercept=true")[1]
    results, data = load_results(), load_dataset("synthetic", loss=loss, n=60, p=40, holdout=0.3)
    run = results.runs.iloc[0]
    predictions = data.X_test @ (0.8 * results.weights(run)[:-1]) + results.weights(run)[-1]
    if loss == "squared":
        assert run.test_loss == pytest.approx(mean_squared_error(data.y_test, predictions) / 2)
        assert np.isnan(run.test_error)
    else:
        assert run.test_loss == pytest.approx(log_loss(data.y_test, 1 / (1 + np.exp(-predictions))))
        assert run.test_error == pytest.approx(zero_one_loss(data.y_test > 0, predictions > 0))
    assert f"{run.test_loss:.4f}" in output
    assert curves().test_loss.iloc[-1] == pytest.approx(run.test_loss)


def test_scores_survive_more_epochs_and_a_pack_beside_runs_without_them(cli):
    line = f"{ONE} dataset.holdout=0.3 eval_every=4"
    cli(line), cli(ONE)
    assert "go on from epoch 6" in cli(f"{line} epochs=9")[1]
    cli(f"{line} epochs=9 output_dir=whole"), cli("--export a.npz", "figures")
    resumed, whole = (load_results(source).curves.query("epochs == 9") for source in ("a.npz", "whole"))
    assert resumed.test_loss.tolist() == whole.test_loss.tolist()
    assert load_results("a.npz").runs.test_loss.isna().sum() == 1


def test_the_stored_cache_with_test_rows_opens():
    shutil.copytree(DATA / "holdout-1/data", "data")
    settings = SyntheticSettings(n=12, p=3, holdout=0.25)
    stored = cached(find_source(settings, Path("data")), settings, Path("data"))
    assert (
        stored.X_test.tolist() == load_dataset("synthetic", data_dir="fresh", n=12, p=3, holdout=0.25).X_test.tolist()
    )


def test_the_stored_state_with_scores_goes_on(cli):
    shutil.copytree(DATA / "holdout-1", ".", dirs_exist_ok=True)
    assert (
        "go on from epoch 2"
        in cli("dataset=synthetic dataset.n=12 dataset.p=3 dataset.holdout=0.25 seeds=1 epochs=4")[1]
    )
    assert curves().test_loss.notna().all()

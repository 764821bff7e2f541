"""Least squares, and sparse files, from the library to the command line."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import catalyst_exp as ce
from catalyst_exp.datasets.cache import cached
from catalyst_exp.datasets.settings import SyntheticSettings
from catalyst_exp.datasets.sources import find_source
from tests.helpers import DATA, TINY, classification, curves, records
from tests.test_readers import WRITERS, dense, read
from tests.test_sparse import pattern

X, _ = classification(20, 5, dtype=np.float64)
B = 3 * X @ np.arange(5) + np.sin(np.arange(20))
WIDE, LABELS = pattern(0, n=40, p=300, density=0.01)
WIDE[0, -1] = 1  # a sparse file cannot show an empty last column


def test_the_closed_form_under_dropout_is_the_mean_over_all_masks():
    problem, x = ce.LinearProblem(X, B, loss="squared", mu=0, dropout=0.3), np.linspace(-2, 3, 5)
    masks = np.array(list(itertools.product((0, 1), repeat=5)))
    chances, residuals = np.where(masks, 0.7, 0.3).prod(axis=1), (masks * x) @ X.T - B
    value, gradient = problem.value_and_gradient(x)
    assert (value, problem.evaluation_error(x)) == (
        pytest.approx(chances @ (residuals**2).mean(axis=1) / 2, rel=1e-14),
        0,
    )
    np.testing.assert_allclose(gradient, chances @ (masks * (residuals @ X)) / 20, rtol=1e-13)


@pytest.mark.parametrize("targets", [np.append(B[1:], np.nan), ["a"] * 20, B[:3]])
def test_bad_targets_are_refused(targets):
    with pytest.raises(ce.DataError, match="y"):
        ce.LinearProblem(X, targets, loss="squared")


@pytest.mark.parametrize("name", ["a.csv", "one.libsvm", "rows.npz", "a.arff"])
def test_a_file_gives_real_targets(tmp_path, name):
    WRITERS[name](tmp_path / name, X, B.round(3))
    assert read(tmp_path / name, real_targets=True).y.tolist() == B.round(3).tolist()
    with pytest.raises(ce.DataError, match="loss=squared"):
        read(tmp_path / name)


def test_ridge_from_a_file_has_the_optimum_of_the_normal_equations(cli):
    pd.DataFrame(X).add_prefix("x").assign(price=B).to_csv("a.csv", index=False)
    line = "dataset=file dataset.path=a.csv dataset.dtype=float64 loss=squared mu=0.01 method=sdca seeds=1 epochs=120"
    assert "dataset.label=price" in cli(line)[1]
    assert "real targets" in cli(f"{line} dataset.label=price")[1]
    x = np.linalg.solve(X.T @ X / 20 + 0.01 * np.eye(5), X.T @ B / 20)
    last = curves().iloc[-1]
    assert last.objective - last.gap == pytest.approx(np.mean((X @ x - B) ** 2) / 2 + 0.005 * x @ x, abs=1e-13)
    assert abs(last.gap) < 1e-12


def test_synthetic_data_has_real_targets_only_for_the_squared_loss(cli):
    cli(f"-m {TINY} method=saga seeds=1 loss=logistic,squared")
    labels, targets = sorted((np.load(path) for path in Path("data/cache").glob("*/y.npy")), key=lambda y: len(set(y)))
    assert (len(set(targets)), np.sign(targets).tolist()) == (60, labels.tolist())


@pytest.mark.parametrize("name", ["one.libsvm", "sparse-columns.mat", "sparse-73.mat", "a.npz"])
def test_a_sparse_file_stays_sparse_in_a_mapped_cache(tmp_path, name):
    options = {}
    if name == "a.npz":
        scipy.sparse.save_npz(tmp_path / name, scipy.sparse.coo_array(np.column_stack([WIDE, LABELS])))
        options = {"label": -1}
    else:
        WRITERS[name](tmp_path / name, WIDE, LABELS)
    kept, filled = (
        read(tmp_path / name, normalize=True, dtype="float32", storage=way, **options) for way in ("auto", "dense")
    )
    assert (dense(kept.X).tolist(), kept.outline.non_zeros) == (filled.X.tolist(), np.count_nonzero(WIDE))
    data = ce.LinearProblem(kept.X, kept.y).samples.data
    assert all(is_mapped(array) for array in (data.values, data.columns))


def is_mapped(array):
    return isinstance(array, np.memmap) or (isinstance(array, np.ndarray) and is_mapped(array.base))


def test_the_choice_of_storage_is_told_and_both_give_the_same_curves(cli):
    WRITERS["one.libsvm"](Path("a.libsvm"), WIDE, LABELS)
    line = "-m dataset=file dataset.path=a.libsvm method=cat-saga,miso delta=0.1 evaluation=expansion seeds=1 epochs=5"
    assert "dataset.storage=dense" in cli(f"{line} output_dir=sparse")[1]
    assert "stored dense" in cli(f"{line} dataset.storage=dense")[1]
    np.testing.assert_allclose(curves("sparse").objective, curves().objective, rtol=1e-12)
    assert records("sparse")[0].header.data.non_zeros == np.count_nonzero(WIDE)


def test_dense_storage_keeps_the_fingerprint_of_release_1_0_0(tmp_path):
    (tmp_path / "a.libsvm").write_text("1 1:3 40:4\n-1 2:1\n1 7:2 9:-1\n")
    assert (
        read(tmp_path / "a.libsvm", normalize=True, dtype="float32", storage="dense").fingerprint == "104024f699569c49"
    )


def test_a_sparse_cache_of_format_1_opens(tmp_path):
    """The fixture is never made again."""
    shutil.copytree(DATA / "sparse-cache-1", tmp_path / "cache")
    settings = SyntheticSettings(n=6, p=4, storage="sparse")
    dataset = cached(find_source(settings, tmp_path), settings, tmp_path)
    meta = json.loads(next(tmp_path.glob("cache/*/meta.json")).read_text())
    assert (dataset.X.shape, dataset.X.nnz, dataset.fingerprint) == ((6, 4), 24, meta["fingerprint"])
    np.testing.assert_allclose(np.linalg.norm(dense(dataset.X), axis=1), 1, rtol=1e-6)

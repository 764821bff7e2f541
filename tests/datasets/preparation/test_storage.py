"""Least squares, and sparse files, from the library to the command line."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from catalyst_exp.datasets.preparation.cache import cached
from catalyst_exp.datasets.settings import SyntheticSettings
from catalyst_exp.datasets.sources import find_source
from tests.datasets.helpers import WRITERS, dense, read
from tests.helpers import DATA, curves, pattern, records

WIDE, LABELS = pattern(0, n=40, p=300, density=0.01)

WIDE[0, -1] = 1  # a sparse file cannot show an empty last column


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
    assert dense(kept.X).tolist() == filled.X.tolist()
    assert kept.info.non_zeros == np.count_nonzero(WIDE)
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
    assert dataset.X.shape == (6, 4)
    assert dataset.X.nnz == 24
    assert dataset.fingerprint == meta["fingerprint"]
    np.testing.assert_allclose(np.linalg.norm(dense(dataset.X), axis=1), 1, rtol=1e-6)

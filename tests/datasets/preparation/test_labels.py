from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import catalyst_exp as ce
from tests.datasets.helpers import WRITERS, read
from tests.helpers import TINY, curves, regression

X, B = regression()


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
    assert len(set(targets)) == 60
    assert np.sign(targets).tolist() == labels.tolist()

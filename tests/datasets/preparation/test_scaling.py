import numpy as np
import pytest

from tests.datasets.helpers import account, read
from tests.helpers import classification

X = np.array([[0.5, -1.25, 3], [2, 0, 0.125], [0, 0, 0], [1e-3, 4.5, -7]])

Y = np.array([1.0, -1, -1, 1])


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_rows_are_scaled_to_unit_norm_and_zero_rows_stay(tmp_path, scale):
    np.savez(path := tmp_path / "a.npz", X=scale * X, y=Y)
    np.testing.assert_allclose(np.linalg.norm(read(path, normalize=True).X, axis=1), [1, 1, 0, 1])


def test_standardizing_centres_and_scales_each_column_and_then_the_rows(monkeypatch, tmp_path):
    X, Y = classification(12, 4, dtype=np.float64)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("catalyst_exp.datasets.settings.BLOCK_ENTRIES", 25)
    np.savez("a.npz", X=np.column_stack([X * [1, 1e6, 1, 1e-3] + [0, 1e9, 5, 0], np.full(12, 0.1)]), y=Y)
    expected = np.column_stack([(X - X.mean(axis=0)) / X.std(axis=0), np.zeros(12)])
    rows, _, told = account("a.npz", standardize=True, normalize=True)
    np.testing.assert_allclose(rows, expected / np.linalg.norm(expected, axis=1, keepdims=True), atol=1e-11)
    assert "warning" not in told
    assert "column 2 holds nearly all" in account("a.npz")[2]

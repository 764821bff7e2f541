from dataclasses import replace

import numpy as np
import pytest

from catalyst_exp.datasets.settings import SyntheticSettings
from tests.datasets.helpers import prepared


def test_synthetic_data_has_its_conditioning_and_rows_are_a_prefix(tmp_path):
    settings = SyntheticSettings(n=20_000, p=8, conditioning=50, normalize=False)
    X = prepared(settings, tmp_path).X
    assert np.linalg.cond(X.T @ X) == pytest.approx(50, rel=0.1)
    assert prepared(replace(settings, rows=30), tmp_path).X.tolist() == X[:30].tolist()
    assert prepared(replace(settings, seed=1), tmp_path).X[0].tolist() != X[0].tolist()

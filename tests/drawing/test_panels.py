import numpy as np
import pytest

from tests.report.helpers import EPOCHS, drawn, notes, record


def test_a_curve_is_the_mean_and_ends_at_the_accuracy_of_the_optimum():
    records = [record(scale * 0.1**EPOCHS, seed, error=5e-9) for seed, scale in enumerate((1, 3))]
    x, y = drawn(records, x="passes").lines[-1].get_data()
    np.testing.assert_allclose(y, [*(2 * 0.1 ** EPOCHS[:9]), 5e-9])
    assert x[-1] == 18


def test_a_band_ends_at_the_lowest_seed():
    axes = drawn([record(scale * 0.99**EPOCHS, seed) for seed, scale in enumerate((1, 2, 100))])
    assert axes.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(0.99**180)


def test_a_diverged_run_is_left_out_of_the_mean_and_named():
    axes = drawn([record(0.9**EPOCHS), record(2**EPOCHS, seed=1, status="diverged")])
    np.testing.assert_allclose(axes.lines[-1].get_ydata(), 0.9**EPOCHS)
    assert "svrg: 1 of 2 diverged" in notes(axes)

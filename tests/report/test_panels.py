import numpy as np
import pytest
from matplotlib.figure import Figure

from catalyst_exp.report.panels import draw_panel, remarks
from catalyst_exp.report.series import group
from tests.report.helpers import EPOCHS, record


def drawn(records, x_axis="epochs"):
    axes = Figure().subplots()
    draw_panel(axes, group(records), x_axis)
    return next(line for line in axes.lines if len(line.get_xdata())).get_data()


def test_a_curve_is_the_mean_and_ends_at_the_accuracy_of_the_optimum():
    x, y = drawn([record(scale * 0.1**EPOCHS, seed, error=5e-9) for seed, scale in enumerate((1, 3))], "passes")
    np.testing.assert_allclose(y, [*(2 * 0.1 ** EPOCHS[:9]), 5e-9])
    assert x[-1] == 18


def test_a_band_ends_at_the_lowest_seed():
    axes = Figure().subplots()
    draw_panel(axes, group([record(scale * 0.99**EPOCHS, seed) for seed, scale in enumerate((1, 2, 100))]), "epochs")
    assert axes.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(0.99**180)


def test_a_diverged_run_is_left_out_of_the_mean_and_named():
    records = [record(0.9**EPOCHS), record(2**EPOCHS, seed=1, status="diverged")]
    np.testing.assert_allclose(drawn(records)[1], 0.9**EPOCHS)
    assert "1 of 2 diverged" in remarks(group(records))[0]

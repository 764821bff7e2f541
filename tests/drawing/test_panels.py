import numpy as np
import pytest

from catalyst_exp.drawing.panels import Group, panels_of
from catalyst_exp.drawing.replicates import Points, View
from catalyst_exp.report.series import group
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


def test_a_curve_that_lies_under_others_is_wider_than_they_are():
    rates = {"ista": 0.9, "lbfgs": 0.8, "miso": 0.9, "sdca": 0.9}
    lines = drawn([record(rate**EPOCHS, label=label) for label, rate in rates.items()]).lines
    ista, lbfgs, miso, sdca = (line.get_linewidth() for line in lines)
    assert ista > miso + 1 > sdca + 2
    assert lbfgs == sdca


def test_a_panel_ends_with_its_longest_curve_unless_it_is_one_of_the_papers():
    records = [record(0.1**EPOCHS, error=2e-9)]
    assert drawn(records).get_xlim() == (0, 9)
    assert drawn(records, last_epoch=175).get_xlim() == (0, 175)


def test_reference_points_take_their_methods_colour_and_share_one_entry():
    curves = group([record(0.9**EPOCHS), record(0.8**EPOCHS, label="saga")])
    points = Points(np.array([1, 2]), np.array([0.5, 0.2]))
    svrg, _, theirs, entry = panels_of([Group("", curves, reference={"svrg": points})], [], View())[0].lines
    assert theirs.points is points
    assert theirs.style.colour == svrg.style.colour
    assert [theirs.name, entry.name] == ["", "reference"]

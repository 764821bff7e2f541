import numpy as np
import pandas as pd
import pytest

import catalyst_exp as ce
from catalyst_exp.analysis import Results, plot
from tests.helpers import TINY
from tests.report.helpers import EPOCHS, notes, record

pytestmark = pytest.mark.usefixtures("saved")

# The epochs in which each gains a digit. n is 1, so that 1/10n is 0.1.
EPOCHS_A_DIGIT = {("saga", "1/10n"): 2, ("saga", "1/100n"): 20, ("saga", "1/1000n"): 200, ("cat-saga", "1/100n"): 5}
CURVES = Results(
    [
        record(0.9 * 10 ** (-np.floor(EPOCHS / (epochs + seed))), seed, method, (loss, mu, 0.0))
        for (method, mu), epochs in EPOCHS_A_DIGIT.items()
        for seed in (0, 2)
        for loss in ("logistic", "squared_hinge")
    ]
).curves


def lines(axes):
    return {line.get_label(): line.get_xydata().tolist() for line in axes.lines}


def test_the_work_to_a_gap_is_drawn_against_a_setting_with_a_panel_for_each_other_problem():
    figure = plot(CURVES, x="mu", y="passes", gap=1e-3, xscale="log", save="f.png")
    assert [axes.get_title() for axes in figure.axes] == ["logistic", "squared hinge"]
    expected = {"cat-saga": [[0.01, 36]], "saga": [[0.001, np.nan], [0.01, 126], [0.1, 18]]}
    np.testing.assert_equal(lines(figure.axes[0]), expected)
    assert "saga: a run did not get there at 0.001" in notes(figure.axes[0])
    assert (figure.axes[0].get_xscale(), figure.axes[0].get_yscale()) == ("log", "log")


def test_a_column_of_the_users_own_serves_too_and_y_is_by_default_the_final_gap():
    curves = CURVES.query("loss == 'logistic' and method == 'saga'").eval("inverse = 1 / mu_value")
    (axes,) = plot(curves, x="inverse", save="f.png").axes
    np.testing.assert_allclose(lines(axes)["saga"], [[10, 1e-14], [100, 4.95e-9], [1000, 0.9]])


def test_an_outside_solver_gets_its_line():
    outside = pd.DataFrame(
        {"method": "theirs", "mu": np.repeat(["1/10n", "1/100n"], 2), "passes": [0, 7, 0, 9], "gap": [1, 0] * 2}
    )
    curves = pd.concat([CURVES.query("loss == 'logistic'"), outside])
    (axes,) = plot(curves, x="mu", y="passes", gap=1e-3, save="f.png").axes
    assert lines(axes)["theirs"] == [[0.01, 9], [0.1, 7]]


def test_curves_take_limits_and_a_log_x_axis():
    axes = plot(CURVES, xscale="log", xlim=(1, 50), ylim=(1e-6, 1), save="f.png").axes[0]
    assert (axes.get_xscale(), axes.get_xlim(), axes.get_ylim()) == ("log", (1, 50), (1e-6, 1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": "loss"}, "needs a number in loss"),
        ({"x": "mu", "y": "passes"}, "with a gap to work to"),
        ({"gap": 1e-3}, "with a setting on the x axis"),
        ({"x": "mu", "y": "passes", "gap": -1}, "gap=-1"),
        ({"xlim": (1,)}, "two different numbers"),
        ({"ylim": (0, 1)}, "> 0 on a log scale"),
        ({"xscale": "ln"}, "xscale=ln"),
    ],
)
def test_axes_that_have_no_meaning_are_refused(options, words):
    with pytest.raises(ce.SettingError, match=words):
        plot(CURVES, **options)


def test_the_command_draws_a_swept_step_and_the_best_step_at_each_mu(cli, saved):
    cli(f"-m {TINY} seeds=1 method=saga mu=1/n,1/10n method.step_scale=0.5,1,2")
    assert cli("--x-axis method.step_scale --color mu --x-scale log --ylim 1e-9 1", "figures")[0] == 0
    assert [[x for x, _ in points] for points in lines(saved[-1].axes[0]).values()] == [[0.5, 1, 2]] * 2
    assert cli("--x-axis mu --gap 0.1 --best method.step_scale", "figures")[0] == 0
    assert [len(points) for points in lines(saved[-1].axes[0]).values()] == [2]
    assert saved[-1].axes[0].get_ylabel() == "Passes to a gap of 0.1"

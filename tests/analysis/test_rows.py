"""Any rows of a frame are drawn, ours or an outside solver's, or else something says why not."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from catalyst_exp.analysis import Results, plot
from catalyst_exp.errors import SettingError
from tests.helpers import TINY, curves
from tests.report.helpers import EPOCHS, record

GAPS = 0.9**EPOCHS
OURS = Results([record(GAPS * (1 + seed), seed, label) for seed in (0, 1) for label in ("svrg", "saga")]).curves
OTHER_MU = Results([record(GAPS, problem=("logistic", "1/10n", 0.0))]).curves
OUTSIDE = pd.DataFrame(
    {"method": "theirs", "seed": [0, 0, 1, 1], "seconds": [1, 2, 5, 3], "gap": [0.1, 0.01, 0.03, 0.3], "tol": range(4)}
)


def lines(*frames, **options):
    plot(pd.concat(frames), ax=(axes := Figure().subplots()), **options)
    return {line.get_label(): line.get_data() for line in axes.lines}


def test_outside_rows_are_averaged_over_their_seeds_beside_ours():
    found = lines(OURS, OUTSIDE, x="seconds")
    assert list(found) == ["svrg", "saga", "theirs"]
    np.testing.assert_allclose(found["theirs"], [[2, 3.5], [0.2, 0.02]])


def test_they_can_be_drawn_alone_even_with_a_gap_of_zero():
    _, gaps = lines(OUTSIDE.head(2).assign(gap=[0.1, 0]).drop(columns="seed"), x="seconds")["theirs"]
    assert gaps.tolist() == [0.1, 0.05]


def test_they_pass_a_filter_on_a_setting_that_they_do_not_have():
    assert "theirs" in lines(OURS, OTHER_MU, OUTSIDE, x="seconds", where={"mu": "1/10n"})


def test_they_are_told_from_our_method_of_the_same_name():
    assert list(lines(OURS, OUTSIDE.assign(method="saga"), x="seconds")) == ["svrg", "saga", "saga, outside"]


def test_they_go_in_the_panel_of_their_problem(tmp_path):
    figure = plot(pd.concat([OURS, OTHER_MU, OUTSIDE.assign(mu="1/(10n)")]), x="seconds", save=tmp_path / "a.svg")
    assert [[line.get_label() for line in axes.lines] for axes in figure.axes] == [["svrg", "saga"], ["svrg", "theirs"]]


@pytest.mark.parametrize(
    ("frames", "x", "cause"),
    [
        ([OURS, OUTSIDE], "passes", "rows of theirs need a column passes"),
        ([OURS, OUTSIDE.drop(columns="gap")], "seconds", "rows of theirs need a column gap"),
        ([OURS, OUTSIDE.drop(columns="method")], "seconds", "column method"),
        ([OURS, OTHER_MU, OUTSIDE], "seconds", "rows of theirs need a column mu"),
        ([OURS, OUTSIDE.assign(gap="small")], "seconds", "need numbers"),
        ([OURS, OUTSIDE.assign(epoch=1)], "epochs", "repeat an epoch"),
    ],
)
def test_rows_that_cannot_be_drawn_say_what_they_need(frames, x, cause):
    with pytest.raises(SettingError, match=cause):
        plot(pd.concat(frames), x=x)


def test_a_point_is_the_mean_of_the_seeds_that_have_a_row_there():
    epochs, gaps = lines(OURS[OURS.gap > 0.7])["saga"]
    assert epochs.tolist() == list(range(10))
    np.testing.assert_allclose(gaps, GAPS[:10] * np.repeat([1.5, 2], [4, 6]))


@given(st.lists(st.integers(0, len(OURS) - 1), min_size=1, max_size=6), st.sampled_from(["epochs", "seconds"]))
def test_any_subset_of_rows_is_drawn(places, x):
    found = lines(rows := OURS.iloc[places], x=x)
    assert {name: len(gaps) for name, (_, gaps) in found.items()} == rows.groupby("method").epoch.nunique().to_dict()


def test_a_chosen_value_that_no_run_has_is_an_error():
    with pytest.raises(SettingError, match="has method=sage"):
        lines(OURS, where={"method": ["svrg", "sage"]})


def test_a_chosen_value_that_the_other_filters_rule_out_is_a_warning():
    with pytest.warns(UserWarning, match="no run has method=saga mu=1/10n"):
        lines(OURS, OTHER_MU, where={"method": ["svrg", "saga"], "mu": "1/10n"})


def test_runs_without_the_vertical_axis_are_named():
    with pytest.warns(UserWarning, match="left out for having no test_loss: 2 runs of saga"):
        assert list(lines(OURS.assign(test_loss=OURS.gap.where(OURS.method == "svrg")), y="test_loss")) == ["svrg"]


def test_the_rows_of_curves_csv_are_drawn_too(cli):
    cli(f"-m {TINY} method=saga,lbfgs seeds=2 epochs=60 mu=1")
    with np.errstate(all="raise"):
        assert list(lines(curves())) == ["saga", "lbfgs"]

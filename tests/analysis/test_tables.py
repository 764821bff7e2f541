import numpy as np
import pandas as pd
import pytest

import catalyst_exp as ce
from catalyst_exp.analysis import Results, to_latex, work_to_gap
from tests.report.helpers import EPOCHS, record

REBOUND = np.where(EPOCHS == 60, 1.0, 0.5**EPOCHS)
RESULTS = Results([record(0.5**EPOCHS, 0), record(REBOUND, 1), record(0.99**EPOCHS, 0, "saga", passes=1)])


def test_each_run_has_a_row_with_its_settings_and_the_work_from_which_it_stays():
    work = work_to_gap(RESULTS.curves, 1e-3).sort_values(["method", "seed"])
    np.testing.assert_allclose(work[["epoch", "passes", "seconds"]], [[np.nan] * 3, [10, 20, 1], [61, 122, 6.1]])
    assert work[["method", "mu", "seed"]].to_numpy().tolist()[1] == ["svrg", "1/100n", 0]
    assert "objective" not in work


def test_an_outside_solver_needs_only_its_gaps_and_one_kind_of_work_in_any_order():
    outside = pd.DataFrame(
        {"method": "theirs", "lr": [1, 1, 1, 2, 2], "seconds": [3, 1, 2, 1, 2], "gap": [0, 1, 0, 1, 1]}
    )
    work = work_to_gap(pd.concat([RESULTS.curves, outside]), 1e-3, keys="lr").query("method == 'theirs'")
    np.testing.assert_equal(work[["lr", "seconds", "passes"]].to_numpy(), [[1, 2, np.nan], [2, np.nan, np.nan]])


@pytest.mark.parametrize(
    ("rows", "gap", "words"),
    [
        ({"method": "m", "epoch": [0, 1], "gap": [1, 0]}, 0, "gap=0"),
        ({"method": "m", "gap": [1, 0]}, 0.1, "one of epoch, passes and seconds"),
        ({"method": "m", "epoch": [0, 1]}, 0.1, "need a column gap"),
        ({"method": "m", "epoch": [0, 0], "gap": [1, 0]}, 0.1, "repeat an epoch"),
        ({"method": "m", "epoch": [0, 1], "gap": ["big", "small"]}, 0.1, "numbers in the column gap"),
    ],
)
def test_rows_that_cannot_be_measured_are_refused(rows, gap, words):
    with pytest.raises(ce.SettingError, match=words):
        work_to_gap(pd.DataFrame(rows), gap)


def test_the_summary_is_a_frame_by_the_same_measure():
    table = RESULTS.summary.pivot(index="method", columns="mu", values="passes_to_1e-03")
    np.testing.assert_equal(table["1/100n"].to_dict(), {"saga": np.nan, "svrg": (20 + 122) / 2})


def test_a_frame_becomes_latex_with_real_exponents():
    frame = pd.DataFrame({"final_gap": [1.234e-7, 1e-10, np.nan], "n": [5, 60000, 7]}, index=["a&b", "μ", "c"])
    assert to_latex(frame).splitlines()[2:7] == [
        r" & final\_gap & n \\",
        r"\midrule",
        r"a\&b & $1.23\times10^{-7}$ & 5 \\",
        r"$\mu$ & $10^{-10}$ & 60000 \\",
        r"c & -- & 7 \\",
    ]

import numpy as np
import pytest
from msgspec.structs import replace

from catalyst_exp.report import comparison
from catalyst_exp.report.series import group
from catalyst_exp.results.records import Record
from catalyst_exp.study.comparison import TUNING_SEED
from tests.report.helpers import EPOCHS, record


def runs(label, on_trial, reported=None, step=None, status="finished"):
    """Whose gaps fall tenfold every `on_trial` passes on the tuning seed, and every `reported` on the other."""
    variant = {"method.step_scale": step} if step else {}
    for seed, pace, end in ((TUNING_SEED, on_trial, "finished"), (0, reported or on_trial, status)):
        run = record(10 ** (-EPOCHS / pace), seed, label, passes=1, variant=variant, status=end)
        yield Record(replace(run.header, method=replace(run.header.method, passes=180.0)), run.trace)


def cells(*records):
    (table,) = comparison.tables(comparison.columns_of(group(records))).values()
    return {row.name: row.cells[0].text for row in table.rows}


def test_the_gap_is_what_the_slowest_method_stays_under_for_the_last_tenth():
    assert cells(*runs("svrg", 81), *runs("saga", 20.2)) == {"svrg": "162 (162)", "saga": "41 (41)"}


def test_the_choice_is_made_on_the_tuning_seed_even_if_the_reported_one_would_choose_otherwise():
    lucky, chosen = runs("saga", 30, 5.1, step=2), runs("saga", 25, 10.1, step=4)
    assert cells(*runs("svrg", 81), *runs("saga", 40.2), *lucky, *chosen)["saga"] == "21 (81)"


def test_a_choice_that_diverges_on_a_reported_seed_says_so_and_does_not_set_the_gap():
    found = cells(*runs("svrg", 81), *runs("saga", 40.2), *runs("saga", 20, np.inf, step=8, status="diverged"))
    assert found == {"svrg": "162 (162)", "saga": "diverged (81)"}


def test_an_untuned_run_may_miss_the_gap():
    assert cells(*runs("saga", 100), *runs("saga", 27, step=2)) == {"saga": "162 (>180)"}


@pytest.mark.parametrize("pace", [5, 10])
def test_the_gap_is_never_under_1e_10(pace):
    (column,) = comparison.columns_of(group(list(runs("saga", pace))))
    assert column.gap == 1e-10

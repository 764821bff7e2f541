import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from catalyst_exp.results.work import common_gap, work_to

GAPS = st.lists(st.floats(1e-12, 1.0), min_size=1, max_size=30)


def run(gaps):
    return {"gap": np.array(gaps), "passes": 2.0 * np.arange(len(gaps))}


def test_a_gap_that_is_touched_and_left_again_is_not_reached():
    assert work_to(run([1, 1e-9, 1e-3, 1e-7, 1e-8]), 1e-6, "passes") == 6


def test_a_run_that_ends_above_the_gap_or_in_nan_has_no_work():
    assert np.isnan([work_to(run([1, 1e-9, last]), 1e-6, "passes") for last in (1e-3, math.nan, math.inf)]).all()


@given(GAPS, st.floats(1e-12, 1.0))
def test_it_is_the_first_point_with_no_later_one_above(gaps, goal):
    expected = next((2 * k for k in range(len(gaps)) if max(gaps[k:]) <= goal), math.nan)
    np.testing.assert_equal(work_to(run(gaps), goal, "passes"), expected)


@given(st.lists(GAPS, min_size=1, max_size=4))
def test_every_run_stays_under_the_common_gap_and_one_does_so_only_just(curves):
    runs = list(map(run, curves))
    gap = common_gap(runs, "passes", 0.0)

    def are_there_for_the_last_tenth(goal):
        return all(
            work_to(one, goal, "passes") <= one["passes"][one["passes"] >= 0.9 * one["passes"][-1]][0] for one in runs
        )

    assert [are_there_for_the_last_tenth(goal) for goal in (gap, gap * 0.999999)] == [True, False]

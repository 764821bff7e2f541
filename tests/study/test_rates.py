import pytest

from catalyst_exp.study import rates


def test_cost_grows_with_the_root_of_the_condition_number_only_under_acceleration():
    assert {fit.name: fit.slope for fit in rates.costs(1e3)} == pytest.approx(
        {"ista": 1, "apg": 0.5, "cat-ista": 0.5}, abs=0.05
    )

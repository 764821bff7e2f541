import math

import numpy as np
import pytest

from catalyst_exp.report.series import group
from catalyst_exp.report.verdicts import compare, speed_by
from tests.report.helpers import EPOCHS, record


def curve(gaps, passes=1, status="finished"):
    return group([record(gaps, seed, passes=passes, status=status) for seed in range(3)])[0]


def flattening(passes):
    return 1 / (1 + passes) ** 2


@pytest.mark.parametrize("length", [1, 3, 9])
def test_a_longer_run_of_a_curve_that_flattens_is_not_penalised(length):
    """The first is twice as fast at every gap, and makes `length` times the passes of the second."""
    ratio = compare(speed_by("passes"), curve(flattening(2 * length * EPOCHS), length), curve(flattening(EPOCHS)))
    assert math.exp(ratio.log) == pytest.approx(2)
    assert ratio.gap == flattening(162)  # where the slower one's last tenth begins


def test_the_common_gap_is_no_less_than_the_target():
    ratio = compare(speed_by("epochs"), curve(0.01**EPOCHS / 2), curve(0.1**EPOCHS / 2))
    assert (math.exp(ratio.log), ratio.gap) == (pytest.approx(2), 1e-10)


@pytest.mark.parametrize(
    "failed", [curve(np.ones(181)), curve(0.5**EPOCHS, status="diverged")], ids=["stuck", "diverged"]
)
def test_a_method_that_fails_loses_to_any_that_does_not(failed):
    slow, speed = curve(0.999**EPOCHS), speed_by("passes")
    assert [compare(speed, *pair).exceeds(1) for pair in ((slow, failed), (failed, slow), (failed, failed))] == [
        True,
        False,
        None,
    ]


def test_a_run_that_dips_early_and_rebounds_is_not_the_faster():
    rebounding = np.where(EPOCHS < 90, 0.5**EPOCHS, np.maximum(0.5 ** (EPOCHS - 90), 1e-4))
    ratio = compare(speed_by("passes"), curve(rebounding), curve(0.9**EPOCHS))
    assert math.exp(ratio.log) == pytest.approx(88 / 104)

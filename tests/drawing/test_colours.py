import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex, to_rgb

from catalyst_exp.drawing.colours import as_seen, cielab, told_apart
from tests.report.helpers import EPOCHS, drawn, record


def least_distance(colours):
    points = as_seen(np.array([to_rgb(colour) for colour in colours]))
    return min(np.linalg.norm(a - b) for a, b in itertools.combinations(points, 2))


def test_cielab_gives_the_known_values():
    found = cielab(np.array([[1.0, 1, 1], [1, 0, 0], [0, 0, 1]]))
    np.testing.assert_allclose(found, [[100, 0, 0], [53.24, 80.09, 67.20], [32.30, 79.19, -107.86]], atol=0.1)


@given(st.lists(st.tuples(*[st.floats(0, 1)] * 3).map(to_hex), min_size=2, max_size=16))
def test_any_colours_come_out_apart_and_then_stay(colours):
    assert least_distance(apart := told_apart(colours)) >= 18
    assert told_apart(apart) == apart


STEPS = [(method, {"method.step_scale": scale}) for method in ("saga", "cat-saga") for scale in (0.3, 1, 3, 10)]
NAMES = ("sdca", "adacat-sdca", "apg", "adacat-svrg", "cat-svrg", "cat-miso", "ista", "cat-ista", "mine", "yours")


@pytest.mark.parametrize("curves", [STEPS, [(name, {}) for name in NAMES]], ids=["steps", "methods"])
def test_no_two_curves_of_a_panel_have_like_colours(curves):
    axes = drawn([record(0.9**EPOCHS, label=label, variant=variant) for label, variant in curves])
    assert len(axes.lines) == len(curves)
    assert least_distance([line.get_color() for line in axes.lines]) >= 18

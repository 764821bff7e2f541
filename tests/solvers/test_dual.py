import numpy as np
import pytest

import catalyst_exp as ce
from tests.helpers import classification

X, Y = classification(12, 3, dtype=np.float64)

POINT = np.array([0.5, -0.25, 0.1])

PROBLEM = ce.LinearProblem(X, Y)


def test_a_shuffled_epoch_visits_every_sample():
    problem, rng = ce.LinearProblem(X, Y), np.random.default_rng(0)
    state = ce.MISO().start(problem, np.zeros(problem.dimension), rng)
    ce.MISO().advance(problem, state, problem.n, rng)
    assert np.count_nonzero(state.table) == problem.n


@pytest.mark.parametrize("method", [ce.MISO(), ce.SDCA(), ce.HalvingRestart(ce.MISO())])
def test_an_ignored_starting_point_is_warned_about(method):
    with pytest.warns(UserWarning, match="ignores x0"):
        ce.solve(PROBLEM, method, epochs=1, x0=POINT)


@pytest.mark.filterwarnings("error")
def test_no_warning_is_idle():
    boxed = ce.LinearProblem(X, Y, penalty=ce.Box(1, 2))
    assert ce.solve(boxed, ce.MISO(), epochs=1).x.min() >= 1
    assert ce.solve(PROBLEM, ce.Catalyst(ce.MISO()), epochs=0, x0=POINT).x.tolist() == POINT.tolist()

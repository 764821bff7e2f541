import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from tests.helpers import TINY, records


def constant_target(kind):
    """Every sample's gradient is x − 1, so that only the steps decide a run."""
    if kind == "finite sum":
        return ce.FiniteSumProblem(lambda x, i, rng: x - 1, n=4, dimension=1, smoothness=1)
    rows = np.ones((4, 1))
    return ce.LinearProblem(
        scipy.sparse.csr_array(rows) if kind == "sparse" else rows, np.ones(4), loss="squared", mu=0
    )


@pytest.mark.parametrize("kind", ["dense", "sparse", "finite sum"])
@pytest.mark.parametrize("batch", [1, 2])
@pytest.mark.filterwarnings("ignore:the targets have")
def test_the_step_falls_in_a_straight_line_to_zero_at_the_horizon_and_stays_there(kind, batch):
    steps = 0.1 * np.linspace(1, 0, 12 // batch + 1)
    x = ce.solve(constant_target(kind), ce.SGD(horizon=3, step_scale=0.1, batch=batch), epochs=5).x
    assert x[0] == pytest.approx(1 - np.prod(1 - steps))


@pytest.mark.parametrize(
    "settings", [{"horizon": 0}, {"horizon": np.nan}, {"horizon": "9"}, {"horizon": 5, "decay": True}]
)
def test_a_bad_horizon_is_refused(settings):
    with pytest.raises(ce.SettingError, match="horizon="):
        ce.SGD(**settings)


def test_in_a_sweep_a_horizon_takes_the_place_of_the_decay(cli):
    cli(f"-m {TINY} seeds=1 delta=0.1 method=sgd method.horizon=null,6")
    assert sorted(run.header.method.label for run in records()) == ["sgd", "sgd-d"]

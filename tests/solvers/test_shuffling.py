import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import catalyst_exp as ce
from catalyst_exp.solvers.shuffling import OrderState
from tests.helpers import classification

X, Y = classification(12, 5, dtype=np.float64)


@given(st.integers(1, 9), st.lists(st.integers(1, 25), min_size=1, max_size=8))
def test_each_epoch_has_every_sample_once_however_its_steps_are_split(n, counts):
    state, rng = OrderState(np.zeros(1)), np.random.default_rng(0)
    visited = np.concatenate([state.shuffled(n, count, rng) for count in [*counts, n]])
    epochs = visited[: visited.size // n * n].reshape(-1, n)
    assert (np.sort(epochs) == np.arange(n)).all()


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.filterwarnings("ignore:the targets have")
def test_shuffled_sgd_moves_each_rows_own_weight_once_an_epoch(storage, batch):
    problem = ce.LinearProblem(storage(np.eye(12)), np.ones(12), loss="squared", mu=0)
    x = ce.solve(problem, ce.SGD(sampling="shuffle", step_scale=0.5, batch=batch), epochs=2).x
    np.testing.assert_allclose(x, 1 - (1 - 0.5 / batch) ** 2)


@pytest.mark.parametrize("batch", [1, 5])
def test_a_shuffled_epoch_of_saga_renews_its_whole_table(batch):
    problem, method, rng = ce.LinearProblem(X, Y), ce.SAGA(sampling="shuffle", batch=batch), np.random.default_rng(0)
    state = method.start(problem, np.zeros(5), rng)
    state.slopes[:] = 0
    method.advance(problem, state, 15, rng)
    assert np.count_nonzero(state.slopes) == 12


@pytest.mark.parametrize("kind", [ce.SGD, ce.SAGA, ce.SVRG])
def test_a_users_finite_sum_is_shuffled_too(kind):
    asked = []

    def gradient(x, i, rng):
        asked.append((i, x[0]))
        return x - i

    problem = ce.FiniteSumProblem(gradient, n=7, dimension=1, smoothness=100, mu=1)
    ce.solve(problem, kind(sampling="shuffle"), epochs=3, x0=[50.0], seed=3)
    points = dict.fromkeys(x for _, x in asked)
    stepped = [[i for i, x in asked if x == point] for point in points]
    # A pass at a point asks for the samples 0 to 6 in turn, before that point's own step.
    steps = [at[7 if at[:7] == list(range(7)) else 0] for at in stepped if at != list(range(7))]
    assert [sorted(steps[k : k + 7]) for k in (0, 7, 14)] == [list(range(7))] * 3


@pytest.mark.parametrize("kind", [ce.SVRG, ce.SAGA, ce.AccSVRG, ce.Katyusha, ce.MISO, ce.SDCA])
def test_shuffled_methods_reach_the_optimum(kind):
    solution = ce.solve(ce.LinearProblem(X, Y, mu=0.01), kind(sampling="shuffle"), epochs=400, tolerance=1e-10)
    assert solution.status == "converged"


@pytest.mark.parametrize("kind", [ce.SVRG, ce.AccSVRG, ce.Katyusha])
def test_the_methods_with_an_anchor_take_their_steps_from_the_shuffled_order(kind):
    problem, method, rng = ce.LinearProblem(X, Y), kind(sampling="shuffle"), np.random.default_rng(0)
    state = method.start(problem, np.zeros(5), rng)
    method.advance(problem, state, 17, rng)
    assert state.order.size == 7


def test_what_cannot_be_shuffled_is_refused():
    oracle = ce.OracleProblem(lambda x, rng: x, dimension=1, smoothness=1)
    with pytest.raises(ce.IncompatibleError, match=r"needs the finite sum .* for shuffling"):
        ce.solve(oracle, ce.SGD(sampling="shuffle"))
    with pytest.raises(ce.SettingError, match="where shuffle is off"):
        ce.MISO(sampling="shuffle", shuffle=False)

"""The compiled mini-batch steps, against the same steps in NumPy on the same draws."""

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from catalyst_exp.problems.rows.samples import Samples
from tests.helpers import classification, pattern

pytestmark = pytest.mark.filterwarnings("ignore:with .* costs all")

X, Y = pattern(0)
CASES = {
    "plain": {},
    "intercept": {"intercept": True, "weights": 1 + np.arange(30) % 3},
    "l1": {"intercept": True, "penalty": ce.L1(0.003)},
    "dropout": {"intercept": True, "dropout": 0.2},
    "strong ridge": {"mu": 1e4},  # under which the lazy factor s underflows
}


@pytest.fixture
def drawn(monkeypatch):
    """Every set of draws that is made."""
    made, draws_of = [], Samples.draws_of
    monkeypatch.setattr(Samples, "draws_of", lambda *given: made.append(draws_of(*given)) or made[-1])
    return made


def loss_gradient(problem, x, index, keys, t):
    one = problem.samples.draws_of(np.array([index]), np.random.default_rng(0))._replace(keys=keys[t : t + 1])
    return problem.samples.gradient(x, one._replace(corrections=np.empty(0)))[0]


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kind", [ce.SGD, ce.SAGA])
@pytest.mark.parametrize("sampling", ["uniform", "importance"])
def test_the_steps_are_those_of_the_formula(storage, case, kind, sampling, drawn):
    method, rng = kind(batch=7, sampling=sampling, step_scale=0.9), np.random.default_rng(0)
    problem = method.as_sampled(ce.LinearProblem(storage(X), Y, **{"mu": 0.01} | CASES[case]))
    x = np.cos(np.arange(problem.dimension))
    problem = problem.subproblem(0.05, x / 2)
    state = method.start(problem, x.copy(), rng)
    has_table = kind is ce.SAGA
    table = np.array([loss_gradient(problem, x, i, state.keys, i) if has_table else 0 * x for i in range(30)])
    method.advance(problem, state, 7 * 30, rng)
    draws, eta = drawn[-1], 0.9 / problem.smoothness / (3 if has_table else 1)
    for batch in np.arange(7 * 30).reshape(30, 7):
        estimates = []
        for t, i in zip(batch, draws.indices[batch], strict=True):
            g, correction = loss_gradient(problem, x, i, draws.keys, t), draws.corrections[t : t + 1].prod()
            estimates.append(correction * (g - table[i]) + table.mean(axis=0))
            table[i] = g * has_table
        x = problem.prox(x - eta * (np.mean(estimates, axis=0) + problem.ridge_weights * x + problem._pull(x)), eta)
    np.testing.assert_allclose(state.x, x, atol=1e-12)


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
def test_a_long_run_under_a_strong_ridge_keeps_its_lazy_factor_in_range(storage):
    problem = ce.LinearProblem(storage(np.tile(X, (40, 1))), np.tile(Y, 40), mu=1e4)
    x = ce.solve(problem, ce.SAGA(batch=2, step_scale=2.9), epochs=30).x
    np.testing.assert_allclose(x, ce.find_optimum(problem).x, atol=1e-10)


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
def test_svrg_with_an_expected_anchor_removes_the_noise(storage):
    problem = ce.LinearProblem(storage(X[:, :8]), Y, mu=0.01, dropout=0.2, intercept=True)
    method = ce.SVRG(anchor="expected", batch=4, step_scale=2)
    assert ce.solve(problem, method, epochs=1000, eval_every=50, tolerance=1e-10).status == "converged"


@pytest.mark.parametrize("dropout", [0, 0.1])
@pytest.mark.parametrize("penalty", [None, ce.CustomPenalty(lambda v, step: v)], ids=["compiled", "in Python"])
@pytest.mark.filterwarnings("ignore:the steps of")
def test_svrg_moves_its_anchor_once_an_epoch_whatever_the_batch(dropout, penalty):
    problem = ce.LinearProblem(*classification(128, 5), dropout=dropout, penalty=penalty)
    trace = ce.solve(problem, ce.SVRG(batch=32), epochs=200, eval_every=200).trace
    assert trace.passes[-1] / 200 == pytest.approx(2, abs=0.2)


def test_so_it_does_on_a_finite_sum():
    problem = ce.FiniteSumProblem(lambda x, i, rng: x - i, n=16, dimension=1, smoothness=1, mu=1)
    points = ce.iterate(problem, ce.SVRG(batch=8))
    assert next(point for point in points if point.epoch == 200).passes / 200 == pytest.approx(2, abs=0.2)


def test_a_full_gradient_without_noise_is_one_pass_whatever_the_batch():
    class Both(ce.Method):
        def step(self, problem, state, rng):
            state.x = state.x - problem.full_gradient(state.x, rng) - problem.gradient(state.x, problem.draw(rng))

    assert ce.solve(ce.LinearProblem(*classification(8, 3)), Both(batch=8), epochs=5).trace.passes[-1] == 10

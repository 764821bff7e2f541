"""Sparse rows give the numbers of dense ones."""

import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import catalyst_exp as ce
from tests.helpers import pattern

pytestmark = pytest.mark.filterwarnings("ignore:with .* costs all")


EARLY = ce.StageDecay(start=1, factor=1)

PENALTIES = [ce.L1(0.003), ce.L1(0.03), ce.Box(-0.1, 0.3), ce.Box(0.05, 1), ce.Box(0, np.inf)]


def assert_alike(X, y, method, epochs, **settings):
    dense, sparse = (
        ce.solve(ce.LinearProblem(rows, y, evaluation="expansion", **settings), method, epochs=epochs, seed=3)
        for rows in (X, scipy.sparse.csr_array(X))
    )
    np.testing.assert_allclose(sparse.x, dense.x, rtol=1e-9, atol=1e-11 * np.abs(dense.x).max() + 1e-15)
    np.testing.assert_allclose(sparse.trace.objective, dense.trace.objective, rtol=1e-9)
    assert sparse.trace.passes.tolist() == dense.trace.passes.tolist()


@pytest.mark.parametrize("is_penalised", [False, True], ids=["smooth", "penalised"])
@pytest.mark.parametrize("is_noisy", [False, True], ids=["noiseless", "noisy"])
@pytest.mark.parametrize("kind", [ce.SGD, ce.SVRG, ce.SAGA, ce.MISO, ce.SDCA, ce.AccSVRG, ce.Katyusha])
@given(
    seed=st.integers(0, 2**32 - 1),
    density=st.sampled_from([0.02, 0.1, 1]),
    loss=st.sampled_from(["logistic", "squared_hinge", "squared"]),
    mu=st.sampled_from([1e-3, 0.03, 5]),
    penalty=st.sampled_from(PENALTIES),
    on=st.sampled_from(["features", "gradient"]),
    form=st.tuples(st.booleans(), st.booleans(), st.sampled_from([False, False, True])),
)
def test_iterates_agree_with_dense_ones(kind, is_noisy, is_penalised, seed, density, loss, mu, penalty, on, form):
    decays, is_accelerated, averaged = form
    method = kind(averaged=averaged)
    method = ce.Catalyst(method, kappa=0.02, schedule=EARLY, stage_epochs=0.7) if is_accelerated else method
    method = (decays and method.with_decay()) or method
    dropout = ce.Dropout(0.3 * (is_noisy and kind.takes_noise), on)
    X, y = pattern(seed, density=density)
    assert_alike(X, y, method, 8, loss=loss, mu=mu, dropout=dropout, penalty=penalty if is_penalised else None)


@pytest.mark.parametrize("penalty", [None, ce.L1(1e-4), ce.Box(-1e-4, 1)])
@pytest.mark.parametrize(
    "method",
    [ce.SGD(), ce.SGD(step_scale=1.02), ce.SGD(step_scale=1.5), ce.SVRG(), ce.SAGA(), ce.AccSVRG(), ce.Katyusha()],
    ids=repr,
)
def test_long_runs_with_a_large_mu_agree_where_lazy_factors_underflow(method, penalty):
    """The factor 1 − ηm is below 0.7, so its product over an epoch is below 1e-460. It may also be 0, or negative."""
    assert_alike(*pattern(0, n=3000, density=0.02), method, 4, mu=12.5, penalty=penalty)


@pytest.mark.parametrize(
    "method", [ce.SAGA(batch=4), ce.SVRG(batch=4), ce.AcceleratedGradient(), ce.SGD(batch=3)], ids=repr
)
def test_mini_batches_and_full_gradients_agree(method):
    assert_alike(*pattern(1), method, 5, dropout=0.2)


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", "squared"])
@pytest.mark.parametrize("evaluation", ["auto", "expansion", "exact", "sampled"])
def test_the_objective_under_dropout_agrees(evaluation, loss):
    (X, y), x = pattern(2, n=50), np.random.default_rng(0).standard_normal(70)
    dense, sparse = (
        ce.LinearProblem(rows, y, loss=loss, dropout=0.2, evaluation=evaluation)
        for rows in (X, scipy.sparse.csr_array(X))
    )
    for ours, theirs in zip(sparse.value_and_gradient(x), dense.value_and_gradient(x), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-13)
    assert sparse.evaluation_error(x) == pytest.approx(dense.evaluation_error(x), rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    ("method", "penalty", "cause"),
    [
        (ce.Catalyst(ce.SAGA(averaged=True)), None, "geometric averaging"),
        (ce.Katyusha(), ce.L1(1e-3), "this penalty"),
        (ce.SGD(), ce.TotalVariation(1e-3), "this penalty"),
        (ce.SVRG(batch=2), ce.L1(1e-3), "mini-batches under a penalty"),
        (ce.Catalyst(ce.SAGA()), ce.L1(1e-3), None),
        (ce.AccSVRG(), None, None),
    ],
)
def test_a_step_that_costs_all_features_is_told_once(method, penalty, cause):
    X, y = pattern(4)
    with warnings.catch_warnings(record=True, action="always") as caught:
        ce.solve(ce.LinearProblem(scipy.sparse.csr_array(X), y, penalty=penalty), method, epochs=3)
    assert [str(warning.message).partition(",")[0] for warning in caught] == [f"with {cause}"] * bool(cause)


def test_memory_follows_the_non_zeros():
    """Dense, the rows alone would take 3.2 GB."""
    A = scipy.sparse.random_array((4000, 100_000), density=1e-4, format="csr", rng=0)
    problem = ce.LinearProblem(A, np.arange(4000) % 2, dropout=0.1, mu=0.01)
    ce.solve(problem, ce.MISO(), epochs=1)  # which compiles
    tracemalloc.start()
    ce.solve(problem, ce.MISO(), epochs=2)
    optimum, peak = ce.find_optimum(problem), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8
    assert optimum.error < 1e-6

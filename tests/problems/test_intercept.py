"""An intercept and weights, against the same problem written out in NumPy."""

from functools import cache

import numpy as np
import pytest
import scipy.sparse
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, minimize

import catalyst_exp as ce
from tests.helpers import classification, example, masks_and_chances, phi
from tests.independent_optima import PENALTIES, TARGETS, THRESHOLD, X, Y

pytestmark = pytest.mark.filterwarnings("ignore:with .* costs all", "ignore:the steps of .* are not compiled")

MU, POINT = 0.02, np.linspace(-0.4, 0.3, 7)
WEIGHTS = np.random.default_rng(0).integers(0, 4, 30)
LABELS = np.where(np.arange(30) % 4 == 0, 1.0, Y)
LOSSES = ("logistic", "squared_hinge", "squared", "huber")
both_storages = pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])


def make(loss="logistic", penalty="none", storage=np.array, mu=MU, **settings):
    y, kind = TARGETS + 3 if loss in ("squared", "huber") else LABELS, ce.Huber(THRESHOLD) if loss == "huber" else loss
    settings = {"intercept": True, "weights": WEIGHTS} | settings
    return ce.LinearProblem(storage(X), y, loss=kind, mu=mu, penalty=PENALTIES[penalty], **settings)


def smooth_part(x, loss, delta=0.0, mu=MU):
    masks, chances = masks_and_chances(6, delta)
    predictions = (X * x[:6]) @ masks.T + x[6]
    residuals = predictions - (TARGETS[:, None] + 3)
    losses = {"squared": residuals**2 / 2, "huber": scipy.special.huber(THRESHOLD, residuals)}.get(loss)
    losses = phi(loss, LABELS[:, None] * predictions) if losses is None else losses
    return WEIGHTS @ losses @ chances / WEIGHTS.sum() + mu / 2 * x[:6] @ x[:6]


@cache
def best(loss, penalty, delta=0.0, mu=MU):
    """By SLSQP over (x, s), where s ≥ |Dx| stands for the non-smooth term."""
    weight = getattr(PENALTIES[penalty], "weight", 0.0)
    D = (np.diff(np.eye(7), axis=0)[:5] if penalty == "tv" else np.eye(7)[:6]) * bool(weight)
    G = np.block([[D, np.eye(len(D))], [-D, np.eye(len(D))]])
    bounds = [(-0.5, 0.3) if penalty == "box" else (None, None)] * 6 + [(None, None)] + [(0, None)] * len(D)
    return minimize(
        lambda w: smooth_part(w[:7], loss, delta, mu) + weight * w[7:].sum(),
        np.zeros(7 + len(D)),
        jac="3-point",
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": lambda w: G @ w, "jac": lambda _: G},
        options={"ftol": 1e-16, "maxiter": 1000},
    ).fun


@both_storages
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("delta", "evaluation"), [(0, "auto"), (0.2, "exact"), (0.2, "expansion"), (0.2, "sampled")])
def test_the_value_and_its_gradient(delta, evaluation, loss, storage):
    problem = make(loss, storage=storage, dropout=delta, evaluation=evaluation)
    value, gradient = problem.value_and_gradient(POINT)
    assert abs(value - smooth_part(POINT, loss, delta)) <= problem.evaluation_error(POINT) + 1e-14
    np.testing.assert_allclose(gradient, approx_fprime(POINT, problem.objective, 1e-7), atol=1e-6)


@both_storages
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(("loss", "delta"), [*((loss, 0) for loss in LOSSES), ("logistic", 0.2), ("squared", 0.2)])
def test_the_optimum_is_found_and_certified(loss, delta, penalty, storage):
    optimum = ce.find_optimum(make(loss, penalty, storage, dropout=delta, evaluation="exact"))
    assert optimum.bound - 2 * optimum.evaluation_error < 1e-12
    assert optimum.value == pytest.approx(best(loss, penalty, delta), abs=1e-10 + optimum.evaluation_error)


@pytest.mark.parametrize(("penalty", "mu"), [*((name, MU) for name in PENALTIES), ("l1", 0), ("box", 0)])
@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", "squared"])
@given(shift=st.lists(st.floats(-1, 1), min_size=7, max_size=7), size=st.sampled_from([1e-3, 0.1, 10]))
def test_the_bound_is_never_below_the_gap(loss, penalty, mu, shift, size):
    problem, near = optimum_of(loss, penalty, mu)
    x = problem.prox(near + size * np.array(shift), 0.0)
    assert problem.objective(x) - best(loss, penalty, mu=mu) <= problem.gap_bound(x) + 1e-12 < np.inf


@cache
def optimum_of(loss, penalty, mu):
    problem = make(loss, penalty, mu=mu)
    return problem, ce.find_optimum(problem).x


METHODS = {
    "svrg": ce.SVRG(),
    "saga": ce.SAGA(),
    "saga in batches": ce.SAGA(batch=3),
    "averaged saga": ce.SAGA(averaged=True),
    "cat-svrg": ce.Catalyst(ce.SVRG()),
    "cat-miso": ce.Catalyst(ce.MISO()),
    "cat-sdca": ce.Catalyst(ce.SDCA()),
    "apg": ce.AcceleratedGradient(),
}


@both_storages
@pytest.mark.parametrize(("loss", "penalty"), [*zip(LOSSES, ("none", "box", "l1", "none"), strict=True)])
@pytest.mark.parametrize("name", METHODS)
def test_a_method_reaches_it(name, loss, penalty, storage):
    problem = make(loss, penalty, storage)
    solution = ce.solve(problem, METHODS[name], epochs=3000, eval_every=10, tolerance=1e-10)
    assert solution.status == "converged"
    assert problem.objective(solution.x) == pytest.approx(best(loss, penalty), abs=2e-10)


@both_storages
@pytest.mark.parametrize("method", [ce.AccSVRG(), ce.Katyusha(), ce.MISO(), ce.SDCA()], ids=str)
class TestMethodsThatNeedMuEverywhere:
    def test_they_take_weights(self, method, storage):
        repeated = ce.LinearProblem(X.repeat(WEIGHTS, axis=0), LABELS.repeat(WEIGHTS), mu=MU)
        solution = ce.solve(make(storage=storage, intercept=False), method, epochs=500, tolerance=1e-11)
        assert repeated.objective(solution.x) == pytest.approx(ce.find_optimum(repeated).value, abs=2e-11)

    def test_they_refuse_an_intercept_and_name_another(self, method, storage):
        with pytest.raises(ce.IncompatibleError, match=r"intercept.*Catalyst"):
            ce.solve(make(storage=storage), method)


@both_storages
@pytest.mark.parametrize("on", ["features", "gradient"])
@pytest.mark.parametrize(
    ("method", "epochs", "gap"),
    [
        (ce.SVRG(anchor="expected"), 300, 1e-9),
        (ce.SAGA(decay=True), 1500, 2e-3),
        (ce.Catalyst(ce.MISO(), decay=True), 1500, 2e-3),
    ],
    ids=["svrg", "saga", "cat-miso"],
)
def test_no_noise_biases_the_intercept(method, epochs, gap, on, storage):
    problem = make("squared", storage=storage, dropout=ce.Dropout(0.3, on))
    final = ce.solve(problem, method, epochs=epochs, eval_every=epochs).trace.objective[-1]
    assert final == pytest.approx(best("squared", "none", 0.3 if on == "features" else 0.0), abs=gap)


@pytest.mark.parametrize("p", [15, 16, 32])
@pytest.mark.parametrize("method", [ce.SGD(), ce.SVRG(), ce.SAGA(), ce.Catalyst(ce.MISO())], ids=str)
def test_dense_and_sparse_steps_agree_wherever_the_intercept_falls_in_a_pack(method, p):
    rows, y = classification(20, p, dtype=np.float64)
    dense, sparse = (
        ce.solve(ce.LinearProblem(A, y, dropout=0.2, evaluation="expansion", intercept=True), method, epochs=5).x
        for A in (rows, scipy.sparse.csr_array(rows))
    )
    np.testing.assert_allclose(dense, sparse, atol=1e-12)


@both_storages
def test_the_per_sample_oracle_is_unbiased(storage):
    problem, rng = make(storage=storage), np.random.default_rng(0)
    mean = np.mean([problem.gradient(POINT, problem.draw(rng, i)) for i in range(30)], axis=0)
    np.testing.assert_allclose(mean, problem.value_and_gradient(POINT)[1], atol=1e-15)


def test_a_users_compiled_loop_must_say_that_it_takes_one():
    with pytest.raises(ce.IncompatibleError, match="takes_intercept"):
        ce.solve(make(), example("sarah_compiled").SARAH())


def test_the_rows_are_not_copied():
    rows, y = classification()
    problem = ce.LinearProblem(rows, y, intercept=True, weights=np.arange(40))
    assert np.shares_memory(problem.samples.layout.stored, rows)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1, 2], "one number for each"),
        ([1, -1, 1], r"weights\[1\] is -1"),
        ([0, 0, 0], "all zero"),
        ([1, np.nan, 1], "nan"),
    ],
)
def test_bad_weights_are_named(weights, cause):
    with pytest.raises(ce.DataError, match=cause):
        ce.LinearProblem(np.eye(3), [0, 1, 1], weights=weights)


def test_targets_far_from_centred_are_warned_of():
    with pytest.warns(UserWarning, match="has no intercept"):
        ce.LinearProblem(X, TARGETS + 10, loss="squared")


@both_storages
@pytest.mark.filterwarnings("error")
def test_a_constant_column_serves_as_well(storage):
    assert ce.LinearProblem(storage(np.column_stack([X, np.ones(30)])), TARGETS + 10, loss="squared").dimension == 7

"""SVRG with the expected anchor, and L-BFGS, the two methods that use the exact gradient under dropout."""

import itertools

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import catalyst_exp as ce
from catalyst_exp.kernels.rows import Draws
from catalyst_exp.problems.minimize import minimize
from catalyst_exp.solvers.anchor import AnchorState
from tests.helpers import classification
from tests.masks import masks_of

N, P, DELTA = 5, 3, 0.3

KEYS = np.arange(2000, dtype=np.uint64)

KEY_OF = dict(zip(map(tuple, masks_of(KEYS, P, DELTA).tolist()), KEYS, strict=True))

EXPECTED = [ce.SVRG(anchor="expected"), ce.AccSVRG(anchor="expected"), ce.Catalyst(ce.SVRG(anchor="expected"))]


def estimates(problem, x, anchor, monkeypatch):
    """The kernel's g at x for every sample and every mask, with the chance of each."""
    method, rng, found = ce.SVRG(anchor="expected"), np.random.default_rng(0), []
    for i, mask in itertools.product(range(N), itertools.product((False, True), repeat=P)):
        monkeypatch.setattr(problem.samples, "draw", lambda *_: Draws(np.array([i]), np.array([KEY_OF[mask]])))  # noqa: B023
        state = method.start(problem, anchor, rng)
        state.x, state.life = x.copy(), 10
        method.advance(problem, state, 1, rng)
        found.append((np.where(mask, 1 - DELTA, DELTA).prod() / N, (x - state.x) * 3 * problem.smoothness))
    return map(np.array, zip(*found, strict=True))


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("on", ["features", "gradient"])
@pytest.mark.parametrize(("loss", "accuracy"), [("logistic", 1e-11), ("squared_hinge", 1e-5), ("squared", 1e-14)])
def test_the_estimate_is_unbiased_and_has_no_variance_at_the_anchor(monkeypatch, loss, accuracy, on, storage):
    """`accuracy` is that of the contour integral's gradient. The bias is its error at x̃ less that at x."""
    X, y = classification(N, P, dtype=np.float64)
    problem = ce.LinearProblem(storage(X), y, loss=loss, mu=0.1, dropout=ce.Dropout(DELTA, on), evaluation="exact")
    x, anchor = np.random.default_rng(1).standard_normal((2, P))
    chances, g = estimates(problem, x, anchor, monkeypatch)
    np.testing.assert_allclose(chances @ g, problem.value_and_gradient(x)[1], atol=accuracy, rtol=0)
    assert g.std(axis=0).min() > 1e-3
    assert np.ptp(list(estimates(problem, anchor, anchor, monkeypatch))[1], axis=0).max() < 1e-14


def gaps(method, storage=np.array, **settings):
    X, y = classification(40, 60, dtype=np.float64)
    problem = ce.LinearProblem(storage(X), y, **{"mu": "1/3n", "dropout": 0.1, "evaluation": "expansion"} | settings)
    best = problem.objective(minimize(problem, np.zeros(60)).x)  # to rounding, which F* need not be
    return ce.solve(problem, method, epochs=300, eval_every=50).trace.objective - best


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"dropout": ce.Dropout(0.1, "gradient")},
        {"loss": "squared_hinge", "penalty": ce.L1(1e-3)},
        {"loss": "squared", "penalty": ce.Box(-0.5, 0.3), "storage": scipy.sparse.csr_array},
    ],
    ids=["features", "gradient", "hinge and l1", "sparse, squared and box"],
)
@pytest.mark.parametrize("method", EXPECTED, ids=["svrg", "acc-svrg", "cat-svrg"])
@pytest.mark.filterwarnings("ignore:with .* costs all")
def test_the_gap_falls_linearly_to_rounding(method, settings):
    falling = gaps(method, **settings)
    assert all(later < max(earlier / 30, 1e-14) for earlier, later in itertools.pairwise(falling))
    assert abs(falling[-1]) < 1e-13


@pytest.mark.parametrize("method", EXPECTED, ids=["svrg", "acc-svrg", "cat-svrg"])
@pytest.mark.parametrize("fault", ["two masks", "a sampled mean"])
def test_both_halves_are_needed(monkeypatch, method, fault):
    rng = np.random.default_rng(0)
    if fault == "two masks":
        monkeypatch.setattr(AnchorState, "keys", lambda _, samples, draws, rng: samples.keys(draws.indices.size, rng))
    else:
        monkeypatch.setattr(ce.LinearProblem, "loss_gradient", lambda self, x: self.samples.mean_gradient(x, rng, 1))
    assert gaps(method).min() > 1e-5


def test_mini_batches_converge_too():
    assert gaps(ce.SVRG(anchor="expected", batch=2))[-1] < 1e-9


@pytest.mark.parametrize("kind", [ce.SVRG, ce.AccSVRG])
def test_without_noise_it_is_the_plain_method(kind):
    problem = ce.LinearProblem(*classification())
    assert (
        ce.solve(problem, kind(anchor="expected"), epochs=5).x.tolist()
        == ce.solve(problem, kind(), epochs=5).x.tolist()
    )


def test_each_anchor_is_charged_as_a_pass(monkeypatch):
    problem, calls, gradient = ce.LinearProblem(*classification(), dropout=0.1), [], ce.LinearProblem.loss_gradient
    monkeypatch.setattr(ce.LinearProblem, "loss_gradient", lambda *arguments: calls.append(1) or gradient(*arguments))
    assert ce.solve(problem, EXPECTED[2], epochs=10).trace.passes[-1] == pytest.approx(10 + len(calls))

"""Ordinary inputs on which a search could end short, with the right results."""

import warnings

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression

import catalyst_exp as ce
from catalyst_exp.estimators import CatalystClassifier, CatalystRegressor
from catalyst_exp.optimum import plan
from catalyst_exp.optimum.certificates import newton_certificate
from catalyst_exp.optimum.lasso import solver as lasso
from tests.helpers import classification, example

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
both_layouts = pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])


@pytest.fixture(params=["small", "large"])
def any_size(request, monkeypatch):
    """Small data is solved to rounding, and large data only to the tolerance."""
    monkeypatch.setattr(plan, "SMALL_DATA", {"small": 1e5, "large": 0}[request.param])


def linear(n, p, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X[:, :2] @ [1, -2] + 3 + 0.1 * rng.normal(size=n)


@pytest.mark.parametrize("wild", [1e11, 1e20])
@pytest.mark.parametrize(
    "settings", [{}, {"l1_ratio": 0.5}, {"solver": ce.AdaptiveCatalyst(ce.SAGA()), "max_iter": 60}]
)
@pytest.mark.usefixtures("any_size")
def test_one_wild_target_gives_the_fit_that_a_mild_one_does(settings, wild):
    X, y = linear(200, 2)
    with warnings.catch_warnings(action="ignore" if "solver" in settings else "error"):
        mild, ours = (CatalystRegressor("huber", **settings).fit(X, np.r_[first, y[1:]]) for first in (1e3, wild))
    np.testing.assert_allclose(ours.coef_, mild.coef_, atol=5e-3)


@pytest.mark.usefixtures("any_size")
def test_a_wide_lasso_with_targets_near_a_million_is_solved():
    X, _ = linear(10, 30)
    model = CatalystRegressor(l1_ratio=1).fit(X, 1e6 * X[:, 0])
    assert np.flatnonzero(model.coef_).tolist() == [0]


@pytest.mark.parametrize(("n", "p"), [(60, 20), (20, 50)])
@pytest.mark.usefixtures("any_size")
def test_a_hinge_with_l1_on_columns_near_a_million_is_the_same_as_with_a_smaller_weight(n, p):
    X, y = linear(n, p)
    large = CatalystClassifier("squared_hinge", l1_ratio=1).fit(1e6 * X, y > 3)
    small = CatalystClassifier("squared_hinge", alpha=1e-10, l1_ratio=1).fit(X, y > 3)
    np.testing.assert_allclose(1e6 * large.coef_, small.coef_, atol=1e-3)


@both_layouts
@pytest.mark.parametrize(("column", "target"), [(1.7e9, 0), (2000, 0), (30, 0), (0, 1e6), (-1e6, 1e9)])
@pytest.mark.parametrize(
    "model",
    [
        CatalystRegressor(alpha=0.1, l1_ratio=1, tol=1e-10),
        CatalystRegressor("huber", alpha=0.1, tol=1e-10),
        CatalystRegressor(alpha=0),
        CatalystClassifier(alpha=0.01, l1_ratio=0.5, positive=True, tol=1e-10),
    ],
    ids=["lasso", "huber", "least norm", "positive logistic"],
)
@pytest.mark.usefixtures("any_size")
def test_an_offset_changes_nothing_but_the_intercept(model, column, target, storage):
    X, y = linear(20, 50)
    X[:, 2:] *= np.abs(X[:, 2:]) > 1
    labels = (y > 3, y > 3) if isinstance(model, CatalystClassifier) else (y, y + target)
    plain, offsets = model.fit(storage(X), labels[0]).coef_, np.eye(50)[0] * column
    model.set_params(tol=1e-6 if max(abs(column), target) > 1e8 else model.tol)
    np.testing.assert_allclose(
        model.fit(storage(X + offsets), labels[1]).coef_, plain, atol=2e-3 if model.tol > 1e-9 else 2e-5
    )


def test_an_offset_is_removed_for_a_chosen_solver_too_and_the_rows_are_left_alone():
    X, y = linear(100, 3)
    shifted = X + np.array([1.7e9, 0, 0])
    model = CatalystRegressor(alpha=0.1, solver=ce.AdaptiveCatalyst(ce.SAGA())).fit(shifted, y)
    np.testing.assert_allclose(model.predict(shifted), CatalystRegressor(alpha=0.1).fit(X, y).predict(X), atol=0.01)
    assert shifted[:, 0].min() > 1e9


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("max_iter", [1, 5000])
def test_separable_rows_without_a_penalty_get_the_true_gap_and_a_warning(max_iter, positive):
    X, y = np.array([[0.0], [1.0], [4.0], [5.0]]), np.array([-1, -1, 1, 1])
    with pytest.warns(ConvergenceWarning, match="no minimiser"):
        model = CatalystClassifier(alpha=0, max_iter=max_iter, positive=positive).fit(X, y)
    assert model.gap_bound_ == pytest.approx(np.logaddexp(0, -y * model.decision_function(X)).mean(), rel=1e-9)


@both_layouts
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(("n", "p"), [(1, 2), (10, 30), (40, 300), (50, 6)])
def test_least_squares_without_a_penalty_has_the_least_norm(n, p, fit_intercept, storage):
    X, y = linear(n, p)
    X[:, -1], weights = 10 * X[:, 0], 1 + np.arange(n) % 3
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the targets have the mean")
        ours = CatalystRegressor(alpha=0, fit_intercept=fit_intercept).fit(storage(X), y, weights)
    theirs = LinearRegression(fit_intercept=fit_intercept).fit(X, y, weights)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-9)


def test_huber_on_diabetes_and_a_repeated_column_are_certified_without_a_penalty():
    X, y = load_diabetes(return_X_y=True)
    assert CatalystRegressor("huber", alpha=0).fit(X, y).gap_bound_ < 1e-9
    assert CatalystClassifier(alpha=0).fit(np.column_stack([X, X[:, 0]]), y > 140).gap_bound_ < 1e-12


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        (CatalystRegressor(example("log_cosh").loss, alpha=0), r"is not certified.*so set alpha > 0"),
        (CatalystRegressor("huber", max_iter=1), r"raise max_iter$"),
        (CatalystRegressor(solver=ce.SAGA(step_scale=1e3)), "lower its step_scale"),
    ],
)
def test_a_warning_gives_advice_that_can_help(model, advice):
    with pytest.warns(ConvergenceWarning, match=advice):
        model.fit(*linear(50, 3))


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize("dropout", [0, 0.2])
def test_the_least_alpha_that_gives_no_weights_gives_exact_zeros_at_once(dropout, is_warm):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((100, 20))
        y = X[:, 0] + rng.standard_normal(100)
        alpha = (1 - dropout) * abs(X.T @ (y - y.mean())).max() / 100
        model = CatalystRegressor(alpha=alpha / 2, l1_ratio=1, dropout=dropout, warm_start=is_warm).fit(X, y)
        with warnings.catch_warnings(action="error"):
            model.set_params(alpha=alpha).fit(X, y)
        assert not model.coef_.any()
        assert model.n_iter_ < 50


@pytest.mark.parametrize("column", ["empty", "constant", "repeated", "one-hot"])
def test_non_negative_least_squares_is_certified_with_a_needless_column(column):
    rng = np.random.default_rng(0)
    X = rng.random((100, 5))
    y = X @ [1, 1, -1, 1, 1] + rng.standard_normal(100)
    added = {"empty": 0 * y, "constant": 0 * y + 0.1, "repeated": X[:, 1:3], "one-hot": np.eye(3)[np.arange(100) % 3]}
    X = np.column_stack([X, added[column]])
    with warnings.catch_warnings(action="error"):
        model = CatalystRegressor(alpha=0, positive=True).fit(X, y)
    least = scipy.optimize.nnls(X - X.mean(axis=0), y - y.mean())[1] ** 2 / 200
    assert np.mean((model.predict(X) - y) ** 2) / 2 - least <= model.gap_bound_ + 1e-15 < 1e-12


def test_a_flat_direction_gives_no_certificate_where_leaving_a_bound_would_gain():
    """At 0 the gap is a half, and only the second weight can close it."""
    problem = ce.LinearProblem([[1.0, -1.0], [1.0, -1.0]], [-1.0, -1.0], loss="squared", mu=0, penalty=ce.Box(0))
    assert newton_certificate(problem, np.zeros(2)) >= 0.5


def test_a_loss_that_starts_at_zero_and_falls_stops_at_its_tolerance():
    X, y = classification(100, 5, dtype=np.float64)
    loss = ce.CustomLoss(lambda u, b: u * u / 2 - u * b, lambda u, b: u - b, curvature=1)
    assert CatalystRegressor(loss, alpha=0.01, fit_intercept=False, solver=ce.SAGA()).fit(X, y).n_iter_ < 50


@pytest.mark.parametrize("start", ["ridge", "huber"])
def test_a_lasso_with_few_weights_never_needs_a_large_working_set(monkeypatch, start):
    monkeypatch.setattr(lasso, "MOST_COORDINATES", 400)
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20, 600))
    y = X[:, :5].sum(axis=1) + rng.standard_normal(20)
    model = CatalystRegressor(warm_start=True).fit(X, y) if start == "ridge" else CatalystRegressor("huber", alpha=1e-3)
    assert model.set_params(l1_ratio=1, max_iter=100).fit(X, 10 * y).n_iter_ < 40


def test_a_solver_that_ends_above_its_start_hands_back_the_start():
    X, y = classification(50, 5, dtype=np.float64)
    with pytest.warns(ConvergenceWarning, match="diverged"):
        model = CatalystRegressor(solver=ce.SAGA(step_scale=1e3), fit_intercept=False).fit(X, y)
    assert not model.coef_.any()


@pytest.mark.usefixtures("any_size")
def test_a_tiny_l1_weight_is_certified_though_x_is_too_coarse_for_its_own_slopes():
    X, y = linear(12, 25)
    X *= np.geomspace(1e-3, 1e3, 25)
    assert np.count_nonzero(CatalystRegressor(alpha=1e-6, l1_ratio=1).fit(X, 1e3 * y).coef_) == 11

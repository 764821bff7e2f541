import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.datasets import load_diabetes, load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, enet_path, lars_path

import catalyst_exp as ce
from catalyst_exp.estimators import CatalystClassifier, CatalystRegressor, fit_path
from catalyst_exp.optimum import path as path_search
from catalyst_exp.optimum import plan
from catalyst_exp.optimum.lasso import working_set
from catalyst_exp.optimum.least_squares import Compression
from catalyst_exp.problems.row_problem import RowProblem
from tests.helpers import classification, example

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

# The value and the slope of each, at the predictions u.
LOSSES = {
    "squared": lambda u, y: ((u - y) ** 2 / 2, u - y),
    "huber": lambda u, y: (scipy.special.huber(1, u - y), np.clip(u - y, -1, 1)),
    "logistic": lambda u, y: (np.logaddexp(0, -y * u), -y * scipy.special.expit(-y * u)),
    "squared_hinge": lambda u, y: (np.maximum(1 - y * u, 0) ** 2 / 2, -y * np.maximum(1 - y * u, 0)),
}


def linear(n, p, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, :3] @ [1, -2, 0.5] + 3 + rng.standard_normal(n)


def test_the_lasso_path_on_diabetes_is_that_of_lars():
    X, y = load_diabetes(return_X_y=True)
    knots, _, at_knots = lars_path(X, y - y.mean(), method="lasso")
    path = fit_path(CatalystRegressor(l1_ratio=1), X, y)
    between = np.transpose([np.interp(-path.alphas, -knots, weights) for weights in at_knots])
    assert path.alphas[0] == pytest.approx(knots[0], rel=1e-12)
    np.testing.assert_allclose(path.coefs, between, atol=1e-7)
    np.testing.assert_allclose(path.intercepts, y.mean())


def awkward(rng, loss):
    """Columns that are repeated, constant or far from zero. Classes may be all but separable."""
    n, p = [(40, 6), (12, 25), (90, 12)][rng.integers(3)]
    X = rng.standard_normal((n, p)) * (rng.random((n, p)) < rng.choice([0.5, 1]))
    y = X[:, :3] @ [1, -2, 0.5] + rng.choice([0.01, 1]) * rng.standard_normal(n)
    X[:, 3] = rng.choice([X[:, 0], -X[:, 1], X[:, 3]])
    X[:, 4] = rng.choice([0 * y, 0 * y + 0.7, X[:, 4]])
    return X, np.where(y > np.median(y), 1.0, -1.0) if loss in ("logistic", "squared_hinge") else y


def objective(model, X, y, weights, alpha, coef, intercept):
    """With its slopes in the weights, without ℓ1, and in the intercept."""
    values, slopes = LOSSES[model.loss](X @ coef + intercept, y)
    l1, mu, shares = alpha * model.l1_ratio, alpha * (1 - model.l1_ratio), weights / weights.sum()
    value = shares @ values + l1 * np.abs(coef).sum() + mu / 2 * coef @ coef
    return value, (shares * slopes) @ X + mu * coef, shares @ slopes


def lowest(model, X, y, weights, alpha, coef, intercept):
    """By SciPy, over the positive and the negative part of each weight, from this point and from none."""
    p, l1 = X.shape[1], alpha * model.l1_ratio

    def split(z):
        value, g, of_intercept = objective(model, X, y, weights, alpha, z[:p] - z[p:-1], z[-1])
        return value + 2 * l1 * np.minimum(z[:p], z[p:-1]).sum(), np.r_[g + l1, l1 - g, of_intercept]

    bounds = (
        [(0, None)] * p + [(0, 0 if model.positive else None)] * p + [(None, None) if model.fit_intercept else (0, 0)]
    )
    starts = np.r_[coef.clip(min=0), (-coef).clip(min=0), intercept], np.zeros(2 * p + 1)
    options = {"ftol": 1e-15, "gtol": 1e-12, "maxiter": 150}
    return min(scipy.optimize.minimize(split, z, jac=True, bounds=bounds, options=options).fun for z in starts)


def check_a_path(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    loss = str(rng.choice(list(LOSSES)))
    X, y = awkward(rng, loss)
    model = (CatalystRegressor if loss in ("squared", "huber") else CatalystClassifier)(
        loss,
        l1_ratio=float(rng.choice([1, 1, 0.5, 0])),
        fit_intercept=rng.random() < 0.7,
        positive=rng.random() < 0.2,
        tol=float(rng.choice([1e-3, 1e-6])),
        random_state=0,
    )
    weights = rng.integers(1, 4, len(y)) if rng.random() < 0.5 else np.ones(len(y))
    offsets = np.eye(X.shape[1])[5] * rng.choice([0, 5, 1e4]) * model.fit_intercept
    monkeypatch.setattr(plan, "SMALL_DATA", rng.choice([0, 1e5]))
    monkeypatch.setattr(working_set, "MOST_COORDINATES", rng.choice([2, 2000, 2000]))
    rows = (scipy.sparse.csr_array if rng.random() < 0.3 else np.array)(X + offsets)
    path = fit_path(model, rows, y, int(rng.choice([4, 25])), weights, eps=1e-3)
    for alpha, coef, intercept, bound in zip(path.alphas, path.coefs, path.intercepts, path.gap_bounds, strict=True):
        point = alpha, coef.ravel(), (intercept + coef @ offsets).item()
        value = objective(model, X, y, weights, *point)[0]
        assert bound <= model.tol * value
        assert value - lowest(model, X, y, weights, *point) <= bound + 1e-11


@given(seed=st.integers(0, 10**6))
def test_every_point_is_within_its_bound_of_an_independent_solve(seed):
    with pytest.MonkeyPatch.context() as monkeypatch:
        check_a_path(seed, monkeypatch)


@pytest.mark.parametrize(
    "model",
    [
        CatalystRegressor(),
        CatalystRegressor(l1_ratio=1, dropout=0.3),
        CatalystRegressor(example("log_cosh").loss, l1_ratio=1),
        CatalystRegressor(l1_ratio=0.5, solver=ce.AdaptiveCatalyst(ce.SAGA())),
        CatalystClassifier(dropout=0.2),
        CatalystClassifier(l1_ratio=1, class_weight="balanced", n_jobs=2),
        CatalystClassifier("multinomial"),
        CatalystClassifier("multinomial", l1_ratio=0.8),
    ],
    ids=[
        "ridge",
        "dropout",
        "own loss",
        "own solver",
        "classes under dropout",
        "against the rest",
        "softmax",
        "sparse softmax",
    ],
)
def test_each_point_is_the_model_of_a_single_fit(model):
    X, y = (part[20:] for part in load_iris(return_X_y=True))
    model = clone(model).set_params(tol=1e-9, random_state=0)
    path = fit_path(model, X, y, 4, eps=0.02)
    for alpha, coef, intercept in zip(path.alphas, path.coefs, path.intercepts, strict=True):
        single = clone(model).set_params(alpha=alpha).fit(X, y)
        assert (coef.shape, intercept.shape) == (single.coef_.shape, np.shape(single.intercept_))
        np.testing.assert_allclose(X @ coef.T + intercept, X @ single.coef_.T + single.intercept_, atol=2e-3)
    assert not hasattr(model, "n_features_in_")


@pytest.mark.parametrize(
    "model",
    [
        CatalystRegressor(l1_ratio=0.3),
        CatalystRegressor(l1_ratio=1, dropout=0.5),
        CatalystRegressor("huber", l1_ratio=1, positive=True),
        CatalystClassifier(l1_ratio=1, fit_intercept=False),
        CatalystClassifier("multinomial", l1_ratio=1),
    ],
)
def test_a_count_starts_at_the_least_alpha_that_gives_no_weights(model):
    path = fit_path(model, *load_iris(return_X_y=True), 2, eps=0.99)
    assert not path.coefs[0].any()
    assert path.coefs[1].any()


def test_a_ridge_grid_starts_at_the_columns_variance_whatever_their_offsets():
    X, y = linear(50, 4)
    alphas = fit_path(CatalystRegressor(), X + 10, y, 7).alphas
    np.testing.assert_allclose(alphas, X.var(axis=0).sum() * 10.0 ** -np.arange(7))


@pytest.mark.parametrize("l1_ratio", [0, 1])
@pytest.mark.parametrize("constant", ["X", "y"])
def test_data_that_allow_no_weights_give_a_path_of_zeros(constant, l1_ratio):
    X, y = linear(30, 3)
    X, y = (0 * X + 0.3, y) if constant == "X" else (X, 0 * y + 0.3)
    path = fit_path(CatalystRegressor(l1_ratio=l1_ratio), X, y, 5)
    np.testing.assert_allclose(path.coefs, 0, atol=1e-9)
    np.testing.assert_allclose(path.intercepts, y.mean())


def test_given_alphas_are_sorted_and_may_repeat_or_be_zero():
    X, y = linear(50, 4)
    path = fit_path(CatalystRegressor(l1_ratio=1), X, y, [0.1, 0, 100, 0.1, 0.5])
    assert path.alphas.tolist() == [100, 0.5, 0.1, 0.1, 0]
    np.testing.assert_allclose(path.coefs[2:4], [Lasso(0.1, tol=1e-12).fit(X, y).coef_] * 2, atol=1e-9)
    np.testing.assert_allclose(path.coefs[-1], np.linalg.lstsq(X - X.mean(axis=0), y)[0], atol=1e-9)


@pytest.fixture
def calls(monkeypatch):
    """How often the rows were measured, compressed, and left to a search of their own."""
    counts = dict.fromkeys(("_squared_norms", "of", "search_from"), 0)

    def count(owner, name):
        def counted(*args):
            counts[name] += 1
            return original(*args)

        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, counted)

    count(RowProblem, "_squared_norms"), count(Compression, "of"), count(path_search, "search_from")
    return counts


@pytest.mark.parametrize("kind", [CatalystRegressor, CatalystClassifier])
@pytest.mark.parametrize("l1_ratio", [1, 0.5])
def test_a_path_measures_the_rows_once_and_needs_no_other_solver(calls, kind, l1_ratio):
    X, y = linear(100, 300)
    fit_path(kind(l1_ratio=l1_ratio), X, y > 3, eps=0.01)
    assert calls == {"_squared_norms": 1, "of": 0, "search_from": 0}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("l1_ratio", [1, 0.5])
def test_read_only_text_with_rare_words_gives_the_weights_of_coordinate_descent(calls, dtype, l1_ratio):
    rng = np.random.default_rng(0)
    X = (rng.random((400, 300)) < np.geomspace(0.5, 0.002, 300)).astype(dtype)
    y = X[:, ::30] @ rng.standard_normal(10) + 0.1 * rng.standard_normal(400)
    rows = scipy.sparse.csr_array(X)
    for array in (rows.data, rows.indices, rows.indptr):
        array.flags.writeable = False
    path = fit_path(CatalystRegressor(l1_ratio=l1_ratio), rows, y, 40, eps=0.003)
    centred = X - X.mean(axis=0, dtype=float)
    theirs = enet_path(centred, y - y.mean(), l1_ratio=l1_ratio, alphas=path.alphas, tol=1e-12)[1]
    np.testing.assert_allclose(path.coefs, theirs.T, atol=1e-6)
    assert calls["search_from"] == 0


@pytest.mark.parametrize(("n", "count", "compressions"), [(603, 6, 1), (602, 6, 0), (603, 5, 0)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_tall_rows_are_compressed_for_a_long_path_and_give_the_same_weights(calls, dtype, n, count, compressions):
    X, y = linear(n, 200)
    X = (X + 2).astype(dtype)
    path = fit_path(CatalystRegressor(l1_ratio=1), X, y, count, eps=0.01)
    theirs = Lasso(path.alphas[-1], tol=1e-12).fit(X.astype(float), y)
    assert (calls["of"], calls["search_from"]) == (compressions, 0)
    np.testing.assert_allclose(
        np.r_[path.coefs[-1], path.intercepts[-1]], np.r_[theirs.coef_, theirs.intercept_], atol=1e-8
    )


def test_where_compression_rounds_too_coarsely_the_rows_certify_the_point(calls):
    X, _ = linear(603, 200)
    y = X[:, 0] + 1e-7 * X[:, 1]
    path = fit_path(CatalystRegressor(l1_ratio=1), X, y, 8, eps=1e-9)
    residuals = X @ path.coefs[-1] + path.intercepts[-1] - y
    assert calls["of"] == 1
    assert calls["search_from"] > 0
    assert path.gap_bounds[-1] <= 1e-6 * (np.mean(residuals**2) / 2 + path.alphas[-1] * np.abs(path.coefs[-1]).sum())


def test_one_warning_names_the_alphas_that_are_not_certified():
    X, y = linear(50, 4)
    with warnings.catch_warnings(record=True, action="always") as caught:
        path = fit_path(CatalystClassifier(l1_ratio=1, max_iter=1), X, y > 3, [10, 0.01, 0.002])
    assert [(one.category, one.filename) for one in caught] == [(ConvergenceWarning, __file__)]
    assert str(caught[0].message).startswith("at alpha = 0.01, 0.002: after 1 iterations")
    assert path.gap_bounds[1:].min() > 1e-6


@pytest.mark.parametrize(
    "options",
    [
        *({"alphas": alphas} for alphas in (0, 0.1, [], [-1], [np.nan], [[1.0]], "ten", None)),
        *({"eps": eps} for eps in (0, 1, "small")),
        {"estimator": Lasso()},
    ],
    ids=str,
)
def test_a_bad_argument_is_refused_by_name(options):
    X, y = linear(20, 3)
    with pytest.raises(ce.SettingError) as error:
        fit_path(**{"estimator": CatalystRegressor(), "X": X, "y": y} | options)
    assert [error.value.setting] == list(options)


def test_the_plot_names_the_largest_weights_and_draws_the_rest_in_grey():
    X, y = linear(50, 14)
    path = fit_path(CatalystRegressor(l1_ratio=1), pd.DataFrame(X).add_prefix("_"), y, 20)
    ax = path.plot()
    assert [text.get_text().strip() for text in ax.get_legend().get_texts()][:4] == ["4 others", "_1", "_0", "_2"]
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), np.column_stack([path.alphas, path.coefs[:, 1]]))


def test_the_plot_of_many_classes_has_a_line_for_each_feature():
    path = fit_path(CatalystClassifier("multinomial"), *load_iris(return_X_y=True), [1, 0.1])
    ax = path.plot(plt.figure().add_subplot())
    drawn = sorted(line.get_ydata()[-1] for line in ax.lines)
    np.testing.assert_allclose(drawn, np.sort(np.linalg.norm(path.coefs[-1], axis=0)))


@pytest.mark.parametrize(
    "model",
    [
        CatalystRegressor("huber"),
        CatalystClassifier(),
        *(CatalystClassifier("multinomial", l1_ratio=r) for r in (0, 1)),
    ],
)
@pytest.mark.parametrize("is_affordable", [True, False])
def test_a_path_on_few_features_keeps_its_hessian_and_needs_no_search(calls, monkeypatch, model, is_affordable):
    monkeypatch.setattr(plan, "PATH_HESSIAN", 1e9 * is_affordable)
    path = fit_path(model, *load_iris(return_X_y=True), 6, eps=1e-3)
    assert (calls["search_from"] == 0) == is_affordable
    assert path.gap_bounds.max() < 1e-6


def test_a_path_under_dropout_takes_no_pilot_solve_to_choose_its_evaluation(monkeypatch):
    """Without a penalty the pilot's weights are huge, and it would choose the slowest one for every point."""
    monkeypatch.setattr("catalyst_exp.problems.linear.descend", lambda *_, **__: pytest.fail("a pilot solve"))
    path = fit_path(CatalystClassifier(dropout=0.5, tol=1e-3), *classification(30, 200), alphas=[1e-1, 1e-2])
    assert (path.gap_bounds < 1e-3).all()

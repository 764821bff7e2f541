import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso

import catalyst_exp as ce
from catalyst_exp.optimum.certificates import candidate_at
from catalyst_exp.optimum.goal import max_l1_weight
from catalyst_exp.optimum.lasso import working_set
from catalyst_exp.optimum.lasso.columns import Columns, SparsePathColumns
from catalyst_exp.optimum.lasso.subproblems import ActiveSetSubproblem, CoordinateDescentSubproblem
from catalyst_exp.optimum.point import Point
from tests.helpers import classification, logistic_derivative, logistic_value, pattern

both_layouts = pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])


def lasso(X, y, share, **settings):
    settings = {"loss": "squared", "mu": 0, "intercept": True} | settings
    weight = share * max_l1_weight(ce.LinearProblem(X, y, **settings), ce.L1(1))
    return ce.LinearProblem(X, y, penalty=ce.L1(weight), **settings)


@both_layouts
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_its_zeros_are_exactly_those_of_coordinate_descent(dtype, storage):
    (X, y), weights = classification(300, 500, dtype=dtype), np.arange(300) % 3
    problem = lasso(storage(X), y, 0.2, weights=weights)
    optimum = ce.find_optimum(problem, tolerance=1e-9)
    theirs = Lasso(problem.penalty.weight, tol=1e-12).fit(X.astype(float), y, weights).coef_
    assert optimum.solvers == ("working-set",)
    assert np.flatnonzero(optimum.x[:-1]).tolist() == np.flatnonzero(theirs).tolist()


def test_a_custom_loss_is_certified_without_a_lower_bound():
    X, y = classification(60, 100)
    custom = ce.CustomLoss(logistic_value, logistic_derivative, 0.25, classifies=True)
    ours, theirs = (ce.find_optimum(lasso(X, y, 0.1, loss=loss)) for loss in (custom, "logistic"))
    assert ours.solvers == ("working-set",)
    assert ours.bound < 1e-13
    assert ours.value == pytest.approx(theirs.value, abs=1e-14)


@given(
    seed=st.integers(0, 1000),
    distance=st.sampled_from([1e-6, 1e-3, 0.1, 3]),
    loss=st.sampled_from(["logistic", "squared_hinge", "squared", "huber"]),
    mu=st.sampled_from([0, 1e-9, 0.01]),
    intercept=st.booleans(),
)
def test_the_duality_gap_is_a_finite_bound_anywhere(seed, distance, loss, mu, intercept):
    problem = lasso(*classification(15, 20, seed), 0.1, loss=loss, mu=mu, intercept=intercept, weights=np.arange(15))
    best = ce.find_optimum(problem)
    near = candidate_at(Point.at(problem, best.x + distance * np.random.default_rng(seed).standard_normal(best.x.size)))
    assert problem.objective(near.x) - best.value <= near.bound < np.inf


@pytest.mark.parametrize(
    ("kind", "storage"),
    [(Columns, np.array), (Columns, scipy.sparse.csr_array), (SparsePathColumns, scipy.sparse.csr_array)],
)
@pytest.mark.parametrize("is_even", [False, True])
def test_the_products_are_right_as_columns_come_and_go(kind, storage, is_even):
    X, y = pattern(0, n=700, p=40, density=0.3)
    columns, rng = kind(ce.LinearProblem(storage(X), y).samples.layout), np.random.default_rng(0)
    h = np.full(700, 0.5) if is_even else rng.random(700) * (np.arange(700) % 5 > 0)
    for size in (5, 20, 1, 8):
        columns.keep(rng.random(len(columns)) < 0.6)
        first = len(columns)
        columns.add(rng.choice(np.setdiff1d(np.arange(40), columns.indices), size, replace=False))
        A, weights = X[:, columns.indices].astype(float), rng.standard_normal(len(columns))
        np.testing.assert_allclose(columns.gram(h, first), (A.T * h @ A)[first:], atol=1e-11)
        np.testing.assert_allclose(columns.products(h, first), (h @ A)[first:], atol=1e-11)
        np.testing.assert_allclose(columns.predictions(weights, 2.0), A @ weights + 2, atol=1e-11)


@both_layouts
@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("mu", [0, 1e-3])
def test_a_support_that_is_too_large_for_a_hessian_is_found_by_coordinate_descent(monkeypatch, mu, loss, storage):
    X, y = classification(400, 300)
    problem = lasso(storage(X), y, 0.1, loss=loss, mu=mu)
    whole = ce.find_optimum(problem)
    monkeypatch.setattr(working_set, "MOST_COORDINATES", 0)
    monkeypatch.setattr(ActiveSetSubproblem, "minimise", None)
    swept = ce.find_optimum(problem, tolerance=1e-8)
    assert swept.solvers == ("working-set",)
    assert swept.value - whole.value <= swept.bound <= 1e-8 * whole.value
    assert np.flatnonzero(swept.x).tolist() == np.flatnonzero(whole.x).tolist()


@pytest.mark.parametrize(("likeness", "last"), [(0, CoordinateDescentSubproblem), (0.999, ActiveSetSubproblem)])
def test_sparse_columns_are_swept_unless_that_proves_slow(monkeypatch, likeness, last):
    X, y = pattern(0, n=600, p=300, density=0.05)
    X = np.hstack([X, likeness * X + (1 - likeness) * pattern(1, n=600, p=300, density=0.05)[0]])
    used, model_at = [], working_set.WorkingSet._model_at
    monkeypatch.setattr(working_set, "FACTOR_SPEED", 30)
    monkeypatch.setattr(working_set.WorkingSet, "_model_at", lambda *args: used.append(model_at(*args)) or used[-1])
    optimum = ce.find_optimum(lasso(scipy.sparse.csr_array(X), y, 0.05), tolerance=1e-9)
    assert optimum.bound <= 1e-9 * optimum.value
    assert CoordinateDescentSubproblem in map(type, used)
    assert type(used[-1]) is last


@given(
    seed=st.integers(0, 1000),
    n=st.sampled_from([3, 30]),
    prox=st.sampled_from([ce.L1(0.1), ce.L1(0.1, positive=True), ce.Box(-0.1, 0.2), ce.Box(0.1, 0.3)]),
    mu=st.sampled_from([0.0, 0.1]),
)
def test_the_active_set_meets_the_conditions_of_optimality_from_any_start(seed, n, prox, mu):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, 8))[:, [0, 0, 1, 2, 3, 4, 5, 6, 7, 7]]
    columns = Columns(ce.LinearProblem(A, np.arange(n) % 2).samples.layout)
    columns.add(np.arange(10))
    model = ActiveSetSubproblem(columns, np.ones(n))
    for b in rng.standard_normal((3, n)):  # the later ones start from a factor of another support
        z = prox.prox(rng.standard_normal(10) * (rng.random(10) < 0.5), 0.0)
        model.minimise(z, A.T @ (A @ z - b) + mu * z, mu, prox.compiled, 0.0, 0.0)
        np.testing.assert_allclose(prox.prox(z - A.T @ (A @ z - b) - mu * z, 1.0), z, atol=1e-8)


@pytest.mark.parametrize("kind", ["float32", "float64", "sparse"])
def test_it_copies_no_rows(kind):
    X, y = classification(4000, 1000, dtype=kind.replace("sparse", "float64"))
    rows = scipy.sparse.csr_array(X * (X > 0.05)) if kind == "sparse" else X
    ce.find_optimum(problem := lasso(rows, y, 0.6))  # compiles
    tracemalloc.start()
    ce.find_optimum(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 5


@given(seed=st.integers(0, 1000), negligible=st.sampled_from([0, 0.02, 0.1, 10]), count=st.sampled_from([1, 5]))
def test_a_paths_gradients_leave_out_only_negligible_entries_of_other_columns(seed, negligible, count):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((50, 30)) * (rng.random((50, 30)) < np.geomspace(0.01, 1, 30))
    columns = SparsePathColumns(ce.LinearProblem(scipy.sparse.csr_array(X), np.arange(50) % 2).samples.layout)
    columns.add(own := np.array([3, 20, 7]))
    duals = rng.standard_normal((count, 50)) - 1
    true, gradients = duals @ X / 50, columns.gradients(list(duals), negligible)
    is_left_out = (gradients == 0) & (np.abs(true) <= negligible) & ~np.isin(np.arange(30), own)
    np.testing.assert_allclose(gradients, np.where(is_left_out, 0, true), atol=1e-14)
    assert negligible < 10 or not np.delete(gradients, own, axis=1).any()


def test_coordinate_descent_goes_on_in_the_columns_that_stay():
    X, y = classification(60, 10, dtype=np.float64)
    columns, is_kept, penalty = Columns(ce.LinearProblem(X, y).samples.layout), np.arange(10) % 3 > 0, ce.L1(0.5)
    columns.add(np.arange(10))
    model = CoordinateDescentSubproblem(columns, np.ones(60))
    columns.keep(is_kept)
    model.keep(is_kept)
    A, z = X[:, is_kept], np.zeros(6)
    model.minimise(z, -A.T @ y, 0.0, penalty.compiled, 0.0, 0.0)
    np.testing.assert_allclose(z, Lasso(0.5 / 60, fit_intercept=False, tol=1e-14).fit(A, y).coef_, atol=1e-10)

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso

import catalyst_exp as ce
from catalyst_exp.optimum import working_set
from catalyst_exp.optimum.certificates import candidate_at
from catalyst_exp.optimum.goal import zeroing_weight
from catalyst_exp.optimum.gram import Gram
from catalyst_exp.optimum.point import Point
from tests.helpers import classification, logistic_derivative, logistic_value, pattern

both_layouts = pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])


def lasso(X, y, share, **settings):
    settings = {"loss": "squared", "mu": 0, "intercept": True} | settings
    weight = share * zeroing_weight(ce.LinearProblem(X, y, **settings), ce.L1(1))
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


@both_layouts
def test_the_gram_matrix_is_right_as_columns_come_and_go(storage):
    X, y = pattern(0, n=300, p=40, density=0.3)
    gram, rng = Gram(ce.LinearProblem(storage(X), y).samples.layout), np.random.default_rng(0)
    same = rng.random(300) * (np.arange(300) % 5 > 0)
    for size, curvatures in [(5, same), (20, same), (25, same), (3, same), (4, same), (4, same**2)]:
        columns = np.sort(rng.choice(40, size, replace=False))
        A = np.column_stack([X[:, columns], np.ones(300)])
        np.testing.assert_allclose(gram.of(columns, curvatures), A.T * curvatures @ A, atol=1e-12)


def test_a_support_that_grows_too_large_is_handed_to_adaptive_catalyst(monkeypatch):
    problem = lasso(*classification(400, 300), 0.1)
    whole = ce.find_optimum(problem)
    monkeypatch.setattr(working_set, "MOST_COORDINATES", 60)
    handed = ce.find_optimum(problem, tolerance=1e-8)
    assert handed.solvers == ("working-set", "adacat-sdca")
    assert handed.value - whole.value <= handed.bound <= 1e-8 * whole.value
    assert np.flatnonzero(handed.x).tolist() == np.flatnonzero(whole.x).tolist()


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

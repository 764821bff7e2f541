"""F*: right on raw columns, honest where it is not, and resumable."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

import catalyst_exp as ce
from catalyst_exp import LinearProblem, find_optimum
from catalyst_exp.problems.minimize import minimize
from tests.helpers import DATA, both_losses, classification, example
from tests.independent_optima import PENALTIES, TARGETS, X, Y, by_scikit_learn, by_scipy


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("mu", [0.004, 0])
def test_optimum_agrees_with_scipy(mu, penalty):
    optimum = ce.find_optimum(ce.LinearProblem(X, Y, mu=mu, penalty=PENALTIES[penalty]))
    assert optimum.value == pytest.approx(by_scipy("logistic", penalty, mu), abs=1e-11)


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize(
    ("penalty", "mu"), [("none", 0.004), ("l1", 0), ("l1", 0.004)], ids=["ridge", "lasso", "elastic net"]
)
def test_least_squares_optima_are_certified_and_agree_with_scikit_learn(penalty, mu, storage):
    optimum = ce.find_optimum(ce.LinearProblem(storage(X), TARGETS, loss="squared", mu=mu, penalty=PENALTIES[penalty]))
    assert optimum.value == pytest.approx(by_scikit_learn(penalty, mu), abs=1e-13)
    assert optimum.bound < 1e-14


@both_losses
def test_optimum_agrees_with_scikit_learn(loss):
    X, y = classification(200, 30, dtype=np.float64)
    problem = LinearProblem(X, y, loss=loss, mu="1/100n")
    if loss == "logistic":
        model = LogisticRegression(C=100, fit_intercept=False, solver="newton-cholesky", tol=1e-14)
    else:
        model = LinearSVC(C=50, fit_intercept=False, dual=False, tol=1e-14)
    optimum = find_optimum(problem)
    assert optimum.value == pytest.approx(problem.objective(model.fit(X, y).coef_[0]), abs=1e-13)
    assert optimum.error < 1e-14


@pytest.mark.parametrize(
    "row", pd.read_csv(DATA / "optima.csv").query("delta == 0 or dataset == 'wide'").to_dict("records")
)
def test_optimum_agrees_with_the_reference(row):
    with np.load(DATA / f"{row['dataset']}.npz") as file:
        problem = LinearProblem(
            file["X"], file["y"], loss=row["loss"], mu=f"1/{row['mu_factor']}n", dropout=row["delta"]
        )
    assert find_optimum(problem).value == pytest.approx(row["optimum"], abs=1e-7 if row["delta"] else 1e-9)


def test_mu_zero_says_when_there_is_no_bound_or_no_minimiser():
    X, y = classification(200, 3)
    overlapping, flat = (find_optimum(LinearProblem(rows, y, mu=0)) for rows in (X, np.hstack([X, X])))
    assert overlapping.error < 1e-14
    assert flat.error < 1e-14
    assert flat.value == pytest.approx(overlapping.value, abs=1e-13)
    unknown = find_optimum(LinearProblem(X, y, mu=0, loss=example("log_cosh").loss))
    assert unknown.error == np.inf
    assert "is not certified" in unknown.note
    separable = find_optimum(LinearProblem(*classification(10, 30), mu=0))
    assert separable.value == 0
    assert "no minimiser" in separable.note


@pytest.mark.parametrize("dropout", [0, 0.1, ce.Dropout(0.1, "gradient")])
@pytest.mark.parametrize("penalty", [None, ce.L1(1e-3)])
def test_a_search_by_our_own_methods_agrees_and_resumes(penalty, dropout):
    problem = ce.LinearProblem(*classification(300, 700), dropout=dropout, penalty=penalty, mu="1/30n")
    points, later = [], []
    optimum = ce.find_optimum(problem, on_progress=lambda x, bound: points.append(x))
    resumed = ce.find_optimum(problem, x0=points[-2], on_progress=lambda x, bound: later.append(x))
    plain = minimize(problem, np.zeros(700), 1e-13)
    assert "lbfgs" not in optimum.solvers + resumed.solvers
    assert 2 * len(later) < len(points)
    for found in (optimum, resumed):
        bound = found.computed_bound or found.bound
        assert abs(found.value - problem.objective(plain.x)) <= bound + plain.bound + 1e-15
        assert bound <= max(found.evaluation_error / 10, 1e-15)


def test_an_optimum_says_why_it_fell_short():
    problem = ce.LinearProblem(*classification(), mu=1e-6)
    assert ce.find_optimum(problem, tolerance=1e-6).shortfall is None
    short = ce.find_optimum(problem, tolerance=1e-12, max_iterations=1)
    assert short.shortfall == "out of iterations"
    assert short.note.endswith("short of tolerance=1e-12: raise max_iterations")


@pytest.mark.parametrize("max_iterations", [1, 3, 6, 9, 1000])
@pytest.mark.parametrize("size", [1, 1e6])
def test_without_a_tolerance_every_shortfall_has_its_note(size, max_iterations):
    X, y = classification(dtype=float)
    optimum = ce.find_optimum(ce.LinearProblem(size * X, y, penalty=ce.L1(0.01)), max_iterations=max_iterations)
    assert bool(optimum.shortfall) == bool(optimum.note)

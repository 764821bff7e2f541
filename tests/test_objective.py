import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, minimize
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

from catalyst_exp import L1, Box, DataError, Dropout, LinearProblem, SettingError, TotalVariation, find_optimum
from catalyst_exp.problems.linear import canonical_mu
from tests.helpers import DATA, classification, phi

both_losses = pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])


def by_enumeration(X, y, loss, delta, x):
    masks = np.array(list(itertools.product([0, 1], repeat=len(x))))
    chances = np.prod(np.where(masks, 1 - delta, delta), axis=1)
    return phi(loss, (y[:, None] * X * x) @ masks.T).mean(axis=0) @ chances


@both_losses
@given(n=st.integers(1, 9), p=st.integers(1, 50), scale=st.sampled_from([0, 1, 1000]))
def test_objective_without_noise_at_any_shape(loss, n, p, scale):
    X, y = classification(n, p)
    x = scale * np.random.default_rng(1).standard_normal(p)
    expected = phi(loss, y * (X @ x)).mean() + 0.05 * x @ x
    assert LinearProblem(X, y, loss=loss, mu=0.1).objective(x) == pytest.approx(expected, rel=1e-13)


@both_losses
@pytest.mark.parametrize("delta", [0.01, 0.1, 0.6])
@pytest.mark.parametrize(("evaluation", "accuracy"), [("exact", 1e-7), ("expansion", 1e-3), ("sampled", 0.05)])
def test_objective_is_within_its_recorded_error_of_all_masks(loss, delta, evaluation, accuracy):
    X, y = classification(100, 12)
    x = np.random.default_rng(1).standard_normal(12)
    problem = LinearProblem(X, y, loss=loss, mu=0, dropout=delta, evaluation=evaluation)
    error = abs(problem.objective(x) - by_enumeration(X, y, loss, delta, x))
    assert error <= problem.evaluation_error(x) + 1e-14
    assert error < accuracy


@both_losses
def test_expansion_is_accurate_when_many_entries_share_the_margin(loss):
    X, y = classification(50, 2000)
    x = np.random.default_rng(1).standard_normal(2000)
    ways = [LinearProblem(X, y, loss=loss, dropout=0.1, evaluation=way).objective(x) for way in ("expansion", "exact")]
    assert ways[0] == pytest.approx(ways[1], abs=1e-7)


def test_exact_value_survives_large_margins():
    X, y = np.full((2, 10), 10**-0.5), np.array([1.0, -1.0])
    x = np.full(10, 15.0)
    problem = LinearProblem(X, y, mu=0, dropout=0.1, evaluation="exact")
    assert problem.objective(x) == pytest.approx(by_enumeration(X, y, "logistic", 0.1, x), abs=1e-9)


@both_losses
@pytest.mark.parametrize("evaluation", ["exact", "expansion", "sampled"])
def test_gradient_is_the_derivative_of_the_value(loss, evaluation):
    X, y = classification(20, 19)
    X[3] = 0
    x = np.random.default_rng(1).standard_normal(19)
    problem = LinearProblem(X, y, loss=loss, mu=0.1, dropout=0.2, evaluation=evaluation).subproblem(0.3, x[::-1])
    np.testing.assert_allclose(problem.value_and_gradient(x)[1], approx_fprime(x, problem.objective, 1e-7), atol=1e-6)


@pytest.mark.parametrize("on", ["features", "gradient"])
def test_sampled_gradients_are_unbiased(on):
    problem = LinearProblem(*classification(20, 9), dropout=Dropout(0.3, on), evaluation="exact").batched(400_000)
    x, rng = np.linspace(-2, 2, 9), np.random.default_rng(0)
    np.testing.assert_allclose(problem.sample_gradient(x, rng), problem.value_and_gradient(x)[1], atol=1.5e-3)


@both_losses
def test_auto_falls_back_where_a_few_entries_dominate(loss):
    X, y = classification(60, 3)
    few = LinearProblem(X, y, loss=loss, dropout=0.1)
    optimum = find_optimum(few)
    truth = by_enumeration(X, y, loss, 0.1, optimum.x) + few.mu / 2 * optimum.x @ optimum.x
    assert few.evaluation == "exact"
    assert abs(optimum.value - truth) <= optimum.error < 1e-6
    assert LinearProblem(*classification(30, 1000), loss=loss, dropout=0.1).evaluation == "expansion"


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


CERTIFIED = [
    (0.01, None),
    (0.01, L1(0.01)),
    (0, L1(0.01)),
    (0.01, Box(-1, 0.5)),
    (0, Box(-1, 0.5)),
    (0.01, TotalVariation(0.01)),
]


@pytest.mark.parametrize(("mu", "penalty"), CERTIFIED)
def test_gap_bound_is_a_bound_and_closes_at_the_optimum(mu, penalty):
    problem = LinearProblem(*classification(), mu=mu, penalty=penalty)
    optimum, rng = find_optimum(problem), np.random.default_rng(0)
    assert optimum.bound < 1e-9
    for scale in np.geomspace(1e-4, 3, 20):
        x = problem.prox(optimum.x + scale * rng.standard_normal(21), 0.0)
        assert -optimum.error <= problem.objective(x) - optimum.value <= problem.gap_bound(x) + 1e-15


def test_mu_zero_says_when_there_is_no_bound_or_no_minimiser():
    X, y = classification(200, 3)
    overlapping, flat = (find_optimum(LinearProblem(rows, y, mu=0)) for rows in (X, np.hstack([X, X])))
    assert (overlapping.error < 1e-14, flat.error, "no bound" in flat.note) == (True, np.inf, True)
    assert flat.value == pytest.approx(overlapping.value, abs=1e-13)
    separable = find_optimum(LinearProblem(*classification(10, 30), mu=0))
    assert (separable.value, "no minimiser" in separable.note) == (0, True)


@given(st.integers(0, 1000), st.integers(1, 12), st.sampled_from([1e-2, 1e-5, 0.0]))
def test_total_variation_prox_meets_its_tolerance(seed, p, tolerance):
    v, penalty, D = np.random.default_rng(seed).standard_normal(p), TotalVariation(0.4), np.diff(np.eye(p), axis=0)
    best = 0.0
    if p > 1:
        dual = minimize(
            lambda u: (u @ D @ (D.T @ u / 2 - v), D @ (D.T @ u - v)),
            np.zeros(p - 1),
            jac=True,
            bounds=[(-0.4, 0.4)] * (p - 1),
            options={"ftol": 0, "gtol": 1e-12},
        )
        best = -dual.fun
    z = penalty.prox(v, 1.0, tolerance)
    assert (z - v) @ (z - v) / 2 + penalty.value(z) <= best + tolerance + 1e-10


@pytest.mark.parametrize(
    ("given_as", "canonical"),
    [("1/(100n)", "1/100n"), ("1/1e3n", "1/1000n"), ("1/n", "1/1n"), ("1e-3", "0.001"), (0, "0")],
)
def test_mu_has_one_spelling(given_as, canonical):
    assert canonical_mu(given_as) == canonical


@pytest.mark.parametrize("mu", [-1, "1/0n", "1/100", "nan", "inf", None])
def test_bad_mu_is_refused(mu):
    with pytest.raises(SettingError, match="mu="):
        canonical_mu(mu)


@pytest.mark.parametrize(
    ("X", "y", "cause"),
    [
        (np.eye(3), [0, 1, 2], "two classes"),
        (np.eye(2), [1], "one label for each"),
        ([[1, 0], [np.nan, 1]], [1, -1], r"X\[1\] holds .*NaN"),
        (np.zeros((2, 2)), [1, -1], "all zeros"),
    ],
)
def test_bad_arrays_are_refused(X, y, cause):
    with pytest.raises(DataError, match=cause):
        LinearProblem(X, y)

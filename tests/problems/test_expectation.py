import numpy as np
import pytest
from scipy.optimize import approx_fprime

import catalyst_exp as ce
from catalyst_exp import LinearProblem, find_optimum
from tests.helpers import both_losses, classification, masks_and_chances, phi, regression


def by_enumeration(X, y, loss, delta, x):
    masks, chances = masks_and_chances(len(x), delta)
    return phi(loss, (y[:, None] * X * x) @ masks.T).mean(axis=0) @ chances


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


@both_losses
def test_auto_falls_back_where_a_few_entries_dominate(loss):
    X, y = classification(60, 3)
    few = LinearProblem(X, y, loss=loss, dropout=0.1)
    optimum = find_optimum(few)
    truth = by_enumeration(X, y, loss, 0.1, optimum.x) + few.mu / 2 * optimum.x @ optimum.x
    assert few.evaluation == "exact"
    assert abs(optimum.value - truth) <= optimum.error < 1e-6
    assert LinearProblem(*classification(30, 1000), loss=loss, dropout=0.1).evaluation == "expansion"


def test_the_closed_form_under_dropout_is_the_mean_over_all_masks():
    X, B = regression()
    problem, x = ce.LinearProblem(X, B, loss="squared", mu=0, dropout=0.3), np.linspace(-2, 3, 5)
    masks, chances = masks_and_chances(5, 0.3)
    residuals = (masks * x) @ X.T - B
    value, gradient = problem.value_and_gradient(x)
    assert value == pytest.approx(chances @ (residuals**2).mean(axis=1) / 2, rel=1e-14)
    assert problem.evaluation_error(x) == 0
    np.testing.assert_allclose(gradient, chances @ (masks * (residuals @ X)) / 20, rtol=1e-13)

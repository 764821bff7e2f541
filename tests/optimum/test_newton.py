import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import datasets

import catalyst_exp as ce
from catalyst_exp.optimum import certificates
from catalyst_exp.report.series import group
from tests.helpers import classification, phi, phi_prime, records
from tests.report.helpers import drawn, notes


def raw(name):
    if name == "time stamps":
        X, y = raw("wine")
        return np.column_stack([X, 1.7e9 + 86400 * np.random.default_rng(0).permutation(len(X))]), y
    if name == "diabetes":
        X, y = datasets.load_diabetes(return_X_y=True, scaled=False)
        return X, np.where(y > 140, 1.0, -1.0)
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return X, np.where(y == 1, 1.0, -1.0)


def by_newton(X, y, loss, mu):
    """The textbook method, on columns of unit norm and with the Hessian formed, as μ comes down from 1."""
    norms = np.maximum(np.linalg.norm(X, axis=0), 1)
    A, w = y[:, None] * X / norms, np.zeros(X.shape[1])

    def F(w):
        return phi(loss, A @ w).mean() + ridge @ w**2 / 2

    for weight in np.repeat(np.geomspace(1, mu, 12), 8):
        ridge, slopes = weight / norms**2, phi_prime(loss, A @ w)
        curvatures = -slopes * (1 + slopes) if loss == "logistic" else 1.0 * (slopes < 0)
        step = np.linalg.solve((A.T * curvatures) @ A / len(A) + np.diag(ridge), slopes @ A / len(A) + ridge * w)
        w = min((w - 0.5**k * step for k in range(10)), key=F)
    return F(w)


@pytest.mark.parametrize("mu", [1e-2, 1e-8])
@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
@pytest.mark.parametrize("name", ["breast_cancer", "wine", "diabetes", "iris", "digits", "time stamps"])
def test_raw_tables_agree_with_an_independent_newton_solve(name, loss, mu):
    X, y = raw(name)
    optimum = ce.find_optimum(ce.LinearProblem(X[:600], y[:600], loss=loss, mu=mu))
    assert optimum.value == pytest.approx(by_newton(X[:600], y[:600], loss, mu), abs=1e-10)
    assert optimum.error < 1e-12
    assert optimum.note == ""


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", "squared"])
@pytest.mark.parametrize("penalty", [ce.L1(1e-3), ce.Box(-0.5, 0.2)])
@pytest.mark.parametrize("name", ["breast_cancer", "time stamps"])
def test_raw_tables_are_certified_under_a_penalty(name, penalty, loss):
    assert ce.find_optimum(ce.LinearProblem(*raw(name), loss=loss, mu=1e-8, penalty=penalty)).error < 1e-11


@given(
    seed=st.integers(0, 1000),
    distance=st.sampled_from([1e-7, 1e-5, 1e-4, 1e-2, 1]),
    loss=st.sampled_from(["logistic", "squared_hinge", "squared"]),
    penalty=st.sampled_from([None, ce.L1(0.02), ce.Box(-0.5, 0.3)]),
)
def test_the_hessians_certificate_is_a_bound(seed, distance, loss, penalty):
    problem = ce.LinearProblem(*classification(30, 4, seed), loss=loss, mu=1e-3, penalty=penalty)
    best = ce.solve(problem, ce.Catalyst(ce.SDCA()), epochs=400, eval_every=400).x
    x = problem.prox(best + distance * np.random.default_rng(seed).standard_normal(4) * (best != 0), 0.0)
    assert problem.objective(x) - problem.objective(best) <= certificates.newton_certificate(problem, x) + 1e-15
    assert certificates.newton_certificate(problem, best) < 1e-15


def test_a_loose_bound_is_told_in_the_note_the_terminal_and_the_figure(cli):
    X, y = raw("time stamps")
    np.savez("a.npz", X=X, y=y)
    reading = "dataset.path=a.npz dataset.normalize=false dataset.dtype=float64 dataset.drop=[]"
    output = cli(f"dataset=file {reading} mu=1e-12 penalty=tv method=apg epochs=5 seeds=1")[1]
    (series,), axes = group(records()), drawn(records())
    assert "certified only to" in series.header.optimum.note
    assert "certified only to" in output
    assert "F* is good only to" in notes(axes)
    low, high = axes.get_ylim()
    assert [low < gap < high for gap in axes.lines[0].get_ydata()] == [True] * 6

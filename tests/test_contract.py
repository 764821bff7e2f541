"""Every configured method, loss and penalty reaches SciPy's or scikit-learn's optimum, or is refused with a reason."""

import itertools
from functools import cache

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import minimize
from sklearn.linear_model import ElasticNet, Ridge

import catalyst_exp as ce
from catalyst_exp.pipeline import schema
from catalyst_exp.pipeline.build import build_method
from tests.helpers import classification, phi, phi_prime, planned

X, Y = classification(30, 6)
X[np.abs(X) < 0.2] = 0
TARGETS = Y + X @ np.linspace(-0.5, 1, 6)
PENALTIES = {"none": None, "l1": ce.L1(0.02), "box": ce.Box(-0.5, 0.3), "tv": ce.TotalVariation(0.01)}
METHODS = sorted(path.stem for path in (schema.CONF / "method").glob("[a-z]*.yaml"))
TABLE_METHODS = ("svrg", "saga", "miso", "sdca", "katyusha")
# Sampling without variance reduction converges only as its noise is brought down.
SAMPLED = {
    "sgd": "method.decay=true",
    "cat-sgd": "method.decay=true method.schedule.start=0 method.schedule.factor=1",
    "acc-sgd": "restart=halving restart.by=batch",
    "inexact-acc-sgd": "restart=halving restart.by=batch",
    "acc-sgd-horizon": "method.horizon.iterations=280 method.horizon.distance=3",
}


@cache
def configured(line):
    (job,) = planned(f"dataset=synthetic {line}").jobs
    return build_method(job.method.settings, job.method.restart)


@cache
def by_scipy(loss, name, mu):
    """SLSQP over (x, s), where s ≥ |Dx| stands for the non-smooth term."""
    A, weight = Y[:, None] * X.astype(float), getattr(PENALTIES[name], "weight", 0.0)
    D = np.diff(np.eye(6), axis=0) if name == "tv" else np.eye(6)
    G = np.block([[D, np.eye(len(D))], [-D, np.eye(len(D))]])

    def objective(w):
        x = w[:6]
        residuals = A @ x - Y * TARGETS
        values, slopes = (
            (residuals**2 / 2, residuals) if loss == "squared" else (phi(loss, A @ x), phi_prime(loss, A @ x))
        )
        gradient = np.append(slopes @ A / 30 + mu * x, np.full(len(D), weight))
        return values.mean() + mu / 2 * x @ x + weight * w[6:].sum(), gradient

    bounds = [(-0.5, 0.3) if name == "box" else (None, None)] * 6 + [(0, None)] * len(D)
    constraint = {"type": "ineq", "fun": lambda w: G @ w, "jac": lambda _: G}
    start, options = np.zeros(6 + len(D)), {"ftol": 1e-16, "maxiter": 1000}
    return minimize(
        objective, start, jac=True, method="SLSQP", bounds=bounds, constraints=constraint, options=options
    ).fun


@cache
def by_scikit_learn(name, mu):
    """Ridge, lasso and the elastic net, on the real targets."""
    weight, A = getattr(PENALTIES[name], "weight", 0.0), X.astype(float)
    if weight:
        model = ElasticNet(
            alpha=weight + mu, l1_ratio=weight / (weight + mu), fit_intercept=False, tol=1e-15, max_iter=10**5
        )
    else:
        model = Ridge(alpha=30 * mu, fit_intercept=False)
    x = model.fit(A, TARGETS).coef_
    return np.mean((A @ x - TARGETS) ** 2) / 2 + mu / 2 * x @ x + weight * np.abs(x).sum()


def best_value(loss, name, mu):
    return by_scikit_learn(name, mu) if loss == "squared" and name in ("none", "l1") else by_scipy(loss, name, mu)


def cases():
    """Dense rows for all. Sparse ones for every loss and penalty where a method has kernels, and else for one."""
    for name, loss, penalty in itertools.product(METHODS, ("logistic", "squared_hinge", "squared"), PENALTIES):
        yield name, loss, penalty, "dense"
        if name.removeprefix("cat-") in (*TABLE_METHODS, "sgd", "acc-svrg") or (loss, penalty) == ("squared", "none"):
            yield from [(name, loss, penalty, "sparse")] * (penalty != "tv")


@pytest.mark.filterwarnings("ignore:with .* costs all")
@pytest.mark.parametrize(("name", "loss", "penalty", "storage"), list(cases()))
def test_method_reaches_the_optimum(name, loss, penalty, storage):
    rows, labels = scipy.sparse.csr_array(X) if storage == "sparse" else X, TARGETS if loss == "squared" else Y
    problem = ce.LinearProblem(rows, labels, loss=loss, mu=0.004, penalty=PENALTIES[penalty])
    method = configured(f"method={name} {SAMPLED.get(name, '')}")
    if (penalty == "tv" and name.endswith(TABLE_METHODS)) or (name == "lbfgs" and penalty != "none"):
        with pytest.raises(ce.IncompatibleError, match=r"only the penalties l1 and box|takes no penalty"):
            ce.solve(problem, method)
        return
    best = best_value(loss, penalty, 0.004)
    if name in SAMPLED:
        solution = ce.solve(problem, method, epochs=600, eval_every=600)
        assert -1e-12 < problem.objective(solution.x) - best < 0.1 * (solution.trace.objective[0] - best)
    else:
        solution = ce.solve(problem, method, epochs=3000, eval_every=10, tolerance=1e-10)
        assert solution.status == "converged"
        assert problem.objective(solution.x) == pytest.approx(best, abs=2e-10)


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
    assert (optimum.value, optimum.bound < 1e-14) == (pytest.approx(by_scikit_learn(penalty, mu), abs=1e-13), True)


@pytest.mark.parametrize(
    "name", ["ista", "apg", "acc-prox-point", "saga", "svrg", "cat-ista", "cat-saga", "cat-miso", "cat-sdca"]
)
def test_method_reaches_the_optimum_without_strong_convexity(name):
    problem = ce.LinearProblem(X, Y, mu=0, penalty=PENALTIES["l1"])
    x = ce.solve(problem, configured(f"method={name}"), epochs=250, eval_every=250).x
    assert problem.objective(x) == pytest.approx(by_scipy("logistic", "l1", 0), abs=1e-7)


@pytest.mark.parametrize("averaging", ["geometric", "tail"])
@pytest.mark.parametrize(
    "name", ["sgd", "svrg", "saga", "acc-svrg", "miso", "acc-sgd", "cat-sgd", "cat-saga", "cat-miso"]
)
def test_averaging_lowers_the_noise_floor(name, averaging):
    problem = ce.LinearProblem(X, Y, mu=0.004, dropout=ce.Dropout(0.3, "gradient"))
    gaps = [
        ce.solve(problem, configured(f"method={name} method.averaging={way}"), epochs=300).trace.objective[-60:].mean()
        - by_scipy("logistic", "none", 0.004)
        for way in ("none", averaging)
    ]
    assert 0 < gaps[1] < gaps[0] / 1.25


@pytest.mark.parametrize("by", ["step", "batch"])
@pytest.mark.parametrize("inner", [ce.SGD(), ce.SVRG(), ce.SAGA(), ce.Catalyst(ce.SAGA())], ids=repr)
def test_halving_restarts_wrap_the_compiled_methods(inner, by):
    problem = ce.LinearProblem(X, Y, mu=0.02, dropout=ce.Dropout(0.3, "gradient"))
    stalled, restarted = (
        ce.solve(problem, method, epochs=500).trace.objective[-50:].mean() - by_scipy("logistic", "none", 0.02)
        for method in (inner, ce.HalvingRestart(inner, by=by, period=8))
    )
    assert 0 < restarted < stalled / 5


@pytest.mark.parametrize("inner", [ce.SVRG(batch=4), ce.SAGA(batch=4), ce.SAGA(batch=45)], ids=repr)
def test_mini_batches_keep_the_exact_optimum(inner):
    problem = ce.LinearProblem(X, Y, mu=0.02, penalty=PENALTIES["l1"])
    assert ce.solve(problem, inner, epochs=1500, eval_every=50, tolerance=1e-12).status == "converged"

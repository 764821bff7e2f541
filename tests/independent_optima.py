"""A small problem, and its optima by SciPy and scikit-learn."""

import itertools
from functools import cache

import numpy as np
import scipy.special
from scipy.optimize import minimize
from sklearn.linear_model import ElasticNet, Ridge

import catalyst_exp as ce
from tests.helpers import classification, phi, phi_prime

X, Y = classification(30, 6)


X[np.abs(X) < 0.2] = 0


TARGETS = Y + X @ np.linspace(-0.5, 1, 6)


PENALTIES = {"none": None, "l1": ce.L1(0.02), "box": ce.Box(-0.5, 0.3), "tv": ce.TotalVariation(0.01)}
GROUP_WEIGHT, THRESHOLD = 0.04, 0.8


REGRESSIONS = {
    "squared": lambda r: (r**2 / 2, r),
    "huber": lambda r: (scipy.special.huber(THRESHOLD, r), np.clip(r, -THRESHOLD, THRESHOLD)),
    "log_cosh": lambda r: (np.log(np.cosh(r)), np.tanh(r)),
}


@cache
def with_group_lasso(mu):
    """The logistic loss, with three groups of two. Each support is a smooth problem, and the best is the optimum."""
    A = Y[:, None] * X.astype(float)

    def objective(w, support):
        x = np.repeat(support, 2) * w
        return phi("logistic", A @ x).mean() + mu / 2 * x @ x + GROUP_WEIGHT * np.hypot(x[::2], x[1::2]).sum()

    supports = itertools.product((0, 1), repeat=3)
    return min(minimize(objective, np.full(6, 0.1), (s,), "BFGS", "3-point", tol=1e-9).fun for s in supports)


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
            REGRESSIONS[loss](residuals) if loss in REGRESSIONS else (phi(loss, A @ x), phi_prime(loss, A @ x))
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

"""
Your own problem
================

Least squares with Gaussian noise on the features. ``problem/gaussian_noise.yaml`` names it for sweeps::

    catalyst-exp -m --config-dir examples dataset=synthetic loss=squared problem=gaussian_noise \\
        dataset.n=200 dataset.p=20 method=saga,cat-saga-d epochs=10 seeds=1
"""

import numpy as np

import catalyst_exp as ce


def build(X, y, loss, mu, sigma):
    """X and y are the prepared data. `loss` and `mu` are the usual settings, and `sigma` is from the YAML file."""
    if loss != "squared":
        raise ce.IncompatibleError("gaussian_noise is for loss=squared")
    (n, p), X = X.shape, np.asarray(X, float)

    def gradient(x, i, rng):
        a = X[i] + sigma * rng.standard_normal(p)
        return (a @ x - y[i]) * a + mu * x

    # In expectation the noise adds a ridge, so F has a closed form.
    ridge = mu + sigma**2
    return ce.FiniteSumProblem(
        gradient,
        n=n,
        dimension=p,
        smoothness=(X**2).sum(axis=1).max() + p * sigma**2 + mu,
        mu=ridge,
        value=lambda x: np.mean((X @ x - y) ** 2) / 2 + ridge / 2 * x @ x,
        exact_gradient=lambda x: X.T @ (X @ x - y) / n + ridge * x,
    )


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    X = np.random.default_rng(0).standard_normal((200, 20)) / np.sqrt(20)
    problem = build(X, X.sum(axis=1), "squared", mu=1e-3, sigma=0.05)
    optimum = ce.find_optimum(problem).value
    for name, method in {"constant step": ce.SAGA(), "decaying step": ce.SAGA(decay=True)}.items():
        trace = ce.solve(problem, method, epochs=60).trace
        print(f"SAGA with a {name}: a gap of {trace.objective[-1] - optimum:.0e}")
        plt.semilogy(trace.passes, trace.objective - optimum, label=name)
    plt.gca().set(xlabel="passes", ylabel="F − F*")
    plt.legend()
    plt.show()

"""
A Poisson lasso, in NumPy
=========================

Counts of events depend on an intercept, an age in years, an income in dollars, and a few of 60 markers. The ℓ1
penalty should pick the markers, and leave the other three alone.

Poisson's loss has no bound on its curvature, and the columns are in very different units. Neither needs a setting:
``AdaptiveCatalyst(MISO())`` measures both. ``problem/poisson_lasso.yaml`` names the same model for sweeps.
"""

import numpy as np

import catalyst_exp as ce


def build(X, y, weight, free):
    """With the penalty on all the columns but the first `free`."""

    def loss_and_gradient(x, indices, rng):
        rows, counts = X[indices], y[indices]
        logs = rows @ x
        return np.mean(np.exp(logs) - counts * logs), (np.exp(logs) - counts) @ rows / len(indices)

    weights = weight * (np.arange(X.shape[1]) >= free)
    lasso = ce.CustomPenalty(
        prox=lambda v, step: np.sign(v) * np.maximum(np.abs(v) - step * weights, 0),
        value=lambda x: weights @ np.abs(x),
        is_separable=True,  # so that each column may have a step of its own
    )
    return ce.BatchProblem(loss_and_gradient, n=len(y), dimension=X.shape[1], penalty=lasso)


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    rng, n = np.random.default_rng(0), 4000
    X = np.column_stack([np.ones(n), rng.uniform(20, 80, n), rng.lognormal(10, 0.5, n), rng.standard_normal((n, 60))])
    truth = np.concatenate([[0.5, 0.02, -1e-5], [0.3, -0.2, 0.2, -0.1], np.zeros(56)])
    problem = build(X, rng.poisson(np.exp(X @ truth)), weight=0.1, free=3)

    x = ce.solve(problem, ce.AdaptiveCatalyst(ce.MISO()), epochs=30, eval_every=10).x
    print(f"intercept {x[0]:.2f}, age {x[1]:.4f}, income {x[2]:.1e}, and the markers {np.flatnonzero(x[3:])}")
    plt.plot(truth[3:], "o", fillstyle="none", label="true")
    plt.plot(x[3:], ".", label="fitted")
    plt.gca().set(xlabel="marker", ylabel="coefficient")
    plt.legend()
    plt.show()

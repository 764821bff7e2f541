import numpy as np

import catalyst_exp as ce


def build(X, y, mu, sigma):
    """Least squares, with Gaussian noise on the targets."""
    X = np.asarray(X, float)

    def function(x, indices, rng):
        residuals = X[indices] @ x - rng.normal(y[indices], sigma)
        return np.mean(residuals**2) / 2, residuals @ X[indices] / len(indices)

    truth = {
        "value": lambda x: np.mean((X @ x - y) ** 2) / 2,
        "exact_gradient": lambda x: (X @ x - y) @ X / len(y),
    }
    return ce.BatchProblem(function, n=len(y), dimension=X.shape[1], mu=mu, batch_size=3, **truth)

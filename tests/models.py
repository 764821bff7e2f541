"""Small convex models as a user would write them, and their minima from SciPy alone."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import catalyst_exp as ce

SELF_TUNING = ce.AdaptiveCatalyst(ce.MISO())
LINKS = {
    "squared": lambda z, y: ((z - y) ** 2 / 2, z - y),
    "logistic": lambda z, y: (np.logaddexp(0, z) - y * z, expit(z) - y),
    "poisson": lambda z, y: (np.exp(z) - y * z, np.exp(z) - y),
    "log_cosh": lambda z, y: (np.logaddexp(z - y, y - z), np.tanh(z - y)),
}


class Model:
    """`columns` are the features' units, and `size` is that of the loss."""

    def __init__(self, link="logistic", n=300, p=5, columns=1.0, size=1.0, seed=0, noise=0.0):
        rng = np.random.default_rng(seed)
        self.link, self.columns, self.size, self.noise = LINKS[link], np.broadcast_to(columns, p), size, noise
        self.unit_rows = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
        self.X, z = self.unit_rows * columns, self.unit_rows @ rng.standard_normal(p) / p
        targets = {"logistic": rng.random(n) < expit(z), "poisson": rng.poisson(np.exp(z))}
        self.y = targets.get(link, z + rng.standard_normal(n)).astype(float)
        self.calls = 0

    def __call__(self, x, indices, rng):
        self.calls += 1
        rows = rng.normal(self.X[indices], self.noise) if self.noise else self.X[indices]
        losses, slopes = self.link(rows @ x, self.y[indices])
        return self.size * losses.mean(), self.size * slopes @ rows / len(indices)

    def value(self, x):
        return self.size * self.link(self.X @ x, self.y)[0].mean()

    def problem(self, **settings):
        return ce.BatchProblem(self, **{"n": len(self.y), "dimension": self.X.shape[1], "batch_size": 10} | settings)

    def least(self, mu=0.0, l1=0.0):
        """Found in units where it is well conditioned, with x as the difference of two positive vectors."""
        p = self.X.shape[1]

        def split(w):
            x = (w[:p] - w[p:]) / self.columns
            losses, slopes = self.link(self.X @ x, self.y)
            gradient, weights = slopes @ self.unit_rows / len(slopes) + mu * x / self.columns, l1 / self.columns
            value = losses.mean() + mu / 2 * x @ x + weights @ (w[:p] + w[p:])
            return value, np.concatenate([weights + gradient, weights - gradient])

        found = minimize(split, np.zeros(2 * p), jac=True, bounds=[(0, None)] * 2 * p, tol=1e-15)
        return self.size * found.fun

"""Each compiled method against its update rule in plain NumPy, fed the same indices and masks."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import brentq

from catalyst_exp import L1, MISO, SAGA, SDCA, SGD, SVRG, AccSVRG, Box, Dropout, Katyusha, LinearProblem
from catalyst_exp.solvers.driver import Run
from tests.helpers import classification, phi_prime
from tests.masks import masks_of

N, P, MU, KAPPA, EPOCHS = 12, 37, 0.02, 0.01, 8


class Plain:
    """The problem's pieces. It draws from its generator in the order that the library does."""

    def __init__(self, X, y, loss, dropout, penalty, center):
        self.X, self.b, self.loss, self.dropout, self.penalty, self.y = (
            X.astype(float),
            y,
            loss,
            dropout,
            penalty,
            center,
        )
        self.m = MU + KAPPA
        self.L = (0.25 if loss == "logistic" else 1) * (self.X**2).sum(axis=1).max() + self.m
        self.rng = np.random.default_rng(3)

    def masks(self, count):
        if not self.dropout.rate:
            return np.ones((count, P))
        return masks_of(self.rng.integers(2**64, size=count, dtype=np.uint64), P, self.dropout.rate)

    def draws(self, count):
        return list(zip(self.rng.integers(N, size=count), self.masks(count), strict=True))

    def g(self, i, mask, x):
        if self.dropout.on == "features":
            a = self.b[i] * self.X[i] * mask
            return phi_prime(self.loss, a @ x) * a
        a = self.b[i] * self.X[i]
        return phi_prime(self.loss, a @ x) * a * mask / (1 - self.dropout.rate)

    def table(self, x):
        return np.array([self.g(i, mask, x) for i, mask in enumerate(self.masks(N))])

    def exact(self, x):
        return MU * x + KAPPA * (x - self.y)

    def prox(self, v, eta):
        if isinstance(self.penalty, L1):
            return np.sign(v) * np.maximum(abs(v) - eta * self.penalty.weight, 0)
        return np.clip(v, self.penalty.lower, self.penalty.upper) if self.penalty else v

    def eta(self, t):
        eta = 1 / (3 * self.L)
        return eta if t < 5 * N else min(eta, 1 / (5 * N * self.m), 2 / (self.m * (t + 2)))


def sgd(s, x, chunk):
    for t in range(0, EPOCHS * N, chunk):
        for k, (i, mask) in enumerate(s.draws(chunk), t):
            eta = 1 / s.L if k < 5 * N else min(1 / s.L, 2 / (s.m * (k + 2)))
            x = s.prox(x - eta * (s.g(i, mask, x) + s.exact(x)), eta)
            yield x, eta * s.m


def saga(s, x, chunk):
    z = s.table(x)
    for t in range(0, EPOCHS * N, chunk):
        for k, (i, mask) in enumerate(s.draws(chunk), t):
            g = s.g(i, mask, x)
            x = s.prox(x - s.eta(k) * (g - z[i] + z.mean(axis=0) + s.exact(x)), s.eta(k))
            z[i] = g
            yield x, min(s.eta(k) * s.m, 1 / (5 * N))


def with_random_anchor(s, x, chunk, step):
    anchor, mean, life, t = x, s.table(x).mean(axis=0), 0, 0
    while t < EPOCHS * N:
        life = life or s.rng.geometric(1 / N)
        count = min(life, chunk - t % chunk)
        for (i, mask), second in zip(s.draws(count), s.masks(count), strict=True):
            correction = mean - s.g(i, second, anchor)
            x, tau = step(t, x, anchor, lambda at: s.g(i, mask, at) + correction + s.exact(at))  # noqa: B023
            t, life = t + 1, life - 1
            yield x, min(tau, 1 / (5 * N))
        if life == 0:
            anchor, mean = x, s.table(x).mean(axis=0)


def svrg(s, x, chunk):
    return with_random_anchor(s, x, chunk, lambda t, x, _, g: (s.prox(x - s.eta(t) * g(x), s.eta(t)), s.eta(t) * s.m))


def acc_svrg(s, v, chunk):
    def step(t, _, anchor, g):
        nonlocal v
        eta = min(1 / (3 * s.L), 1 / (5 * N * s.m), np.inf if t < 5 * N else 12 * N / (5 * s.m * (t + 1) ** 2))
        d = np.sqrt(5 * eta * s.m / (3 * N))
        theta = (3 * N * d - 5 * s.m * eta) / (3 - 5 * s.m * eta)
        y = theta * v + (1 - theta) * anchor
        x = s.prox(y - eta * g(y), eta)
        v = (1 - d) * v + d * y + d / (s.m * eta) * (x - y)
        return x, d

    return with_random_anchor(s, v, chunk, step)


def katyusha(s, x, _chunk):
    tau = min(np.sqrt(2 * N * s.m / (3 * s.L)), 0.5)
    alpha, y, z, anchor = 1 / (3 * tau * s.L), x, x, x
    for _ in range(EPOCHS // 2):
        table, ys = s.table(anchor), []
        for i, mask in s.draws(N) + s.draws(N):
            x = tau * z + anchor / 2 + (0.5 - tau) * y
            new = s.prox(z - alpha * (s.g(i, mask, x) - table[i] + table.mean(axis=0) + s.exact(x)), alpha)
            y, z = x + tau * (new - z), new
            ys.append(y)
            yield x, min(alpha * s.m, 1 / (5 * N))
        anchor = np.average(ys, axis=0, weights=(1 + alpha * s.m) ** np.arange(2 * N))


def miso(s, _, chunk):
    z, alpha = np.zeros((N, P)), min(1, N * s.m / (2 * s.L))
    x = s.prox(KAPPA * s.y / s.m, 1 / s.m)
    for t in range(0, EPOCHS * N, chunk):
        for k, (i, mask) in enumerate(s.draws(chunk), t):
            rate = alpha if k < 2 * N else min(alpha, 2 * N / (2 * N / alpha + k - 2 * N))
            z[i] = (1 - rate) * z[i] - rate / s.m * s.g(i, mask, x)
            x = s.prox(z.mean(axis=0) + KAPPA * s.y / s.m, 1 / s.m)
            yield x, min(rate / N, 1 / (5 * N))


def sdca(s, _, chunk):
    beta, A = np.zeros(N), s.b[:, None] * s.X
    x = s.prox(KAPPA * s.y / s.m, 1 / s.m)
    for _ in range(0, EPOCHS * N, chunk):
        for i, _ in s.draws(chunk):
            u, r, old = A[i] @ x, A[i] @ A[i] / (N * s.m), beta[i]
            beta[i] = brentq(lambda new: new + phi_prime(s.loss, u + r * (new - old)), -1e-9, 99, xtol=1e-15)  # noqa: B023
            x = s.prox((beta @ A / N + KAPPA * s.y) / s.m, 1 / s.m)
            yield x, min(s.m / (2 * s.L), 1 / (5 * N))


DECAYING = {sgd: SGD, svrg: SVRG, saga: SAGA, acc_svrg: AccSVRG, miso: partial(MISO, shuffle=False)}

NOISELESS = {katyusha: Katyusha, sdca: partial(SDCA, shuffle=False)}

SETTINGS = [
    ("logistic", Dropout(0), None, np.float32),
    ("squared_hinge", Dropout(0), L1(0.01), np.float32),
    ("logistic", Dropout(0), Box(-0.3, 0.2), np.float32),
    ("logistic", Dropout(0.3), None, np.float32),
    ("squared_hinge", Dropout(0.3, "gradient"), None, np.float32),
    ("logistic", Dropout(0.3), L1(0.01), np.float64),
]

CASES = [(rule, *s) for rule in DECAYING | NOISELESS for s in SETTINGS if rule in DECAYING or not s[1].rate]


@pytest.mark.parametrize("chunk", [1, N], ids=["single steps", "whole epochs"])
@pytest.mark.parametrize(("rule", "loss", "dropout", "penalty", "dtype"), CASES)
def test_kernel_follows_its_rule(rule, loss, dropout, penalty, dtype, chunk):
    X, y = classification(N, P, dtype=dtype)
    center, x0 = 0.1 * np.random.default_rng(1).standard_normal((2, P))
    problem = LinearProblem(X, y, loss=loss, mu=MU, dropout=dropout, penalty=penalty).subproblem(KAPPA, center)
    # Under noise MISO stores its table in the rows' type; SDCA solves its equation to 1e-9.
    tolerance = 1e-6 if rule is miso and dropout.rate and dtype is np.float32 else 1e-8 if rule is sdca else 1e-12
    for averaged in (False, True):
        method = (
            DECAYING[rule](decay=True, averaged=averaged) if rule in DECAYING else NOISELESS[rule](averaged=averaged)
        )
        rng = np.random.default_rng(3)
        state = method.start(problem, x0.copy(), rng)
        average = state.x
        for t, (x, tau) in enumerate(rule(Plain(X, y, loss, dropout, penalty, center), x0, chunk), 1):
            average = (1 - tau) * average + tau * x
            if t % chunk == 0:
                method.advance(problem, state, chunk, rng)
                np.testing.assert_allclose(state.x, x, rtol=0, atol=tolerance)
                np.testing.assert_allclose(state.solution, average if averaged else x, rtol=0, atol=tolerance)
        assert state.t == EPOCHS * N


@pytest.mark.parametrize("penalty", [L1(0.01), Box(0.0, 1.0)])
def test_the_momentum_of_a_weight_that_stays_at_zero_never_becomes_subnormal(penalty):
    run = Run(LinearProblem(*classification(2000, 20), mu="1/100n", penalty=penalty), AccSVRG(), 0)
    for _ in range(20):
        run.advance()
    at_zero = np.abs(run.state.v[run.state.x == 0])
    assert at_zero.min() < 1e-200
    assert not ((at_zero > 0) & (at_zero < np.finfo(float).smallest_normal)).any()

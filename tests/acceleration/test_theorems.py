"""The paper's bounds, on quadratics whose optimum, L, μ and σ are known. Each fails without extrapolation."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catalyst_exp as ce
from catalyst_exp.acceleration.framework import first_alpha, next_alpha
from catalyst_exp.study import complexity

P = 30


def quadratic(mu, sigma=0.0, lowest=None, penalty=None):
    """f(x) = ½ Σ λ_j (x_j − 1)², with L = 1. From x₀ = 0 most of the gap lies in the flattest directions."""
    spectrum = np.append(np.geomspace(lowest or mu, 3 * (lowest or mu), P - 3), [0.01, 0.1, 1.0])
    optimum = np.append(np.ones(P - 3), np.full(3, 1e-2))
    problem = ce.OracleProblem(
        lambda x, rng: spectrum * (x - optimum) + sigma / math.sqrt(P) * rng.standard_normal(P),
        dimension=P,
        smoothness=1.0,
        mu=mu,
        penalty=penalty,
        value=lambda x: spectrum @ (x - optimum) ** 2 / 2,
        exact_gradient=lambda x: spectrum * (x - optimum),
    )
    return problem, spectrum, optimum


def mean_objective(problem, method, epochs, seeds=1, eval_every=1):
    solutions = (ce.solve(problem, method, epochs=epochs, seed=seed, eval_every=eval_every) for seed in range(seeds))
    return np.mean([solution.trace.objective for solution in solutions], axis=0)


def holds_only_with_extrapolation(problem, method, bound, seeds=1, optimum=0.0):
    for extrapolate in (True, False):
        gaps = mean_objective(problem, replace(method, extrapolate=extrapolate), len(bound), seeds)[1:] - optimum
        assert bool((gaps <= bound).all()) is extrapolate


def discounted(rate, errors):
    """Σ_{j ≤ k} rate^(k−j)·errors_j, for each k."""
    return np.array([errors[:k] @ rate ** np.arange(k - 1, -1, -1) for k in range(1, len(errors) + 1)])


@given(st.floats(0, 0.99))
def test_lemma_on_alpha(q):
    k = np.arange(1, 200)

    def sequence(alpha, q):
        alphas = np.array([alpha := next_alpha(alpha, q) for _ in k])
        return alphas, np.cumprod(1 - alphas)

    alphas, A = sequence(first_alpha(0.0), 0.0)
    np.testing.assert_allclose(A, alphas**2)
    assert ((2 / (k + 2) ** 2 <= A) & (4 / (k + 2) ** 2 >= A)).all()
    if q > 1e-12:
        np.testing.assert_allclose(sequence(first_alpha(q), q)[0], math.sqrt(q))
    alphas, A = sequence(1.0, q)
    assert (np.minimum((1 - math.sqrt(q)) ** k, 4 / (k + 2) ** 2) * (1 + 1e-9) + 1e-300 >= A).all()
    assert (alphas >= np.maximum(math.sqrt(q), math.sqrt(2) / (k + 2)) - 1e-12).all()


@pytest.mark.parametrize("mu", [1e-3, 0.0])
def test_algorithm_1_gives_nesterovs_iterates(mu):
    problem, spectrum, optimum = quadratic(mu, lowest=1e-3, penalty=ce.L1(1e-4))
    x, y, t = np.zeros(P), np.zeros(P), 1.0
    points = ce.iterate(problem, ce.AcceleratedGradient())
    for _ in range(100):
        np.testing.assert_allclose(next(points).x, x, atol=1e-12)
        v = y - spectrum * (y - optimum)
        new, next_t = np.sign(v) * np.maximum(abs(v) - 1e-4, 0), (1 + math.sqrt(1 + 4 * t * t)) / 2
        momentum = (1 - math.sqrt(mu)) / (1 + math.sqrt(mu)) if mu else (t - 1) / next_t
        x, y, t = new, new + momentum * (new - x), next_t


@pytest.mark.parametrize(
    ("method", "sigma"),
    [(ce.AcceleratedGradient(), 0), (ce.AcceleratedProximalPoint(), 0), (ce.AcceleratedGradient(sampled=True), 1e-3)],
    ids=["apg", "proximal point", "corollary 2"],
)
def test_proposition_1_strongly_convex(method, sigma):
    problem, *_ = quadratic(1e-3, sigma)
    k, rate = np.arange(1, 301), 1 - math.sqrt(1e-3)
    bound = 2 * rate**k * problem.objective(np.zeros(P)) + discounted(rate, np.full(300, sigma**2))
    holds_only_with_extrapolation(problem, method, bound, seeds=10 if sigma else 1)


@pytest.mark.parametrize("sigma", [0, 1e-4])
def test_proposition_1_convex(sigma):
    problem, _, optimum = quadratic(0, sigma, lowest=1e-3)
    k = np.arange(1, 301)
    bound = 2 / (k + 1) ** 2 * (optimum @ optimum + np.cumsum(sigma**2 * (k + 1) ** 2))
    holds_only_with_extrapolation(problem, ce.AcceleratedGradient(sampled=True), bound, seeds=5)


def test_corollary_3():
    K, sigma = 400, 2e-3
    problem, _, optimum = quadratic(0, sigma, lowest=2e-3)
    distance = np.linalg.norm(optimum)
    method = ce.AcceleratedGradient(sampled=True, horizon=ce.Horizon(K, sigma, distance))
    assert method.kappa_for(problem) == pytest.approx(sigma * (K + 1) ** 1.5 / distance)
    bound = 2 * distance**2 / (K + 1) ** 2 + 3 * sigma * distance / math.sqrt(K + 1)
    holds_only_with_extrapolation(problem, method, np.append(np.full(K - 1, np.inf), bound), seeds=5)


@dataclass(frozen=True, kw_only=True)
class Spoiled(ce.Method):
    """Minimises a diagonal quadratic subproblem, then steps away by exactly `error` in value."""

    curvatures: np.ndarray
    error: float

    def step(self, problem, state, rng):
        exact = state.x - problem.value_and_gradient(state.x)[1] / self.curvatures
        away = rng.standard_normal(P)
        state.x = exact + away * math.sqrt(2 * self.error / (self.curvatures @ away**2))


@dataclass(frozen=True, kw_only=True)
class Inexact(ce.Accelerated):
    spectrum: np.ndarray
    errors: np.ndarray

    def surrogate(self, problem, k, y):
        kappa = self.kappa_for(problem)
        return ce.Stage(
            Spoiled(curvatures=self.spectrum + kappa, error=self.errors[k]), problem.subproblem(kappa, y), 1
        )


def proposition_4(mu, initial_gap, distance, deltas, epsilons):
    k = np.arange(1, len(deltas) + 1)
    if mu == 0:  # with γ = 1/2
        errors = np.cumsum((k + 1) ** 2 * deltas + 2 * (k + 1) ** 3.5 * epsilons)
        return 2 * math.e**1.5 / (k + 1) ** 2 * (distance**2 + errors)
    rate = 1 - math.sqrt(mu) / 2
    return 2 * rate**k * initial_gap + 4 * discounted(rate, deltas + epsilons / math.sqrt(mu))


@pytest.mark.parametrize("mu", [1e-3, 0.0])
def test_proposition_4(mu):
    problem, spectrum, optimum = quadratic(mu, lowest=1e-3)
    k = np.arange(1, 601)
    errors = 1e-6 * (1 - math.sqrt(mu) / 3) ** k if mu else 1e-2 / k**5.0
    bound = proposition_4(mu, problem.objective(np.zeros(P)), np.linalg.norm(optimum), errors, errors)
    holds_only_with_extrapolation(problem, Inexact(algorithm=2, spectrum=spectrum, errors=errors), bound, seeds=3)


@pytest.mark.parametrize("sigma", [0, 3e-4])
def test_proposition_4_with_an_inexact_prox(sigma):
    problem, *_ = quadratic(1e-3, sigma, penalty=ce.TotalVariation(1e-4))
    optimum = ce.find_optimum(problem)
    floor = math.sqrt(1e-3) * sigma**2
    method = ce.AcceleratedGradient(algorithm=2, sampled=True, prox_accuracy=1e-7, prox_floor=floor)
    epsilons = np.array([method.accuracy(problem, k) for k in range(500)])
    initial_gap = problem.objective(np.zeros(P)) - optimum.value
    bound = proposition_4(1e-3, initial_gap, None, 2 * epsilons + 1.5 * sigma**2, epsilons)
    holds_only_with_extrapolation(problem, method, bound, seeds=3, optimum=optimum.value)
    exact = replace(method, prox_accuracy=0.0, prox_floor=0.0)
    assert not np.array_equal(ce.solve(problem, method, epochs=20).x, ce.solve(problem, exact, epochs=20).x)


def test_proposition_6_follows_algorithm_1_with_two_points():
    problem, spectrum, optimum = quadratic(1e-2)
    kappa, mu = 0.99, 1e-2
    method = ce.Catalyst(ce.ISTA(averaged=True), warm_start="x", stage_epochs=4)
    eta, alpha = 1 / (1 + kappa), math.sqrt(mu / (mu + kappa))
    x, y = np.zeros(P), np.zeros(P)
    for stage in range(1, 6):
        z = average = x
        for _ in range(4):
            z = z - eta * (spectrum * (z - optimum) + kappa * (z - y))
            average = average + eta * (mu + kappa) * (z - average)
        x, y = average, z + (1 - alpha) / (1 + alpha) * (z - x) + (kappa + mu) * (1 - alpha) / kappa * (average - z)
        np.testing.assert_allclose(ce.solve(problem, method, epochs=4 * stage).x, x, atol=1e-14)
    assert not np.allclose(ce.solve(problem, replace(method, algorithm=2), epochs=20).x, x)


@pytest.mark.parametrize("warm_start", ["x", "y"])
def test_catalyst_accelerates_ista(warm_start):
    problem, *_ = quadratic(1e-4)
    method = ce.Catalyst(ce.ISTA(), algorithm=2, warm_start=warm_start, stage_epochs=10 if warm_start == "x" else 1)
    fast, slow = (
        mean_objective(problem, replace(method, extrapolate=on), 5000, eval_every=5000)[-1] for on in (True, False)
    )
    assert fast < slow / 100


def test_stochastic_catalyst_goes_below_its_noise_floor():
    problem, plain = quadratic(0.01, sigma=0.01)[0], ce.Catalyst(ce.ISTA())
    stalled = mean_objective(problem, plain, 8000, eval_every=10)[-200:].mean()
    for by in ("step", "batch"):
        decaying = replace(plain, decay=True, schedule=ce.StageDecay(start=30, factor=1, by=by))
        assert mean_objective(problem, decaying, 8000, eval_every=10)[-200:].mean() < stalled / 5, by


@pytest.mark.parametrize("inner", [ce.SGD(averaged=True), ce.AcceleratedGradient(sampled=True)], ids=["sgd", "acc-sgd"])
def test_halving_restarts_reach_the_statistical_rate(inner):
    problem, t = quadratic(0.01, sigma=0.1)[0], np.arange(1500, 6001, 10)
    stalled = mean_objective(problem, inner, 6000, seeds=2, eval_every=6000)[-1]
    for by in ("step", "batch"):
        gaps = mean_objective(problem, ce.HalvingRestart(inner, by=by), 6000, seeds=2, eval_every=10)
        assert (gaps[t // 10] <= 4 * 0.1**2 / (0.01 * t)).all(), by
        assert gaps[-1] < stalled / 2, by


def test_periodic_restarts_make_a_sublinear_rate_linear():
    problem, *_ = quadratic(1e-2)
    sublinear = ce.AcceleratedGradient(strongly_convex=False)
    period = math.ceil(math.sqrt(8 / 1e-2))
    gaps = mean_objective(problem, ce.PeriodicRestart(sublinear), 12 * period)[::period]
    assert (gaps[1:] <= gaps[:-1] / 2).all()
    after_one = ce.solve(problem, sublinear, epochs=period).x
    twice = ce.solve(problem, sublinear, epochs=period, x0=after_one).x
    np.testing.assert_array_equal(ce.solve(problem, ce.PeriodicRestart(sublinear), epochs=2 * period).x, twice)


def test_proposition_6_has_the_rate_of_its_noise_on_a_finite_sum():
    """The gap is about σ²/(μt), in which unit it comes. Without the falling η_k it stays at its noise floor."""
    steps = np.geomspace(5e4, 1e6, 20).astype(int)
    fit = complexity.second_term("Proposition 6, stages of (1 + log 1/q)/τ", 100, seeds=5, steps=steps)
    assert fit.slope == pytest.approx(-1, abs=0.2)
    assert (fit.y * steps).max() < 10
    problem, start = complexity.noisy_problem(100)
    constant = ce.solve(problem, complexity.proposition_6(100, with_logarithm=True), epochs=2000, x0=start).trace
    late_gap = constant.objective[-500:].mean() - problem.objective(0 * start)
    assert late_gap * problem.mu / complexity.SIGMA**2 > 10 * fit.y[-1]

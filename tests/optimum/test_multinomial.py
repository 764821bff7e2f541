"""No bound is false under the multinomial loss, whichever solver it comes from."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import catalyst_exp as ce
from catalyst_exp.optimum import plan, rounds
from catalyst_exp.optimum.softmax_newton import _best_shifts
from tests.softmax import Softmax, classes


def draw(rng):
    n, p, K = [(40, 3, 3), (12, 20, 4), (70, 4, 18)][rng.integers(3)]
    X, y = classes(n, p, K, seed=rng.integers(2**31))
    if rng.random() < 0.3:  # separable
        y[K:] = (X @ rng.standard_normal((p, K))).argmax(axis=1)[K:]
    if rng.random() < 0.5:  # a rare class
        y[K:][y[K:] == 0] = 1
    intercept, weights = bool(rng.random() < 0.7), rng.choice([1e-4, 1.0, 5.0], n) if rng.random() < 0.3 else None
    X = X * 10.0 ** rng.choice([-3, 0, 0, 0, 1, 4], p) + intercept * rng.choice([0, 0, 100]) * np.eye(p)[0]
    mu, l1, box = rng.choice([1e-5, 1e-2, 1]), 0.0, (-np.inf, np.inf)
    if (kind := rng.random()) < 0.5:
        mu, l1 = rng.choice([0, mu]), rng.choice([1e-3, 0.05])
    elif kind < 0.6:
        box = (-0.5, 2.0)
    return Softmax(X, y, mu, l1, box, intercept, weights)


def check(seed):
    """Returns whether it was certified."""
    truth = draw(rng := np.random.default_rng(seed))
    rows = scipy.sparse.csr_array(truth.X) if rng.random() < 0.3 else truth.X
    penalty = ce.Box(*truth.box) if np.isfinite(truth.box[0]) else ce.L1(truth.l1)
    settings = {"mu": truth.mu, "penalty": penalty, "intercept": truth.intercept, "weights": truth.weights}
    problem = ce.MultinomialProblem(rows, truth.y, **settings)
    x0 = rng.standard_normal(problem.dimension) if rng.random() < 0.3 else None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "MOST_FEATURES", rng.choice([0, 2500, 2500, 2500]))
        patch.setattr(plan, "SMALL_DATA", rng.choice([0, 1e5]))
        found = ce.find_optimum(problem, x0=x0, tolerance=1e-6, max_iterations=int(rng.choice([2, 12, *[400] * 10])))
    value = truth.objective(found.x)
    gap = value - truth.least(found.x)
    assert gap <= min(found.bound, problem.gap_bound(found.x)) + 1e-11 * max(value, 1), seed
    assert found.value == pytest.approx(value, rel=1e-9, abs=1e-12), seed
    return found.bound <= 1e-6 * value


@pytest.mark.parametrize("seeds", np.arange(30).reshape(2, -1), ids=lambda seeds: f"from {seeds[0]}")
def test_the_bound_holds_the_true_gap(seeds):
    assert sum(map(check, seeds)) >= 9, "an infinite bound must not be the way out"


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize(
    ("shape", "settings", "solver"),
    [
        ((36, 5, 4), {}, "softmax-newton"),
        ((300, 200, 4), {}, "softmax-sdca"),
        ((300, 200, 4), {"mu": 1e-9}, "softmax-newton"),
        ((120, 30, 50), {}, "softmax-sdca"),
        ((36, 5, 4), {"penalty": ce.L1(0.01), "mu": 0}, "softmax-newton"),
        ((100, 700, 4), {"penalty": ce.L1(0.003), "mu": 0}, "softmax-sdca"),
    ],
)
def test_the_first_solver_of_the_plan_certifies_it(storage, shape, settings, solver):
    X, y = classes(*shape)
    found = ce.find_optimum(ce.MultinomialProblem(storage(X), y, intercept=True, **settings), tolerance=1e-8)
    assert found.solvers == (solver,)
    assert found.bound <= 1e-8 * found.value


def test_over_fixed_masks_sdca_finds_newtons_minimum(monkeypatch):
    problem = ce.MultinomialProblem(*classes(), mu=1e-3, intercept=True, dropout=0.2)
    by_newton = ce.find_optimum(problem)
    monkeypatch.setattr(plan, "MOST_FEATURES", 0)
    by_sdca = ce.find_optimum(problem)
    assert (by_newton.solvers[0], by_sdca.solvers[0]) == ("softmax-newton", "softmax-sdca")
    assert by_sdca.value == pytest.approx(by_newton.value, abs=1e-13)


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("seed", range(6))
def test_under_l1_columns_in_any_units_and_with_any_offsets_are_certified(storage, seed):
    rng = np.random.default_rng(seed)
    X, y = classes(120, p := 6, 3 + seed % 3, seed)
    X, offsets = X * (units := 10.0 ** rng.uniform(-2, 7, p)), rng.choice([0, 2000, 2e7], p) * units
    truth = Softmax(X + offsets - offsets, y, rng.choice([0, 1e-4]), 1e-4, intercept=True)
    problem = ce.MultinomialProblem(storage(X + offsets), y, mu=truth.mu, penalty=ce.L1(truth.l1), intercept=True)
    found = ce.find_optimum(problem, tolerance=1e-6)
    assert found.bound <= 1e-6 * found.value
    weights, intercepts = problem.by_class(found.x)
    start = np.append(weights.T, intercepts + weights @ offsets)
    assert found.value == pytest.approx(truth.least(start), abs=found.bound + 1e-12)


def test_newtons_method_serves_many_weights_if_few_of_them_move(monkeypatch):
    monkeypatch.setattr(rounds, "plan", lambda _: ["softmax-newton"])
    X, y = classes(60, 900, 3)
    found = ce.find_optimum(
        ce.MultinomialProblem(X, y, mu=0, penalty=ce.L1(2e-3)), x0=np.full(2700, 1e-9), tolerance=1e-8
    )
    assert 0 < np.count_nonzero(found.x) < 200
    assert found.bound <= 1e-8 * found.value


@given(
    W=arrays(float, st.tuples(st.just(1), st.integers(2, 6)), elements=st.floats(-3, 3)),
    mu=st.sampled_from([0, 0.1, 5]),
)
def test_no_shift_of_a_features_weights_lowers_the_penalty_further(W, mu):
    shifted = W + _best_shifts(W, mu, ce.L1(1.0).compiled) + np.array([[0], [1e-3], [-1e-3]])
    penalties = np.abs(shifted).sum(axis=1) + mu / 2 * (shifted**2).sum(axis=1)
    assert penalties[0] <= penalties.min() + 1e-12

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import catalyst_exp as ce
from catalyst_exp import L1, Box, LinearProblem, TotalVariation, find_optimum
from tests.helpers import classification

X, Y = classification(12, 3, dtype=np.float64)

POINT = np.array([0.5, -0.25, 0.1])

PROBLEM = ce.LinearProblem(X, Y)


@pytest.mark.parametrize("penalty", [ce.L1(0), ce.TotalVariation(0)])
def test_a_weight_of_zero_is_no_penalty(penalty):
    solutions = [
        ce.solve(problem, ce.Catalyst(ce.SAGA()), epochs=5)
        for problem in (PROBLEM, ce.LinearProblem(X, Y, penalty=penalty))
    ]
    assert solutions[0].x.tolist() == solutions[1].x.tolist()


@pytest.mark.parametrize("make", [lambda: ce.Box(-POINT - 1, 1), lambda: ce.L1(np.ones(3))])
def test_a_penalty_takes_one_number_for_all_coordinates(make):
    with pytest.raises(ce.SettingError, match=r"shape \(3,\).*CustomPenalty"):
        make()


CERTIFIED = [
    (0.01, None),
    (0.01, L1(0.01)),
    (0, L1(0.01)),
    (0.01, Box(-1, 0.5)),
    (0, Box(-1, 0.5)),
    (0.01, TotalVariation(0.01)),
]


@pytest.mark.parametrize(("mu", "penalty"), CERTIFIED)
def test_gap_bound_is_a_bound_and_closes_at_the_optimum(mu, penalty):
    problem = LinearProblem(*classification(), mu=mu, penalty=penalty)
    optimum, rng = find_optimum(problem), np.random.default_rng(0)
    assert optimum.bound < 1e-9
    for scale in np.geomspace(1e-4, 3, 20):
        x = problem.prox(optimum.x + scale * rng.standard_normal(21), 0.0)
        assert -optimum.error <= problem.objective(x) - optimum.value <= problem.gap_bound(x) + 1e-15


@given(st.integers(0, 1000), st.integers(1, 12), st.sampled_from([1e-2, 1e-5, 0.0]))
def test_total_variation_prox_meets_its_tolerance(seed, p, tolerance):
    v, penalty, D = np.random.default_rng(seed).standard_normal(p), TotalVariation(0.4), np.diff(np.eye(p), axis=0)
    best = 0.0
    if p > 1:
        dual = minimize(
            lambda u: (u @ D @ (D.T @ u / 2 - v), D @ (D.T @ u - v)),
            np.zeros(p - 1),
            jac=True,
            bounds=[(-0.4, 0.4)] * (p - 1),
            options={"ftol": 0, "gtol": 1e-12},
        )
        best = -dual.fun
    z = penalty.prox(v, 1.0, tolerance)
    assert (z - v) @ (z - v) / 2 + penalty.value(z) <= best + tolerance + 1e-10


def test_a_penalty_that_is_not_compiled_is_said_to_be_slow():
    with pytest.warns(UserWarning, match="the steps of SAGA are not compiled under TotalVariation"):
        ce.iterate(ce.LinearProblem(X, Y, penalty=TotalVariation(0.1)), ce.Catalyst(ce.SAGA()))

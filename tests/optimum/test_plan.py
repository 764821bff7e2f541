"""The plan as a table, and each solver by itself."""

import math
from typing import get_args

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from catalyst_exp.optimum import rounds
from catalyst_exp.optimum.plan import Solver, Traits, plan
from catalyst_exp.problems.minimize import minimize
from tests.helpers import classification

L1 = {"penalty": "l1 or box"}
DROPOUT = {"noise": "expected"}
CLASSES = {"kind": ce.MultinomialProblem}
PLANS = [
    (300, 30, 1e3, {"is_small": True}, "newton lbfgs"),
    (500_000, 50, 1, {}, "subsampled-newton newton lbfgs"),
    (60_000, 800, 100, {}, "subsampled-newton newton lbfgs"),
    (60_000, 800, 5, {}, "adacat-sdca newton lbfgs"),
    (60_000, 800, 0.5, {}, "sdca adacat-sdca newton lbfgs"),
    (60_000, 800, math.inf, {}, "newton lbfgs"),
    (50_000, 9000, 25, {}, "adacat-sdca lbfgs"),
    (50_000, 9000, 1e5, {}, "lbfgs"),
    (300, 5000, 25, {}, "sdca adacat-sdca lbfgs"),
    (20, 4000, 25, {"is_small": True}, "lbfgs"),
    (20, 50, math.inf, {"is_quadratic": True, "is_small": True}, "newton lbfgs"),
    (300, 1000, math.inf, {"is_quadratic": True}, "lsqr newton lbfgs"),
    (50_000, 9000, math.inf, {"is_quadratic": True}, "lsqr lbfgs"),
    (300, 30, math.inf, L1 | {"is_small": True}, "working-set lbfgs"),
    (6000, 50_000, math.inf, L1, "working-set adacat-sdca lbfgs"),
    (6000, 50_000, 25, L1 | {"is_subproblem": True}, "adacat-sdca lbfgs"),
    (300, 5000, 25, DROPOUT, "acc-svrg lbfgs"),
    (300, 5000, 25, DROPOUT | L1, "acc-svrg lbfgs"),
    (300, 5000, 25, DROPOUT | L1 | {"is_sparse": True}, "adacat-svrg lbfgs"),
    (300, 5000, 25, DROPOUT | {"has_intercept": True}, "adacat-svrg lbfgs"),
    (300, 5000, math.inf, DROPOUT, "lbfgs"),
    (300, 5000, 25, {"noise": "expensive"}, "lbfgs"),
    (300, 30, 25, {"penalty": "other"}, "fista"),
    (150, 15, 10, CLASSES, "softmax-newton lbfgs"),
    (1800, 650, 600, CLASSES, "softmax-sdca softmax-newton lbfgs"),
    (1800, 650, 1e5, CLASSES, "softmax-newton lbfgs"),
    (60_000, 7850, 1e5, CLASSES, "softmax-sdca lbfgs"),
    (60_000, 7850, math.inf, CLASSES, "lbfgs"),
    (150, 15, math.inf, CLASSES | L1, "softmax-newton lbfgs"),
    (10_000, 1000, math.inf, CLASSES | L1, "softmax-newton lbfgs"),
    (10_001, 1000, math.inf, CLASSES | L1, "softmax-sdca softmax-newton lbfgs"),
    (60_000, 7850, math.inf, CLASSES | L1, "softmax-sdca softmax-newton lbfgs"),
    (300, 30, math.inf, L1 | {"kind": ce.Problem}, "lbfgs"),
]


@pytest.mark.parametrize(("n", "p", "condition", "others", "solvers"), PLANS)
def test_the_plan(n, p, condition, others, solvers):
    assert plan(Traits(n=n, dimension=p, condition=condition, **others)) == solvers.split()


def test_the_traits_are_read_off_the_problem():
    X, y = classification(40, 21)
    settings = {"loss": "squared", "mu": "1/8n", "penalty": ce.Box(0), "dropout": 0.1, "intercept": True}
    flags = dict.fromkeys(("is_small", "is_sparse", "is_quadratic", "has_intercept"), True)
    expected = Traits(n=40, dimension=22, condition=pytest.approx(16), **flags, **L1, **DROPOUT)
    assert Traits.of(ce.LinearProblem(scipy.sparse.csr_array(X), y, **settings)) == expected


ALONE = {
    "newton": [{}, {"loss": "squared_hinge"}, {"loss": "huber"}],
    "subsampled-newton": [{}, {"loss": "squared"}, {"loss": "huber"}],
    "working-set": [{"penalty": ce.L1(0.01)}, {"penalty": ce.Box(-0.5, 0.3)}, {"penalty": ce.L1(0.01, positive=True)}],
    "lsqr": [{"loss": "squared", "mu": 0}],
    "sdca": [{"mu": "1/n"}],
    "adacat-sdca": [{}, {"penalty": ce.L1(0.01), "mu": 0}],
    "acc-svrg": [{"dropout": 0.1, "evaluation": "expansion", "intercept": False}],
    "adacat-svrg": [{"dropout": 0.1, "evaluation": "expansion", "penalty": ce.L1(0.01)}],
    "lbfgs": [{}, {"penalty": ce.L1(0.01, positive=True)}],
    "fista": [{"penalty": ce.TotalVariation(0.01)}],
}


def test_every_solver_is_planned_somewhere_and_tested_alone():
    assert {name for *_, solvers in PLANS for name in solvers.split()} == set(get_args(Solver))
    assert set(get_args(Solver)) - set(ALONE) == {"softmax-newton", "softmax-sdca"}  # which have tests of their own


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize(("solver", "settings"), [(name, one) for name, cases in ALONE.items() for one in cases])
def test_a_solver_alone_reaches_a_certified_optimum(monkeypatch, solver, settings, storage):
    X, y = classification(200, 12, dtype=np.float64)
    usual = {"mu": "1/10n", "intercept": True, "weights": np.arange(200) % 4}
    problem = ce.LinearProblem(storage(X), y, **usual | settings)
    monkeypatch.setattr(rounds, "plan", lambda _: [solver])
    optimum = ce.find_optimum(problem, tolerance=1e-10)
    assert set(optimum.solvers) == {solver}  # under dropout it goes on, on a finer F
    assert optimum.bound <= 1e-10 * optimum.value
    problem = problem.refined().refined() if problem.is_approximate else problem
    assert optimum.value == pytest.approx(problem.objective(minimize(problem, np.zeros(optimum.x.size)).x), rel=1e-10)


def test_tall_data_is_solved_with_a_sampled_hessian_by_default():
    optimum = ce.find_optimum(ce.LinearProblem(*classification(30_000, 60), intercept=True))
    assert optimum.solvers == ("subsampled-newton",)
    assert optimum.error < 1e-14

"""The contract of every configured method under the multinomial loss, and its kernels against plain Python."""

from functools import cache

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from tests.softmax import Softmax, classes
from tests.solvers.test_contract import METHODS, SAMPLED, configured, with_few_exact_solves

pytestmark = pytest.mark.filterwarnings("ignore:with .* costs all", "ignore:the steps of .* are not compiled")

X, Y = classes()
WEIGHTS, MU = 1.0 + np.arange(36) % 3, 0.01
PENALTIES = {"none": (None, {}), "l1": (ce.L1(0.01), {"l1": 0.01}), "box": (ce.Box(-0.5, 0.3), {"box": (-0.5, 0.3)})}
ONE_PREDICTION = ("miso", "katyusha")
both_layouts = pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])


@cache
def least(penalty, intercept):
    return Softmax(X, Y, MU, intercept=intercept, weights=WEIGHTS, **PENALTIES[penalty][1]).least()


def problem_of(penalty="none", storage=np.array, **others):
    return ce.MultinomialProblem(storage(X), Y, mu=MU, penalty=PENALTIES[penalty][0], weights=WEIGHTS, **others)


@pytest.mark.parametrize(
    ("penalty", "storage"), [("none", np.array), ("l1", np.array), ("box", np.array), ("l1", scipy.sparse.csr_array)]
)
@pytest.mark.parametrize(
    "name", [name for name in METHODS if name not in SAMPLED and not name.endswith(ONE_PREDICTION)]
)
def test_method_reaches_the_optimum(name, penalty, storage):
    penalty, intercept = "none" if name == "lbfgs" else penalty, name not in ("acc-svrg", "sdca")
    problem = problem_of(penalty, storage, intercept=intercept)
    solution = ce.solve(problem, with_few_exact_solves(name), epochs=3000, eval_every=20, tolerance=1e-9)
    assert solution.status == "converged"
    assert -1e-13 < problem.objective(solution.x) - least(penalty, intercept) <= solution.gap_bound + 1e-13


@pytest.mark.parametrize("name", ["miso", "cat-miso", "katyusha"])
def test_any_other_refuses_and_names_those_that_can(name):
    with pytest.raises(ce.IncompatibleError, match=r"one prediction for each row.*use SDCA, SAGA"):
        ce.solve(problem_of(), configured(f"method={name}"))


@pytest.mark.parametrize("name", ["sgd", "cat-sgd", "acc-sgd"])
def test_sampled_method_closes_nine_tenths_of_the_gap(name):
    method = configured(f"method={name} {SAMPLED[name]}")
    first, last = ce.solve(problem_of(), method, epochs=300, eval_every=300).trace.objective - least("none", False)
    assert 0 < last < 0.1 * first


@pytest.mark.parametrize(
    "method",
    [ce.SAGA(batch=4), ce.SVRG(batch=4), ce.SAGA(sampling="importance"), ce.SDCA(sampling="importance", averaged=True)],
    ids=repr,
)
def test_its_other_forms_reach_it_too(method):
    assert ce.solve(problem_of(), method, epochs=1500, eval_every=50, tolerance=1e-9).status == "converged"


@pytest.mark.parametrize("name", ["svrg", "acc-svrg", "cat-svrg"])
def test_the_pooled_anchor_goes_far_below_the_noise_of_the_sampled_one(name):
    problem = problem_of(dropout=ce.Dropout(0.3, "gradient"))
    pooled, sampled = (
        ce.solve(problem, method, epochs=100, eval_every=10).trace.objective[-5:].mean() - least("none", False)
        for method in (configured(f"method={name} method.anchor=pooled"), ce.SVRG())
    )
    assert 0 < pooled < sampled / 20


@pytest.mark.parametrize("on", ["features", "gradient"])
@pytest.mark.parametrize("method", [ce.SGD(), ce.SAGA(), ce.SVRG(), ce.SVRG(anchor="pooled"), ce.AccSVRG()], ids=repr)
def test_under_noise_two_classes_give_the_iterates_of_the_logistic_kernels(method, on):
    """Those share no step with these. The columns are ±w/2, so the step on w is twice as long, as L and μ are."""
    settings = {"dropout": ce.Dropout(0.3, on), "weights": WEIGHTS, "intercept": not method.has_momentum}
    problem = ce.MultinomialProblem(X, Y % 2, mu=2 * MU, **settings)
    logistic = ce.LinearProblem(X, Y % 2, mu=MU, evaluation="expansion", **settings)
    columns = ce.solve(problem, ce.Catalyst(method), epochs=4).x.reshape(-1, 2)
    np.testing.assert_allclose(
        np.diff(columns).ravel(), ce.solve(logistic, ce.Catalyst(method), epochs=4).x, atol=1e-11
    )


@pytest.mark.parametrize("method", [ce.SAGA(), ce.SVRG()], ids=repr)
def test_dense_and_sparse_rows_see_the_same_noise(method):
    dense, sparse = (problem_of("none", one, dropout=0.3, intercept=True) for one in (np.array, scipy.sparse.csr_array))
    np.testing.assert_allclose(ce.solve(dense, method, epochs=3).x, ce.solve(sparse, method, epochs=3).x, atol=1e-13)


@pytest.mark.parametrize("intercept", [False, True])
def test_sdcas_blocks_of_dense_rows_give_the_iterates_of_single_sparse_ones(intercept):
    (X, y), method = classes(50, 17, 20), ce.Catalyst(ce.SDCA(shuffle=False))
    dense, sparse = (ce.MultinomialProblem(rows, y, intercept=intercept) for rows in (X, scipy.sparse.csr_array(X)))
    np.testing.assert_allclose(ce.solve(dense, method, epochs=3).x, ce.solve(sparse, method, epochs=3).x, atol=1e-9)


def test_on_sparse_rows_only_a_step_that_costs_all_the_weights_warns(recwarn):
    ce.solve(problem := problem_of("l1", scipy.sparse.csr_array), ce.SDCA(), epochs=1)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="with many classes, a step of SAGA costs all 20 weights"):
        ce.solve(problem, ce.SAGA(), epochs=1)


def test_the_expected_anchor_is_refused_where_f_is_sampled():
    with pytest.raises(ce.IncompatibleError, match='use anchor="pooled"'):
        ce.solve(problem_of(dropout=0.1), ce.SVRG(anchor="expected"))

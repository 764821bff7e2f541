"""Every configured method, loss and penalty reaches SciPy's or scikit-learn's optimum, or is refused with a reason."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from catalyst_exp.pipeline.config import schema
from catalyst_exp.pipeline.jobs.build import build_method
from tests.helpers import example, phi, phi_prime, planned
from tests.independent_optima import (
    GROUP_WEIGHT,
    PENALTIES,
    TARGETS,
    THRESHOLD,
    X,
    Y,
    best_value,
    by_scipy,
    with_group_lasso,
)

pytestmark = pytest.mark.filterwarnings("ignore:with .* costs all", "ignore:the steps of .* are not compiled")

METHODS = sorted(path.stem for path in (schema.CONF / "method").glob("[a-z]*.yaml"))

LOSSES = ("logistic", "squared_hinge", "squared")
TABLE_METHODS = ("svrg", "saga", "miso", "sdca", "katyusha")
ONLY_COMPILED = ("acc-svrg", "miso", "sdca", "katyusha")

# Sampling without variance reduction converges only as its noise is brought down.
SAMPLED = {
    "sgd": "method.decay=true",
    "cat-sgd": "method.decay=true method.schedule.start=0 method.schedule.factor=1",
    "acc-sgd": "restart=halving restart.by=batch",
    "inexact-acc-sgd": "restart=halving restart.by=batch",
    "acc-sgd-horizon": "method.horizon.iterations=280 method.horizon.distance=3",
}


@cache
def configured(line):
    (job,) = planned(f"dataset=synthetic {line}").jobs
    return build_method(job.method.settings, job.method.restart)


def with_few_exact_solves(name):
    """For slow losses. A small κ needs a third as many stages, and the other losses have the default."""
    return configured(f"method={name}" + " method.kappa=0.02" * (name == "acc-prox-point"))


def cases():
    """Dense rows for all. Sparse ones for every loss and penalty where a method has kernels, and else for one."""
    for name, loss, penalty in itertools.product(METHODS, LOSSES, PENALTIES):
        yield name, loss, penalty, "dense"
        if name.removeprefix("ada").removeprefix("cat-") in (*TABLE_METHODS, "sgd", "acc-svrg") or (loss, penalty) == (
            "squared",
            "none",
        ):
            yield from [(name, loss, penalty, "sparse")] * (penalty != "tv")


def linear_problem(loss, penalty, storage="dense"):
    rows, labels = scipy.sparse.csr_array(X) if storage == "sparse" else X, TARGETS if loss == "squared" else Y
    return ce.LinearProblem(rows, labels, loss=loss, mu=0.004, penalty=PENALTIES[penalty])


def assert_reaches(best, problem, method):
    solution = ce.solve(problem, method, epochs=3000, eval_every=10, tolerance=1e-10)
    assert solution.status == "converged"
    assert problem.objective(solution.x) == pytest.approx(best, abs=2e-10)


@pytest.mark.parametrize(("name", "loss", "penalty", "storage"), [case for case in cases() if case[0] not in SAMPLED])
def test_method_reaches_the_optimum(name, loss, penalty, storage):
    problem, method = linear_problem(loss, penalty, storage), configured(f"method={name}")
    if (penalty == "tv" and name.endswith(ONLY_COMPILED)) or (name == "lbfgs" and penalty != "none"):
        with pytest.raises(ce.IncompatibleError, match=r"only the penalties l1 and box|takes no penalty"):
            ce.solve(problem, method)
    else:
        assert_reaches(best_value(loss, penalty, 0.004), problem, method)


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize(("loss", "penalty"), [("huber", "none"), ("log_cosh", "none"), ("huber", "l1")])
@pytest.mark.parametrize("name", [name for name in METHODS if name not in SAMPLED])
def test_method_reaches_the_optimum_of_a_custom_loss(name, loss, penalty, storage):
    custom = ce.Huber(THRESHOLD) if loss == "huber" else example("log_cosh").loss
    problem = ce.LinearProblem(storage(X), TARGETS, loss=custom, mu=0.004, penalty=PENALTIES[penalty])
    if name == "lbfgs" and penalty != "none":  # which takes no penalty, so the search for F* has its turn
        assert ce.find_optimum(problem).value == pytest.approx(by_scipy(loss, penalty, 0.004), abs=1e-11)
    else:
        assert_reaches(by_scipy(loss, penalty, 0.004), problem, with_few_exact_solves(name))


@pytest.mark.parametrize("name", ["svrg", "saga", "cat-svrg", "cat-saga", "adacat-saga", "apg", "cat-ista"])
def test_method_reaches_the_optimum_under_a_group_lasso(name):
    problem = ce.LinearProblem(X, Y, mu=0.004, penalty=example("group_lasso").GroupLasso(GROUP_WEIGHT, 2))
    assert 0 < np.count_nonzero(ce.find_optimum(problem).x) < 6
    assert_reaches(with_group_lasso(0.004), problem, configured(f"method={name}"))


@pytest.mark.parametrize(
    "name",
    [
        *("svrg", "saga", "cat-svrg", "cat-saga", "adacat-svrg", "adacat-saga"),
        *("saga method.batch=4", "svrg method.batch=4", "cat-svrg method.anchor=pooled"),
    ],
)
def test_method_reaches_the_optimum_of_a_finite_sum(name):
    A = Y[:, None] * X.astype(float)
    problem = ce.FiniteSumProblem(
        lambda x, i, rng: phi_prime("logistic", A[i] @ x) * A[i] + 0.004 * x,
        n=30,
        dimension=6,
        smoothness=0.254,
        mu=0.004,
        penalty=PENALTIES["l1"],
        value=lambda x: phi("logistic", A @ x).mean() + 0.002 * x @ x,
        exact_gradient=lambda x: phi_prime("logistic", A @ x) @ A / 30 + 0.004 * x,
    )
    assert_reaches(by_scipy("logistic", "l1", 0.004), problem, configured(f"method={name}"))


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("name", SAMPLED)
def test_sampled_method_reaches_the_optimum_once_its_samples_are_exact(name, loss, penalty):
    linear = linear_problem(loss, penalty)

    def gradient(x, _rng=None):
        return linear.value_and_gradient(x)[1]

    constants = {"dimension": 6, "smoothness": linear.smoothness, "mu": linear.mu, "penalty": linear.penalty}
    exact = ce.OracleProblem(
        gradient, value=lambda x: linear.value_and_gradient(x)[0], exact_gradient=gradient, **constants
    )
    method = replace(configured(f"method={name}"), batch=1)
    method = replace(method, horizon=replace(method.horizon, sigma=0)) if name == "acc-sgd-horizon" else method
    assert_reaches(best_value(loss, penalty, 0.004), exact, method)


@pytest.mark.parametrize(("name", "loss", "penalty", "storage"), [case for case in cases() if case[0] in SAMPLED])
def test_sampled_method_closes_nine_tenths_of_the_gap_through_its_noise(name, loss, penalty, storage):
    problem, method = linear_problem(loss, penalty, storage), configured(f"method={name} {SAMPLED[name]}")
    epochs = {"sgd": 300, "acc-sgd-horizon": 600}.get(name, 150)
    objective = ce.solve(problem, method, epochs=epochs, eval_every=epochs).trace.objective
    first, last = objective - best_value(loss, penalty, 0.004)
    assert -1e-12 < last < 0.1 * first


@pytest.mark.parametrize(
    "name",
    [
        *("ista", "apg", "acc-prox-point", "saga", "svrg", "cat-ista", "cat-saga", "cat-miso", "cat-sdca"),
        *("adacat-saga", "adacat-svrg", "adacat-sdca"),
    ],
)
def test_method_reaches_the_optimum_without_strong_convexity(name):
    problem = ce.LinearProblem(X, Y, mu=0, penalty=PENALTIES["l1"])
    x = ce.solve(problem, configured(f"method={name}"), epochs=250, eval_every=250).x
    assert problem.objective(x) == pytest.approx(by_scipy("logistic", "l1", 0), abs=1e-7)


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("penalty", ["none", "l1", "box"])
@pytest.mark.parametrize("name", ["svrg", "acc-svrg", "cat-svrg", "adacat-svrg"])
def test_the_pooled_anchor_reaches_the_optimum_through_noise_at_a_constant_step(name, penalty, storage):
    problem = ce.LinearProblem(storage(X), Y, mu=0.004, penalty=PENALTIES[penalty], dropout=ce.Dropout(0.3, "gradient"))
    gaps = {
        anchor: ce.solve(problem, method, epochs=100, eval_every=10).trace.objective[-5:].mean()
        - by_scipy("logistic", penalty, 0.004)
        for anchor, method in {
            "pooled": configured(f"method={name} method.anchor=pooled"),
            "sampled": ce.SVRG(),
        }.items()
    }
    assert 0 < gaps["pooled"] < gaps["sampled"] / 20


@pytest.mark.parametrize(
    "name", ["sgd", "svrg", "saga", "acc-svrg", "miso", "acc-sgd", "cat-sgd", "cat-saga", "cat-miso"]
)
def test_averaging_lowers_the_noise_floor(name):
    problem = ce.LinearProblem(X, Y, mu=0.004, dropout=ce.Dropout(0.3, "gradient"))
    plain, *averaged = (
        ce.solve(problem, configured(f"method={name} method.averaging={way}"), epochs=300).trace.objective[-60:].mean()
        - by_scipy("logistic", "none", 0.004)
        for way in ("none", "geometric", "tail")
    )
    assert all(0 < gap < plain / 1.25 for gap in averaged), averaged


@pytest.mark.parametrize("inner", [ce.SGD(), ce.SVRG(), ce.SAGA(), ce.Catalyst(ce.SAGA())], ids=repr)
def test_halving_restarts_wrap_the_compiled_methods(inner):
    problem = ce.LinearProblem(X, Y, mu=0.02, dropout=ce.Dropout(0.3, "gradient"))
    stalled, *restarted = (
        ce.solve(problem, method, epochs=500).trace.objective[-50:].mean() - by_scipy("logistic", "none", 0.02)
        for method in (inner, *(ce.HalvingRestart(inner, by=by, period=8) for by in ("step", "batch")))
    )
    assert all(0 < gap < stalled / 5 for gap in restarted), restarted


@pytest.mark.parametrize("inner", [ce.SVRG(batch=4), ce.SAGA(batch=4), ce.SAGA(batch=45)], ids=repr)
def test_mini_batches_keep_the_exact_optimum(inner):
    problem = ce.LinearProblem(X, Y, mu=0.02, penalty=PENALTIES["l1"])
    assert ce.solve(problem, inner, epochs=1500, eval_every=50, tolerance=1e-12).status == "converged"


@pytest.mark.parametrize("sampling", ["shuffle", "importance"])
def test_sagas_python_step_keeps_the_optimum_however_its_mini_batches_are_drawn(sampling):
    problem = ce.LinearProblem(X, Y, mu=0.004, penalty=example("group_lasso").GroupLasso(GROUP_WEIGHT, 2))
    assert_reaches(with_group_lasso(0.004), problem, ce.SAGA(batch=2, sampling=sampling))


def test_on_a_noisy_finite_sum_miso_goes_below_its_noise_floor_by_decay_or_by_averaging():
    def gradient(x, i, rng):
        return x - i + rng.standard_normal(5)

    problem = ce.FiniteSumProblem(gradient, n=9, dimension=5, smoothness=1, mu=1, value=lambda x: (x - 4) @ (x - 4) / 2)
    stalled, *lower = (
        ce.solve(problem, method, epochs=100).trace.objective[-30:].mean()
        for method in (ce.MISO(), ce.MISO(decay=True), ce.MISO(averaged=True))
    )
    assert max(lower) < stalled / 3

import copy
import math
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
import scipy.sparse
import scipy.special
from scipy.optimize import approx_fprime

import catalyst_exp as ce
from catalyst_exp.problems import custom_loss
from tests.helpers import ROOT, classification, logistic_derivative, logistic_value, masks_and_chances, regression

LOGISTIC = ce.CustomLoss(logistic_value, logistic_derivative, 0.25, classifies=True, lower_bound=0)
KINDS = [ce.SGD, ce.SVRG, ce.SAGA, ce.AccSVRG, ce.Katyusha, ce.MISO, ce.SDCA]


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize(
    ("kind", "delta"), [(kind, delta) for kind in KINDS for delta in (0, 0.2) if kind.takes_noise or not delta]
)
def test_a_copy_of_the_logistic_loss_gives_the_built_in_iterates(kind, delta, storage):
    X, y = classification()
    ours, own = (
        ce.solve(
            ce.LinearProblem(storage(X), y > 0, loss=loss, dropout=delta, evaluation="expansion"),
            ce.Catalyst(kind()),
            epochs=8,
        )
        for loss in ("logistic", LOGISTIC)
    )
    # The built-in SDCA solves its equation to 1e-9.
    np.testing.assert_allclose(own.x, ours.x, rtol=0, atol=1e-7 if kind is ce.SDCA else 1e-12)
    if not delta:  # under dropout each has an expansion of its own, which the next test holds to its error
        np.testing.assert_allclose(own.trace.objective, ours.trace.objective, rtol=1e-9)


def huber_by_enumeration(X, y, delta, x):
    masks, chances = masks_and_chances(len(x), delta)
    return scipy.special.huber(0.5, (X * x) @ masks.T - y[:, None]).mean(axis=0) @ chances


@pytest.mark.parametrize("delta", [0.01, 0.1, 0.6])
@pytest.mark.parametrize(
    ("p", "evaluation", "accuracy"), [(7, "exact", 1e-14), (14, "expansion", 2e-3), (14, "sampled", 0.05)]
)
def test_under_dropout_the_objective_is_within_its_error_of_all_masks(p, evaluation, accuracy, delta):
    (X, y), x = classification(100, p, dtype=np.float64), np.random.default_rng(1).standard_normal(p)
    problem = ce.LinearProblem(X, y, loss=ce.Huber(0.5), mu=0, dropout=delta, evaluation=evaluation)
    error = abs(problem.objective(x) - huber_by_enumeration(X, y, delta, x))
    assert error <= problem.evaluation_error(x) + 1e-14
    assert error < accuracy


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("evaluation", ["exact", "expansion", "sampled"])
@pytest.mark.parametrize("scale", [0, 1])
def test_the_gradient_is_the_derivative_of_the_value(scale, evaluation, storage):
    (X, y), x = regression(), scale * np.linspace(-2, 9, 5)
    problem = ce.LinearProblem(storage(X), y, loss="huber", dropout=0.2, evaluation=evaluation)
    np.testing.assert_allclose(problem.value_and_gradient(x)[1], approx_fprime(x, problem.objective, 1e-7), atol=1e-6)


@pytest.mark.parametrize(("p", "way"), [(4, "exact"), (1000, "expansion")])
def test_auto_takes_the_best_way_and_the_optimum_is_that_of_the_built_in_loss(p, way):
    built_in, own = (
        ce.LinearProblem(*classification(30, p), loss=loss, dropout=0.1) for loss in ("logistic", LOGISTIC)
    )
    ours, theirs = ce.find_optimum(own), ce.find_optimum(built_in)
    assert own.evaluation == way
    assert abs(ours.value - theirs.value) <= ours.error + theirs.error < 1e-5


def test_an_exact_value_of_long_rows_is_refused():
    with pytest.raises(ce.SettingError, match="exact only on rows of up to 12"):
        ce.LinearProblem(*classification(), loss="huber", dropout=0.1, evaluation="exact")


@pytest.mark.parametrize("shape", [(30, 4), (300, 700)])
def test_the_optimum_is_certified(shape):
    assert ce.find_optimum(ce.LinearProblem(*classification(*shape), loss=ce.Huber(0.3))).error < 1e-14


@pytest.mark.parametrize(
    ("value", "derivative", "curvature", "cause"),
    [
        (lambda u, b: (u - b) ** 2, lambda u, b: u - b, 2, "has the slope .* but its derivative gives"),
        (lambda u, b: (u - b) ** 2, lambda u, b: 2.002 * (u - b), 3, "but its derivative gives"),
        (lambda u, b: (u - b) ** 2, lambda u, b: 2 * (u - b), 1, "second derivative 2, above curvature=1"),
        (lambda u, b: math.cos(u - b), lambda u, b: -math.sin(u - b), 1, "not convex"),
        (lambda u, b: -math.log(u), lambda u, b: -1 / u, 1, "not finite"),
    ],
)
def test_a_loss_that_is_not_what_it_claims_is_caught_before_any_step(value, derivative, curvature, cause):
    with pytest.raises(ce.SettingError, match=cause):
        ce.LinearProblem(*regression(), loss=ce.CustomLoss(value, derivative, curvature))


@pytest.mark.parametrize("value", [lambda u, b: scipy.special.huber(1, u - b), lambda u: u, lambda u, b: "low", 3])
def test_a_function_that_numba_cannot_compile_gets_one_clear_line(value):
    with pytest.raises(
        ce.SettingError, match=r"^the loss's value cannot be compiled by numba \(.+\): write it [^\n]*$"
    ):
        ce.CustomLoss(value, logistic_derivative, 1)


def test_a_problem_with_a_custom_loss_works_in_another_process():
    problems = [ce.LinearProblem(*classification(), loss=loss) for loss in (LOGISTIC, ce.Huber(0.5))]
    program = "import pickle, sys; print([p.objective([1] * 21) for p in pickle.load(sys.stdin.buffer)])"
    result = subprocess.run(
        [sys.executable, "-c", program], input=pickle.dumps(problems), capture_output=True, cwd=ROOT
    )
    assert result.stdout.decode().strip() == str([problem.objective([1] * 21) for problem in problems])


TAU = 0.5


def expectile_value(u, b):
    return (TAU if u > b else 1 - TAU) * (u - b) ** 2


def expectile_derivative(u, b):
    return 2 * (TAU if u > b else 1 - TAU) * (u - b)


def test_a_new_loss_sees_a_changed_global_and_an_older_one_keeps_its_own(monkeypatch):
    problems = []
    for tau in (0.1, 0.9):
        monkeypatch.setitem(globals(), "TAU", tau)
        loss = ce.CustomLoss(expectile_value, expectile_derivative, 2)
        problems.append(ce.LinearProblem([[1.0], [1.0]], [0.0, 10.0], loss=loss, mu=1e-9))
    assert [ce.find_optimum(problem).x[0] for problem in problems] == pytest.approx([9, 1])


def test_a_new_loss_sees_a_changed_array_in_its_closure():
    shift = np.zeros(1)
    functions = (lambda u, b: (u - b - shift[0]) ** 2 / 2, lambda u, b: u - b - shift[0])
    before = ce.CustomLoss(*functions, 1)
    shift += 2
    assert [loss.values(np.zeros(1), np.zeros(1))[0] for loss in (before, ce.CustomLoss(*functions, 1))] == [0, 2]


def expectiles():
    """All three close over one variable."""
    losses = []
    for tau in (0.1, 0.5, 0.9):
        value = lambda u, b: (tau if u > b else 1 - tau) * (u - b) ** 2  # noqa: B023, E731
        losses.append(ce.CustomLoss(value, expectile_derivative, 2))
    return losses


def at_one(losses):
    return [float(loss.at(np.ones(1), np.zeros(1))[0]) for loss in losses]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda loss: pickle.loads(pickle.dumps(loss))])
def test_a_copy_keeps_the_values_that_the_loss_was_made_with(copied):
    assert at_one(map(copied, expectiles())) == [0.1, 0.5, 0.9]


def as_in_another_process(loss, monkeypatch):
    pickled = pickle.dumps(loss)
    monkeypatch.setattr(custom_loss, "_COMPILED", {})
    return pickle.loads(pickled)


def test_another_process_gets_the_closure_and_the_globals_of_that_time(monkeypatch):
    monkeypatch.setitem(globals(), "TAU", 0.2)
    losses = [expectiles()[0], ce.CustomLoss(expectile_value, expectile_derivative, 2)]
    monkeypatch.setitem(globals(), "TAU", 0.7)
    assert at_one(as_in_another_process(losses, monkeypatch)) == [0.1, 0.2]


@pytest.mark.parametrize("is_in_a_helper", [False, True])
def test_a_modules_attribute_travels_with_the_loss(monkeypatch, is_in_a_helper):
    def value(u, b):
        return math.weight * u * u

    monkeypatch.setattr(math, "weight", 1.0, raising=False)
    helper = numba.njit(value)
    loss = ce.CustomLoss((lambda u, b: helper(u, b)) if is_in_a_helper else value, lambda u, b: 2 * math.weight * u, 4)
    monkeypatch.setattr(math, "weight", 2.0)
    assert at_one([as_in_another_process(loss, monkeypatch)]) == [1]


def test_code_that_gives_other_numbers_in_another_process_is_refused(monkeypatch):
    loss = as_in_another_process(expectiles()[0], monkeypatch)
    loss._functions._results += 1
    with pytest.raises(ce.SettingError, match="differs in this process"):
        at_one([loss])


def test_it_keeps_the_numbers_of_a_view_that_is_changed_later():
    costs = np.ones((2, 2))[:, 0]
    loss = ce.CustomLoss(lambda u, b: costs[0] * u * u, lambda u, b: 2 * costs[0] * u, 2)
    costs[0] = 0.25
    assert at_one([loss]) == [1]


def test_a_global_that_only_an_inner_function_reads_is_seen(monkeypatch):
    def value(u, b):
        def weight():
            return TAU

        return weight() * u * u

    losses = []
    for tau in (1, 2):
        monkeypatch.setitem(globals(), "TAU", tau)
        losses.append(ce.CustomLoss(value, expectile_derivative, 2))
    assert at_one(losses) == [1, 2]


def test_it_may_call_a_compiled_helper(monkeypatch):
    half_square = numba.njit(lambda r: r * r / 2)
    loss = ce.CustomLoss(lambda u, b: half_square(u - b), lambda u, b: u - b, 1)
    assert at_one([loss, as_in_another_process(loss, monkeypatch)]) == [0.5, 0.5]


def test_a_loss_that_an_earlier_release_pickled_still_works():
    loss = pickle.loads((ROOT / "tests/data/loss-1.3.0.pickle").read_bytes())
    assert at_one([loss]) == [math.log(2)]


def test_a_loss_of_unbounded_curvature_is_sent_to_the_problem_that_fits_it():
    poisson = ce.CustomLoss(lambda u, b: math.exp(u) - b * u, lambda u, b: math.exp(u) - b, curvature=50)
    with pytest.raises(ce.SettingError, match=r"above curvature=50.*BatchProblem"):
        ce.LinearProblem([[1.0], [2.0]], [3, 40], loss=poisson)

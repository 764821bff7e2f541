import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catalyst_exp as ce
from tests.models import SELF_TUNING, Model

POINT = np.linspace(-1, 1, 5)


@given(st.integers(1, 90), st.integers(1, 100))
def test_the_batches_are_weighted_so_that_their_mean_is_the_mean_of_the_samples(n, size):
    model = Model(n=n)
    problem = model.problem(batch_size=size, mu=0.3)
    assert sorted(np.concatenate(problem.batches)) == list(range(n))
    assert max(map(len, problem.batches)) <= size
    assert problem.objective(POINT) == pytest.approx(model.value(POINT) + 0.15 * POINT @ POINT)
    whole = model(POINT, np.arange(n), None)[1] + 0.3 * POINT
    np.testing.assert_allclose(problem.full_gradient(POINT, np.random.default_rng(0)), whole, atol=1e-13)
    np.testing.assert_allclose(problem.exact_gradient(POINT), whole, atol=1e-13)


@pytest.mark.parametrize(("n", "count"), [(100, 100), (256, 256), (257, 129), (25_600, 256)])
def test_there_are_about_256_batches(n, count):
    assert ce.BatchProblem(Model(), n=n, dimension=5).n == count


@pytest.mark.parametrize(("room", "count"), [(4 * 2 * 256 * 40, 256), (4 * 2 * 256 * 40 - 1, 128), (100, 1)])
def test_there_are_fewer_if_the_tables_would_take_over_a_quarter_of_the_memory(monkeypatch, room, count):
    monkeypatch.setattr("catalyst_exp.problems.batches.memory_limit", lambda: ("", room))
    assert ce.BatchProblem(Model(), n=2560, dimension=5).n == count


def test_a_batch_size_whose_tables_cannot_fit_is_refused():
    with pytest.raises(ce.DataError, match=r"batch_size=1: two tables of vectors need .* GB"):
        ce.BatchProblem(Model(), n=10**6, dimension=10**8, batch_size=1)


def test_the_seed_decides_the_split():
    first, again, other = (Model().problem(seed=seed).batches[0].tolist() for seed in (0, 0, 1))
    assert first == again != other


def test_a_rule_for_mu_counts_samples_and_not_batches():
    assert Model(n=300).problem(mu="1/10n").mu == pytest.approx(1 / 3000)


@pytest.mark.parametrize("penalty", [None, ce.L1(0.02), ce.CustomPenalty(ce.L1(0.02).prox, ce.L1(0.02).value)])
def test_the_optimum_is_found_without_a_smoothness(penalty):
    model = Model("poisson")
    optimum = ce.find_optimum(model.problem(mu=0.01, penalty=penalty, batch_size=100))
    assert optimum.value == pytest.approx(model.least(0.01, 0.02 if penalty else 0), abs=1e-11)


OTHERS = [ce.SVRG(), ce.SAGA(), ce.MISO(), ce.Catalyst(ce.MISO()), ce.AdaptiveCatalyst(ce.SAGA()), ce.ISTA()]


@pytest.mark.parametrize("method", [*OTHERS, ce.SGD(), ce.AcceleratedGradient()], ids=repr)
def test_other_methods_refuse_it_without_a_smoothness_and_name_the_one_that_fits(method):
    with pytest.raises(ce.IncompatibleError, match=r"smoothness.*AdaptiveCatalyst\(MISO\(\)\)"):
        ce.iterate(Model().problem(mu=0.1), method)


@pytest.mark.parametrize("method", OTHERS, ids=repr)
def test_other_methods_solve_it_with_one(method):
    model = Model(n=100)
    problem = model.problem(mu=0.1, smoothness=(model.X**2).sum(axis=1).max() / 4, penalty=ce.L1(0.02))
    solution = ce.solve(problem, method, epochs=2000, eval_every=20, tolerance=1e-9)
    assert solution.trace.objective[-1] == pytest.approx(model.least(0.1, 0.02), abs=1e-9)


@pytest.mark.parametrize("method", [ce.SVRG(), ce.SAGA(), ce.MISO(), ce.SGD()], ids=repr)
def test_the_passes_count_every_call(method):
    problem = (model := Model()).problem(mu=0.1, smoothness=20)
    points = ce.iterate(problem, method)
    first, _ = next(point for point in points if point.epoch == 1), (calls := model.calls)
    last = next(point for point in points if point.epoch == 6)
    assert last.passes - first.passes == pytest.approx((model.calls - calls) / problem.n)


def test_under_noise_the_trace_needs_a_value_and_the_optimum_a_gradient():
    model = Model("squared", noise=0.1)
    assert np.isnan(ce.solve(model.problem(), SELF_TUNING, epochs=1).trace.objective).all()
    with pytest.raises(ce.IncompatibleError, match="exact_gradient"):
        ce.find_optimum(model.problem(mu=0.1, value=model.value))


def test_a_function_that_draws_without_any_effect_has_no_noise():
    model = Model()
    problem = ce.BatchProblem(lambda x, i, rng: model(x + 0 * rng.random(), i, rng), n=300, dimension=5)
    assert not problem.has_noise


def changed(value=lambda f: f, gradient=lambda g: g):
    model = Model()

    def function(x, indices, rng):
        f, g = model(x, indices, rng)
        return value(f), gradient(g)

    return function


OUTSIDE = np.random.default_rng(0)
FAULTS = {
    "a column": (changed(gradient=lambda g: g[:, None]), r"shape \(5, 1\), but dimension=5"),
    "no mean": (changed(value=lambda f: np.full(3, f)), r"loss of shape \(3,\)"),
    "no value": (lambda x, i, rng: x, "must return the mean loss and its gradient"),
    "wrong sign": (changed(gradient=np.negative), "disagrees with its value"),
    "a sum": (changed(gradient=lambda g: 10 * g), "disagrees with its value"),
    "a half": (changed(value=lambda f: 2 * f), "disagrees with its value"),
    "a lost entry": (changed(gradient=lambda g: g * [1, 0, 1, 1, 0]), "disagrees with its value"),
    "NaN": (changed(gradient=lambda g: g * np.nan), "not finite at the start"),
    "infinite": (changed(value=lambda f: np.inf), "not finite at the start"),
    "outside noise": (changed(gradient=lambda g: g + OUTSIDE.normal(0, 0.01, 5)), "draw all noise from the rng"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_function_is_refused_before_the_first_step(fault):
    function, message = FAULTS[fault]
    with pytest.raises(ce.SettingError, match=message):
        ce.iterate(ce.BatchProblem(function, n=300, dimension=5, batch_size=10), SELF_TUNING)


def test_one_row_of_nan_is_found_whichever_batch_holds_it():
    problem = (model := Model()).problem()
    model.X[problem.batches[-1][0]] = np.nan
    with pytest.raises(ce.SettingError, match="look for NaN in the data"):
        ce.iterate(problem, SELF_TUNING)


def test_a_function_may_write_to_its_arguments():
    model = Model()

    def careless(x, indices, rng):
        result = model(x, indices, rng)
        x[:], indices[:] = 7, 0
        return result

    problems = model.problem(), ce.BatchProblem(careless, n=300, dimension=5, batch_size=10)
    np.testing.assert_array_equal(*(ce.solve(problem, SELF_TUNING, epochs=3).x for problem in problems))


@pytest.mark.parametrize("key", ["n", "dimension", "batch_size", "smoothness", "mu", "seed"])
def test_a_negative_setting_is_refused_by_name(key):
    with pytest.raises(ce.SettingError, match=f"^{key}=-1"):
        Model().problem(**{key: -1})

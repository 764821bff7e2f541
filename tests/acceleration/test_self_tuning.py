import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import catalyst_exp as ce
from tests.helpers import example
from tests.models import LINKS, SELF_TUNING, Model

pytestmark = pytest.mark.filterwarnings("error")


def solved(problem, epochs=60, **options):
    return ce.solve(problem, SELF_TUNING, epochs=epochs, eval_every=epochs, **options)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("mu", "l1"), [(0, 0), (0.01, 0), (0, 0.02), (100, 0.02)])
def test_it_reaches_the_minimum_with_nothing_given(link, mu, l1):
    model = Model(link)
    solution = solved(model.problem(mu=mu, penalty=ce.L1(l1)), epochs=40)
    assert solution.trace.objective[-1] == pytest.approx(model.least(mu, l1), abs=1e-8)


@pytest.mark.parametrize("l1", [0, 0.02])
def test_columns_may_be_in_their_own_units(l1):
    model = Model(p=8, columns=[1, 1, 1, 1, 30, 1e3, 1e4, 1e6])
    assert solved(model.problem(penalty=ce.L1(l1))).trace.objective[-1] == pytest.approx(model.least(0, l1), abs=1e-8)


def test_a_column_may_be_far_narrower_than_the_rest():
    model = Model(p=8, columns=[1e-4, *[1] * 7])
    assert solved(model.problem()).trace.objective[-1] == pytest.approx(model.least(), abs=1e-8)


@pytest.mark.parametrize("share", [1, 0.01], ids=["narrow", "narrow and rare"])
def test_such_a_column_does_not_stall_a_loss_that_holds_its_own_ridge_term(share):
    model = Model(n=1000, p=8, columns=[1e-4, *[1] * 7])
    model.X[int(1000 * share) :, 0] = 0

    def with_ridge(x, indices, rng):
        value, gradient = model(x, indices, rng)
        return value + 0.005 * x @ x, gradient + 0.01 * x

    best = ce.find_optimum(ce.LinearProblem(model.X, model.y, mu=0.01)).value
    solution = solved(ce.BatchProblem(with_ridge, n=1000, dimension=8, batch_size=10), 30)
    assert solution.trace.objective[-1] == pytest.approx(best, abs=1e-8)


def test_a_penalty_that_is_not_separable_gets_one_step():
    model, penalty = Model(p=6, columns=[1, 1, 1, 1, 5, 5]), example("group_lasso").GroupLasso(0.05, 2)
    best = ce.find_optimum(ce.LinearProblem(model.X, model.y, mu=0.01, penalty=penalty)).value
    assert solved(model.problem(mu=0.01, penalty=penalty), 100).trace.objective[-1] == pytest.approx(best, abs=1e-8)


def test_it_comes_back_from_a_start_at_which_the_loss_is_saturated():
    model = Model(n=1000, p=10)
    solution = solved(model.problem(), epochs=80, x0=1000 * np.cos(np.arange(10)))
    assert solution.trace.objective[-1] == pytest.approx(model.least(), abs=1e-8)


def test_it_retreats_where_the_curvature_grows():
    counts = 1e4 + np.arange(100)

    def poisson(x, indices, rng):
        return np.exp(x[0]) - x[0] * counts[indices].mean(), np.exp(x) - counts[indices].mean()

    assert np.exp(solved(ce.BatchProblem(poisson, n=100, dimension=1, batch_size=5)).x) == pytest.approx(counts.mean())


def test_a_start_at_the_minimum_stays_there():
    problem = ce.BatchProblem(lambda x, i, rng: (x @ x / 2, x), n=10, dimension=3)
    assert not solved(problem, 5).x.any()


def test_a_loss_that_turns_to_nan_for_good_is_an_error():
    model = Model()
    function = lambda x, i, rng: model(x * (1 if model.calls < 150 else np.nan), i, rng)  # noqa: E731
    with pytest.raises(ce.CatalystError, match="not finite however short the step"), np.errstate(invalid="ignore"):
        solved(ce.BatchProblem(function, n=300, dimension=5, batch_size=10))


def test_it_also_solves_a_finite_sum_whose_smoothness_is_far_too_large():
    model = Model(n=40)

    def gradient(x, i, rng):
        return model(x, [i], rng)[1] + 0.01 * x

    problem = ce.FiniteSumProblem(gradient, n=40, dimension=5, smoothness=1e9, mu=0.01)
    x = solved(problem).x
    assert model.value(x) + 0.005 * x @ x == pytest.approx(model.least(0.01), abs=1e-8)


def test_under_noise_the_gap_keeps_falling():
    """Gaussian noise of the deviation σ on the features of least squares is a ridge term of the weight σ²."""
    model = Model("squared", n=200, noise=0.5)
    problem = model.problem(value=lambda x: model.value(x) + 0.125 * x @ x)
    traces = [ce.solve(problem, SELF_TUNING, epochs=128, eval_every=8, seed=seed).trace for seed in range(3)]
    gaps = np.mean([trace.objective for trace in traces], axis=0) - model.least(mu=0.25)
    assert 0 < gaps[-1] < gaps[1] / 5


@pytest.mark.parametrize("noise", [0, 0.1])
def test_its_passes_count_every_call_after_the_checks_of_the_function(noise):
    problem = (model := Model(noise=noise)).problem()
    problem.check_start(np.zeros(5))
    model.calls = 0
    problem.check_start(np.zeros(5))
    checks, model.calls = model.calls, 0
    last = next(point for point in ce.iterate(problem, SELF_TUNING) if point.epoch == 10)
    assert last.passes == pytest.approx((model.calls - checks) / problem.n)


def test_it_warns_once_of_a_model_that_is_not_convex():
    model = Model()

    def bent(x, indices, rng):
        return np.cos(z := model.X[indices] @ x).mean(), -np.sin(z) @ model.X[indices] / len(indices)

    with pytest.warns(RuntimeWarning, match="not convex") as caught:
        solved(ce.BatchProblem(bent, n=300, dimension=5, batch_size=10), 10, x0=np.full(5, 0.1))
    assert len(caught) == 1


def test_rounding_in_float32_is_not_taken_for_negative_curvature():
    X = Model().X.astype(np.float32)
    y = X @ np.arange(5, dtype=np.float32)

    def exact_fit(x, indices, rng):
        residuals = X[indices] @ x.astype(np.float32) - y[indices]
        return (residuals**2).mean() / 2, residuals @ X[indices] / len(indices)

    x = solved(ce.BatchProblem(exact_fit, n=300, dimension=5, batch_size=10), 150).x
    np.testing.assert_allclose(x, np.arange(5), atol=1e-5)


def test_it_keeps_two_tables_and_a_few_vectors():
    p, terms = 5000, 64
    problem = ce.BatchProblem(lambda x, i, rng: ((x - i[0]) @ (x - i[0]) / 2, x - i[0]), n=terms, dimension=p)
    tracemalloc.start()
    solved(problem, 3)
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert peak < (2 * terms + 30) * p * 8


@pytest.mark.parametrize("setting", [{"kappa": 1.0}, {"batch": 2}, {"averaged": True}])
def test_a_setting_that_it_would_ignore_is_refused(setting):
    with pytest.raises(ce.IncompatibleError, match=f"takes no {next(iter(setting))}"):
        ce.iterate(Model().problem(mu=0.1), ce.AdaptiveCatalyst(ce.MISO(), **setting))


powers = st.floats(-4, 4)


@settings(max_examples=60)
@given(
    link=st.sampled_from(list(LINKS)),
    columns=st.lists(powers, min_size=1, max_size=6),
    size=powers,
    distance=st.sampled_from([0, 0.1, 1, 3]),
    batch_size=st.sampled_from([3, 7, 20, 50, 120]),
    has_penalty=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_no_run_diverges(link, columns, size, distance, batch_size, has_penalty, seed):
    model = Model(link, 120, len(columns), 10.0 ** np.array(columns), 10.0**size, seed)
    start = distance * np.random.default_rng(seed).standard_normal(len(columns)) / model.columns
    problem = model.problem(batch_size=batch_size, penalty=ce.L1(0.01 * has_penalty * model.size))
    first, last = solved(problem, 30, x0=start, seed=seed).trace.objective - model.least(0, 0.01 * has_penalty)
    assert last <= first + 1e-9 * model.size

from functools import cache

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import catalyst_exp as ce
from catalyst_exp.acceleration import adaptive
from catalyst_exp.optimum.goal import max_l1_weight
from catalyst_exp.results import checkpoints
from catalyst_exp.solvers.driver import Run
from tests.helpers import ONE, classification, curves, example

SAGA = ce.AdaptiveCatalyst(ce.SAGA())


@cache
def hard(penalty=None, loss="logistic", mu="1/300n"):
    """Wide and separable, so that the weak ridge term is all the curvature that there is."""
    problem = ce.LinearProblem(*classification(60, 80), loss=loss, mu=mu, penalty=penalty)
    return problem, ce.find_optimum(problem).value


def gap(method, problem, best, epochs=60, seed=0):
    return ce.solve(problem, method, epochs=epochs, eval_every=epochs, seed=seed).trace.objective[-1] - best


def passes_to(accuracy, method, problem, best):
    return next(point.passes for point in ce.iterate(problem, method) if problem.objective(point.x) - best < accuracy)


@pytest.mark.parametrize("inner", [ce.SAGA(), ce.SVRG(), ce.SDCA()], ids=["saga", "svrg", "sdca"])
def test_a_vanishing_penalty_changes_the_gap_by_less_than_the_seeds_do(inner):
    plain, penalised = (
        np.log([gap(ce.AdaptiveCatalyst(inner), *hard(penalty), epochs=20, seed=seed) for seed in range(5)])
        for penalty in (None, ce.L1(1e-12))
    )
    assert plain.min() > np.log(1e-13), "the gaps must be above rounding"
    assert abs(plain.mean() - penalised.mean()) <= plain.std()


def test_the_same_penalty_takes_the_papers_catalyst_its_gain():
    plain, penalised = (gap(ce.Catalyst(ce.SAGA()), *hard(penalty), epochs=150) for penalty in (None, ce.L1(1e-12)))
    assert penalised > 5 * plain


@pytest.mark.parametrize("penalty", [None, ce.L1(1e-4)])
def test_it_takes_a_third_of_the_passes_of_the_papers_catalyst(penalty):
    assert passes_to(1e-6, SAGA, *hard(penalty)) < passes_to(1e-6, ce.Catalyst(ce.SAGA()), *hard(penalty)) / 3


@pytest.mark.parametrize(
    ("inner", "follow"),
    [(ce.SAGA(), "assumed"), (ce.SDCA(), "assumed"), (ce.SDCA(shuffle=False), "measured")],
    ids=["saga", "sdca", "iid"],
)
@pytest.mark.filterwarnings("ignore:the run ends far above")
def test_raising_kappa_is_what_keeps_least_squares_stable(monkeypatch, inner, follow):
    (problem, best), method = hard(loss="squared", mu="1/10000n"), ce.AdaptiveCatalyst(inner, follow=follow)
    assert gap(method, problem, best, epochs=400) < 1e-6
    monkeypatch.setattr(adaptive, "MOST_DOUBLINGS", 0)
    assert not gap(method, problem, best, epochs=400) < 1e-6


@pytest.mark.parametrize("settings", [{"step_scale": 0.1}, {"batch": 10}])
def test_kappa_grows_as_an_epoch_does_less(settings):
    problem = hard()[0]
    assert ce.AdaptiveCatalyst(ce.SAGA(**settings)).kappa_for(problem) == pytest.approx(10 * SAGA.kappa_for(problem))


@pytest.mark.parametrize(("rise", "restarts"), [(1e-9, True), (1e-17, False), (-1e-9, False)])
def test_a_check_restarts_the_momentum_if_f_has_risen_beyond_rounding(rise, restarts):
    run = Run(hard()[0], SAGA, seed=0)
    for _ in range(10):
        run.advance()
    run.state.checked = run.problem.objective(run.state.x) - rise
    run.advance()
    assert (run.state.alpha == 1) == restarts
    assert run.state.doublings == restarts


@pytest.mark.parametrize("step_scale", [0.1, 1, 1.5])
@pytest.mark.parametrize(("inner", "for_table"), [(ce.SAGA(), 1), (ce.SDCA(), 0)], ids=["saga", "sdca"])
def test_an_epoch_is_one_stage_and_one_pass_and_every_check_is_charged(inner, for_table, step_scale):
    run = Run(hard()[0], ce.AdaptiveCatalyst(inner, step_scale=step_scale), seed=0)
    assert run.complete(25).trace.passes[-1] == pytest.approx(for_table + 25 + 2)
    assert run.state.k == 24


def test_a_check_of_a_sampled_objective_is_charged_for_each_mask():
    problem = ce.LinearProblem(*classification(), dropout=0.1, evaluation="sampled", masks=7)
    assert ce.solve(problem, ce.AdaptiveCatalyst(ce.SVRG(anchor="pooled")), epochs=11).trace.passes[-1] == 22 + 7


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("sampling", ["uniform", "importance"])
@pytest.mark.parametrize("kind", [ce.SAGA, ce.SVRG, ce.MISO, ce.SDCA])
def test_it_takes_an_intercept_weights_and_unequal_rows_without_a_ridge(kind, sampling, storage):
    X, y = classification(30, 6, dtype=np.float64)
    rows, weights = storage(X * np.linspace(0.5, 3, 30)[:, None]), np.arange(30) % 3
    problem = ce.LinearProblem(rows, y, mu=0, penalty=ce.L1(0.02), intercept=True, weights=weights)
    method = ce.AdaptiveCatalyst(kind(sampling=sampling))
    assert gap(method, problem, ce.find_optimum(problem).value, epochs=150) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(
    "inner",
    [ce.ISTA(), ce.AccSVRG(), ce.Katyusha(), ce.SAGA(batch=7), ce.SVRG(batch=7), ce.SAGA(averaged=True), "sarah"],
    ids=str,
)
def test_it_takes_any_inner_method(inner):
    problem = ce.LinearProblem(*classification(30, 6), mu=0.004)
    method = ce.AdaptiveCatalyst(example("sarah").SARAH() if inner == "sarah" else inner)
    assert ce.solve(problem, method, epochs=1000, eval_every=10, tolerance=1e-10).status == "converged"


@pytest.mark.parametrize("inner", [ce.SAGA(), ce.SVRG(), ce.SDCA()], ids=["saga", "svrg", "sdca"])
@pytest.mark.parametrize("follow", ["assumed", "measured"])
@pytest.mark.filterwarnings("ignore:the run ends far above")
def test_it_resumes_bit_for_bit_across_checks_and_restarts(tmp_path, monkeypatch, inner, follow):
    monkeypatch.setattr(adaptive, "ROUNDING", -1.0)  # so that each check finds a rise
    problem, method = hard(ce.L1(1e-6), "squared", 0)[0], ce.AdaptiveCatalyst(inner, kappa="L/8n", follow=follow)
    for epochs in range(1, 33):
        run = Run(problem, method, seed=4)
        checkpoints.resume(tmp_path / "c.npz", run, epochs)
        trace = run.complete(epochs).trace
        checkpoints.save(tmp_path / "c.npz", run)
    whole = ce.solve(problem, method, epochs=32, seed=4).trace
    assert run.state.doublings > 0
    assert [*trace.passes, *trace.objective] == [*whole.passes, *whole.objective]


def term(noise):
    return lambda x, i, rng: x * (1 + noise * rng.standard_normal()) - i


@pytest.mark.parametrize(
    "problem",
    [
        ce.LinearProblem(*classification(), dropout=0.1),
        ce.LinearProblem(*classification(), dropout=ce.Dropout(0.1, "gradient")),
        ce.FiniteSumProblem(term(0.1), n=3, dimension=2, smoothness=2, value=np.sum),
    ],
    ids=["features", "gradient", "a user's, which is zero at the origin"],
)
def test_under_noise_it_refuses_and_names_the_pooled_anchor(problem):
    with pytest.raises(ce.IncompatibleError, match=r"noise that SAGA leaves.*anchor=.pooled"):
        ce.solve(problem, SAGA)


def test_it_refuses_a_problem_without_a_value():
    with pytest.raises(ce.IncompatibleError, match="needs the problem's value"):
        ce.solve(ce.FiniteSumProblem(term(0), n=3, dimension=2, smoothness=2), SAGA)


def test_a_sweep_skips_it_under_noise_unless_its_anchor_is_pooled(cli):
    code, output = cli(f"-m {ONE} delta=0.1 method=adacat-saga,adacat-svrg method.anchor=pooled")
    assert code == 0
    assert "skipping method=adacat-saga: AdaptiveCatalyst would restart on the noise" in output
    assert set(curves().method) == {"adacat-svrg"}


def small_problem(seed, rows, loss, mu, share):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(30, 200), rng.integers(2, 30)
    X = np.eye(p)[rng.integers(p, size=n)] if rows == "one-hot" else rng.standard_normal((n, p))
    X *= np.geomspace(1, 0.01, p) if rows == "ill scaled" else 1
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    y = X @ rng.standard_normal(p) + rng.standard_normal(n)
    y = y if loss in ("squared", "huber") else y > np.median(y)
    weight = share * max_l1_weight(ce.LinearProblem(X, y, loss=loss), ce.L1(1.0))
    return ce.LinearProblem(X, y, loss=loss, mu=mu, penalty=ce.L1(weight))


@pytest.mark.parametrize("inner", [ce.SAGA(), ce.SVRG()], ids=["saga", "svrg"])
@given(
    seed=st.integers(0, 10**6),
    rows=st.sampled_from(["Gaussian", "one-hot", "ill scaled"]),
    loss=st.sampled_from(["logistic", "squared_hinge", "squared", "huber"]),
    mu=st.sampled_from(["1/n", "1/10n", "1/1000n"]),
    share=st.sampled_from([0, 0.01]),
)
def test_it_takes_at_most_three_times_its_inner_methods_passes(inner, seed, rows, loss, mu, share):
    problem = small_problem(seed, rows, loss, mu, share)
    best, plain = ce.find_optimum(problem).value, ce.solve(problem, inner, passes=100, seed=seed).trace
    goal = max(plain.objective.min(), best + 1e-8)
    allowed = 3 * plain.passes[np.argmax(plain.objective <= goal)]
    assert ce.solve(problem, ce.AdaptiveCatalyst(inner), passes=allowed, seed=seed).trace.objective.min() <= goal


def easy_least_squares(**settings):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 50))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    return ce.LinearProblem(X, X @ rng.standard_normal(50) + rng.standard_normal(2000), loss="squared", **settings)


@pytest.mark.parametrize(("follow", "converges"), [("measured", True), ("assumed", False)])
@pytest.mark.filterwarnings("ignore:the run ends far above")
def test_on_easy_least_squares_only_the_measured_shift_converges_as_svrg_does(follow, converges):
    problem, method = easy_least_squares(), ce.AdaptiveCatalyst(ce.SVRG(), follow=follow)
    statuses = {ce.solve(problem, method, passes=50, tolerance=1e-9, seed=seed).status for seed in range(5)}
    assert (statuses == {"converged"}) == converges


@pytest.mark.parametrize(("anchor", "accuracy"), [("expected", 1e-10), ("pooled", 1e-3)])
def test_it_is_stable_on_easy_data_under_dropout(anchor, accuracy):
    problem = easy_least_squares(dropout=0.1, intercept=True)
    assert gap(ce.AdaptiveCatalyst(ce.SVRG(anchor=anchor)), problem, ce.find_optimum(problem).value, 25) < accuracy


@pytest.mark.parametrize("curvature", [0.1, 1.0, 30.0])
def test_the_measured_share_is_that_of_an_exact_proximal_step(curvature):
    kappa, centres = 2.0, (np.array([1.0, -2.0]), np.array([0.5, 3.0]))
    before, now = (kappa * y / (kappa + curvature) for y in centres)
    state = adaptive.AdaptiveState(
        now, inner=ce.State(now), y=centres[1], previous=before, alpha=1.0, previous_y=centres[0]
    )
    assert adaptive._followed_share(state, 0.9) == pytest.approx(min(kappa / (kappa + curvature), 0.9))


def test_an_unknown_rule_is_refused():
    with pytest.raises(ce.SettingError, match="follow=guessed"):
        ce.AdaptiveCatalyst(ce.SAGA(), follow="guessed")

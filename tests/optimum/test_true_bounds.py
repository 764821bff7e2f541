"""No bound is false under dropout, on either side of any threshold, or from any start. The truth sums every mask."""

import warnings

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import catalyst_exp as ce
from catalyst_exp.estimators import CatalystClassifier, CatalystRegressor
from catalyst_exp.optimum import certificates, plan, rounds, sampling
from catalyst_exp.optimum.lasso import solver as lasso
from catalyst_exp.optimum.lasso import working_set
from catalyst_exp.problems.dropout import evaluator, expectation
from tests.helpers import example, masks_and_chances
from tests.optimum.test_honesty import LOSSES, Case

# Each threshold, the modules that read it, and a value that puts these small problems on its other side.
THRESHOLDS = [
    ("SMALL_DATA", [plan], 0),
    ("MOST_FEATURES", [plan, certificates], 1),
    ("MOST_COORDINATES", [working_set, lasso], 2),
    ("CHEAP_NEWTON", [plan], 0),
    ("TALL", [plan], 1),
    ("FEW_FEATURES", [plan], 0),
    ("SOME_FEATURES", [plan], 0),
    ("SLOW_CONDITION", [plan], 0),
    ("WORST_CONDITION", [plan], 1),
    ("UNEQUAL_ROWS", [sampling], 1),
    ("SHORT_ROWS", [plan], 0),
    ("CLOSE_EXPANSION", [rounds], 0),
    ("FEW_ENTRIES", [evaluator], 0),
    ("FEW_MASKS", [evaluator], 1),
    ("EXACT_BUDGET", [evaluator], 0),
    ("TOLERANCE", [evaluator], 1),
    ("MOST_ENTRIES", [evaluator, expectation], 2),
    ("CHECK_BUDGET", [expectation], 0),
]


def over_every_mask(case):
    """The same F, as a problem without noise that has a row for each row and mask."""
    masks, chances = masks_and_chances(case.X.shape[1], case.settings["dropout"])
    rows = (case.X[:, None] * masks).reshape(-1, case.X.shape[1])
    return case._replace(X=rows, y=np.repeat(case.y, len(masks)), weights=np.outer(case.weights, chances).ravel())


def draw(rng):
    n, p = [(40, 3), (40, 6), (6, 9)][rng.integers(3)]
    loss = str(rng.choice(list(LOSSES)))
    X = rng.standard_normal((n, p)) * (rng.random((n, p)) < rng.choice([0.6, 1]))
    X[0] = rng.standard_normal(p)
    dominant = np.eye(p)[0] * 5 if rng.random() < 0.5 else rng.standard_normal(p)
    y = X @ dominant + rng.choice([0.3, 1]) * rng.standard_normal(n)
    if loss in ("logistic", "squared_hinge"):
        y = np.where(y > np.median(y), 1.0, -1.0)
    elif loss != "log_cosh":
        y *= rng.choice([0.1, 1, 10, 1000])
    settings = {
        "alpha": float(rng.choice([1e-4, 1e-2, 0.3])),
        "l1_ratio": float(rng.choice([0, 0, 0.5, 1])),
        "dropout": float(rng.choice([0, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9])),
        "positive": bool(rng.random() < 0.1),
        "fit_intercept": bool(rng.random() < 0.7),
        "max_iter": int(rng.choice([3, 2000, 2000, 2000, 2000])),
    }
    weights = rng.integers(1, 4, n) if rng.random() < 0.3 else np.ones(n)
    return Case(X * rng.choice([0.3, 1, 10]), y, weights, loss, rng.random() < 0.3, settings)


def check(seed):
    """Returns whether a fit that could have been certified warned instead."""
    rng = np.random.default_rng(seed)
    case, lowered = draw(rng), [one for one in THRESHOLDS if rng.random() < 0.5]
    start = rng.standard_normal(case.X.shape[1] + 1) * rng.choice([0.1, 3]) if rng.random() < 0.4 else None
    with pytest.MonkeyPatch.context() as patch:
        for name, modules, value in lowered:
            for module in modules:
                patch.setattr(module, name, value)
        model, warned = case.fit(start)
    truth, kept = over_every_mask(case), 1 - case.settings["dropout"]
    point = model.coef_.ravel() / kept, float(np.ravel(model.intercept_)[0])
    value = truth.objective(*point)
    assert value - truth.least_objective(point) <= model.gap_bound_ + 1e-12 * value, seed
    assert warned or model.gap_bound_ <= 1e-6 * value, seed
    if start is None:
        start = np.zeros(case.X.shape[1] + 1)
    first = start[:-1].clip(0 if model.positive else None) / kept, start[-1] * model.fit_intercept
    assert value <= truth.objective(*first) * (1 + 1e-6), seed
    is_own_loss_on_long_rows = case.loss == "log_cosh" and any(name == "MOST_ENTRIES" for name, *_ in lowered)
    return bool(warned) and model.max_iter > 3 and not is_own_loss_on_long_rows


@pytest.mark.parametrize("seeds", np.arange(48).reshape(4, -1), ids=lambda seeds: f"from {seeds[0]}")
def test_the_bound_holds_the_true_gap_and_no_fit_ends_above_its_start(seeds):
    assert sum(map(check, seeds)) <= 1, "a warning must not be the usual way out"


def few_columns(loss, scale=1.0, p=9):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20, p))
    y = X[:, 0] + 0.3 * rng.standard_normal(20)
    return X, scale * y if loss == "huber" else np.sign(y)


def true_value_and_gradient(loss, X, y, delta, x):
    masks, chances = masks_and_chances(X.shape[1], delta)
    values, slopes = LOSSES[loss]((X * x[:-1]) @ masks.T + x[-1], y[:, None])
    slopes = slopes * chances / len(X)
    return float((values @ chances).mean()), np.append((X * (slopes @ masks)).sum(axis=0), slopes.sum())


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", "huber"])
@pytest.mark.parametrize("size", [1e-3, 1, 30])
@pytest.mark.parametrize("delta", [0.05, 0.9])
def test_refined_evaluations_close_in_on_the_mean_over_every_mask(monkeypatch, loss, size, delta):
    monkeypatch.setattr(evaluator, "FEW_ENTRIES", 0)
    monkeypatch.setattr(evaluator, "FEW_MASKS", 1)
    (X, y), x = few_columns(loss), size * np.random.default_rng(1).standard_normal(10)
    value, gradient = true_value_and_gradient(loss, X, y, delta, x)
    problem = ce.LinearProblem(X, y, loss=loss, mu=0, dropout=delta, intercept=True)
    for _ in range(4):
        problem = problem.refined()
        assert abs(problem.objective(x) - value) <= problem.evaluation_error(x) + 1e-11 * value
    assert problem.objective(x) == pytest.approx(value, rel=1e-7)
    np.testing.assert_allclose(problem.value_and_gradient(x)[1], gradient, atol=1e-4 * np.abs(gradient).max())


@pytest.mark.parametrize(("p", "is_exact"), [(9, True), (12, True), (13, False)])
def test_on_rows_of_up_to_twelve_entries_the_last_refinement_goes_through_every_mask(p, is_exact):
    """Where the targets dwarf Huber's threshold, no integral is fine enough."""
    problem = ce.LinearProblem(*few_columns("huber", 1000, p), loss="huber", dropout=0.1)
    while finer := problem.refined():
        problem = finer
    assert problem.is_approximate != is_exact


@pytest.mark.parametrize("evaluation", ["auto", "expansion", "sampled"])
@pytest.mark.parametrize("loss", ["squared_hinge", "huber"])
def test_an_optimums_bound_is_about_the_true_f(loss, evaluation):
    X, y = few_columns(loss, 10)
    settings = {"loss": loss, "mu": 1e-2, "dropout": 0.5, "intercept": True}
    rough = ce.find_optimum(ce.LinearProblem(X, y, evaluation=evaluation, **settings))
    best = ce.find_optimum(ce.LinearProblem(X, y, **settings), tolerance=1e-7)
    true_values = [true_value_and_gradient(loss, X, y, 0.5, x)[0] + 5e-3 * x[:-1] @ x[:-1] for x in (rough.x, best.x)]
    assert true_values[0] - true_values[1] <= rough.bound


@pytest.mark.parametrize(("evaluation", "status"), [("expansion", "finished"), ("exact", "converged")])
def test_a_run_has_converged_only_if_its_true_gap_has(evaluation, status):
    problem = ce.LinearProblem(*few_columns("logistic"), mu=0.03, dropout=0.5, evaluation=evaluation)
    solution = ce.solve(problem, ce.LBFGS(), epochs=40, tolerance=1e-9)
    assert problem.computed_gap_bound(solution.x) < 1e-9
    assert (solution.status, solution.gap_bound <= 1e-9) == (status, status == "converged")


@pytest.mark.parametrize("short_rows", [0, plan.SHORT_ROWS], ids=["by the expansion first", "without it"])
def test_one_dominant_feature_does_not_lead_the_search_astray(monkeypatch, short_rows):
    """The expansion has no lower bound there, which misled only the search for large data."""
    monkeypatch.setattr(plan, "SHORT_ROWS", short_rows)
    monkeypatch.setattr(plan, "SMALL_DATA", 0)
    X = (rng := np.random.default_rng(0)).standard_normal((500, 6))
    y, (masks, _) = X[:, 0] + 0.3 * rng.standard_normal(500) > 0, masks_and_chances(6, 0.5)
    every_mask = (X[:, None] * masks).reshape(-1, 6), np.repeat(y, len(masks))
    truth = LogisticRegression(C=1 / (1e-4 * 500 * len(masks)), solver="newton-cholesky", tol=1e-10).fit(*every_mask)
    model = CatalystClassifier(dropout=0.5, max_iter=100, random_state=0).fit(X, y)
    assert model.coef_[0, 0] == pytest.approx(0.5 * truth.coef_[0, 0], abs=1e-3)  # for rows without dropout


@pytest.mark.parametrize(
    "estimator", [CatalystClassifier(), CatalystClassifier("squared_hinge"), CatalystRegressor("huber")], ids=str
)
def test_the_built_in_losses_reach_tol_on_long_rows(estimator):
    X = np.random.default_rng(0).standard_normal((30, 200)) / 5
    with warnings.catch_warnings(action="error"):
        estimator.set_params(dropout=0.5, alpha=1e-2).fit(X, 5 * np.sign(X[:, 0]))
    assert estimator.gap_bound_ < 1e-5


def test_on_long_rows_fine_evaluations_only_correct_the_expansion(monkeypatch):
    X = np.random.default_rng(0).standard_normal((200, 40)) / 3
    fine, evaluate = [], expectation.Refined.evaluate
    monkeypatch.setattr(expectation.Refined, "evaluate", lambda *arguments: fine.append(1) or evaluate(*arguments))
    monkeypatch.setattr(plan, "SMALL_DATA", 0)

    def fit():
        fine.clear()
        with warnings.catch_warnings(action="error"):
            model = CatalystClassifier(dropout=0.1, alpha=1e-3, random_state=0).fit(X, X.sum(axis=1) > 0)
        return model.coef_, len(fine)

    corrected, few = fit()
    monkeypatch.setattr(rounds, "CLOSE_EXPANSION", 0)
    direct, many = fit()
    assert 0 < few < many / 2
    np.testing.assert_allclose(corrected, direct, atol=5e-3)


def test_a_few_short_rows_among_many_long_ones_are_not_missed_by_the_check(monkeypatch):
    monkeypatch.setattr(expectation, "CHECK_BUDGET", 0)
    X = np.full((2000, 100), 0.01)
    X[1234] = 8 * np.eye(100)[0]
    problem = ce.LinearProblem(X, np.arange(2000) % 2, dropout=0.5, evaluation="expansion")
    assert abs(problem.objective(np.ones(100)) - problem.refined().objective(np.ones(100))) <= problem.evaluation_error(
        np.ones(100)
    )


def test_a_users_loss_on_long_rows_is_not_certified_and_says_so():
    (X, y), loss = few_columns("huber", p=13), example("log_cosh").loss
    with pytest.warns(UserWarning, match="not certified.*only on rows of up to 12 non-zeros"):
        assert CatalystRegressor(loss, dropout=0.1, alpha=0.1).fit(X, y).gap_bound_ == np.inf
    with pytest.warns(RuntimeWarning, match="not certified"):
        solution = ce.solve(ce.LinearProblem(X, y, loss=loss, mu=0.1, dropout=0.1), ce.LBFGS(), tolerance=1e-3)
    assert solution.status == "finished"


def test_a_penalty_that_allows_no_weights_is_met_on_long_rows_too():
    X = np.random.default_rng(0).standard_normal((30, 100))
    with warnings.catch_warnings(action="error"):
        assert not CatalystClassifier(alpha=3, l1_ratio=1, dropout=0.1).fit(X, X[:, 0] > 0.3).coef_.any()


def test_a_model_with_no_weights_is_certified_under_a_users_loss_too():
    (X, y), loss = few_columns("huber", p=13), example("log_cosh").loss
    with warnings.catch_warnings(action="error"):
        model = CatalystRegressor(loss, dropout=0.1, alpha=3, l1_ratio=1).fit(X, y)
    assert model.gap_bound_ < 1e-12


@pytest.mark.parametrize(("n", "is_exact"), [(8, True), (9, False)])
def test_a_few_rows_go_through_every_mask_at_once(n, is_exact):
    problem = ce.LinearProblem(*(part[:n] for part in few_columns("huber", p=14)), loss="huber", dropout=0.1)
    assert problem.refined().is_approximate != is_exact

import pickle

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from catalyst_exp import memory
from tests.helpers import classification, masks_and_chances
from tests.softmax import Softmax, classes

both_layouts = pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])


@both_layouts
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("K", [3, 17], ids=["one pack", "two packs"])
def test_its_value_and_gradient_are_those_of_the_formula(storage, intercept, K):
    (X, y), weights = classes(70, 1100, K), 1.0 + np.arange(70) % 3
    problem = ce.MultinomialProblem(storage(X), y, mu=0.1, intercept=intercept, weights=weights)
    x, truth = 3 * np.sin(np.arange(problem.dimension)), Softmax(X, y, 0.1, intercept=intercept, weights=weights)
    assert problem.objective(x) == pytest.approx(truth.objective(x), rel=1e-13)
    np.testing.assert_allclose(problem.value_and_gradient(x)[1], truth.gradient(x), atol=1e-14)


@both_layouts
def test_the_gradients_of_its_draws_have_the_true_mean(storage):
    X, y = classes()
    problem, rng = ce.MultinomialProblem(storage(X), y, mu=0.1, intercept=True), np.random.default_rng(0)
    x = np.sin(np.arange(problem.dimension))
    mean = np.mean([problem.gradient(x, problem.draw(rng, index)) for index in range(len(y))], axis=0)
    np.testing.assert_allclose(mean, Softmax(X, y, 0.1, intercept=True).gradient(x), atol=1e-14)


def test_without_an_intercept_each_class_has_its_weights_and_a_zero():
    weights, intercepts = ce.MultinomialProblem(*classes(p=2, K=3)).by_class(np.arange(6.0))
    assert weights.tolist() == [[0, 3], [1, 4], [2, 5]]
    assert intercepts.tolist() == [0, 0, 0]


def test_two_classes_are_the_logistic_problem_at_half_the_mu():
    X, y = classification(dtype=np.float64)
    problem = ce.MultinomialProblem(X, y, mu=0.02, intercept=True)
    softmax, logistic = ce.find_optimum(problem), ce.find_optimum(ce.LinearProblem(X, y, mu=0.01, intercept=True))
    weights, intercepts = problem.by_class(softmax.x)
    assert softmax.value == pytest.approx(logistic.value, rel=1e-13)
    np.testing.assert_allclose(np.append(weights[1] - weights[0], np.diff(intercepts)), logistic.x, atol=1e-9)


def over_every_mask(X, y, delta, **settings):
    masks, chances = masks_and_chances(X.shape[1], delta)
    rows = (X[:, None] * masks).reshape(-1, X.shape[1])
    return Softmax(rows, np.repeat(y, len(masks)), weights=np.tile(chances, len(y)), **settings)


@both_layouts
@pytest.mark.parametrize("on", ["features", "gradient"])
def test_its_noisy_gradients_are_unbiased(storage, on):
    X, y = classes()
    problem = ce.MultinomialProblem(storage(X), y, mu=0.01, intercept=True, dropout=ce.Dropout(0.3, on))
    truth = over_every_mask(X, y, 0.3 if on == "features" else 0.0, mu=0.01, intercept=True)
    x, rng = np.sin(np.arange(problem.dimension)), np.random.default_rng(0)
    passes = np.array([problem.full_gradient(x, rng) for _ in range(300)])
    assert passes.std(axis=0).max() > 1e-3
    assert (np.abs(passes.mean(axis=0) - truth.gradient(x)) <= 4.5 * passes.std(axis=0) / 300**0.5 + 1e-14).all()


@both_layouts
@pytest.mark.parametrize("seed", range(4))
def test_under_dropout_the_stated_error_covers_the_true_expectation(storage, seed):
    X, y = classes(200, seed=seed)
    problem = ce.MultinomialProblem(storage(X), y, mu=1e-3, intercept=True, dropout=0.3)
    optimum, truth = ce.find_optimum(problem), over_every_mask(X, y, 0.3, mu=1e-3, intercept=True)
    assert abs(optimum.value - truth.objective(optimum.x)) <= optimum.evaluation_error < 0.1
    assert optimum.value == pytest.approx(problem.objective(optimum.x), rel=1e-13)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_rows_are_not_copied_and_it_pickles(dtype):
    X, y = classes()
    problem = ce.MultinomialProblem(rows := X.astype(dtype), y, intercept=True)
    assert np.shares_memory(problem.samples.layout.matrix, rows)
    assert pickle.loads(pickle.dumps(problem)).objective(x := np.ones(24)) == problem.objective(x)


def test_separable_classes_without_a_ridge_have_no_minimiser():
    assert "no minimiser" in ce.find_optimum(ce.MultinomialProblem(np.eye(3), [0, 1, 2], mu=0)).note


def test_the_noise_limit_is_that_of_the_logistic_problem_for_two_classes():
    (X, y), settings = (
        classification(60, 4, dtype=np.float64),
        {"intercept": True, "dropout": ce.Dropout(0.2, "gradient")},
    )
    softmax, logistic = (
        ce.MultinomialProblem(X + 1, y, mu=0.02, **settings),
        ce.LinearProblem(X + 1, y, mu=0.01, **settings),
    )
    assert ce.noise_limit(softmax, accuracy=0.05) == pytest.approx(ce.noise_limit(logistic, accuracy=0.05), rel=0.2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda X, y: ce.MultinomialProblem(X, 0 * y), "only the one class 0"),
        (lambda X, y: ce.MultinomialProblem(X, y, intercept=True, weights=y != 2), "class 2 has no weight"),
        (lambda X, y: ce.MultinomialProblem(X * np.nan, y), "missing value"),
        (lambda X, y: ce.LinearProblem(X, y), "for more use MultinomialProblem"),
        (lambda X, y: ce.LinearProblem(X, y, loss="multinomial"), "use MultinomialProblem"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(ce.CatalystError, match=cause):
        make(*classes())


def test_tables_that_would_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "_address_space", lambda: 1e3)
    with pytest.raises(ce.DataError, match="36 rows and 5 features for 4 classes need"):
        ce.MultinomialProblem(*classes())


@pytest.mark.parametrize("delta", [1e-4, 1e-3, 0.3])
def test_under_dropout_a_sampled_error_makes_no_certificate(delta):
    """A rare mask can move the minimum without showing in any sample."""
    problem = ce.MultinomialProblem(*classes(), mu=0.01, dropout=delta)
    optimum = ce.find_optimum(problem)
    assert (optimum.bound, problem.gap_bound(optimum.x)) == (np.inf, np.inf)
    assert "only an estimate" in optimum.note
    with pytest.warns(RuntimeWarning, match="not certified.*only sampled"):
        assert ce.solve(problem, ce.LBFGS(), epochs=60, tolerance=1e-2).status == "finished"


@pytest.mark.parametrize("method", [ce.SAGA(), ce.SGD(), ce.SVRG(batch=2), ce.AccSVRG()], ids=str)
def test_a_method_whose_kernel_cannot_take_fixed_masks_is_refused(method):
    problem = ce.MultinomialProblem(*classes(), mu=0.01, dropout=0.1).without_noise()
    if method.batch > 1:  # its steps are in Python
        assert ce.solve(problem, method, epochs=3).trace.objective[-1] < problem.objective(np.zeros(20))
        return
    with pytest.raises(ce.IncompatibleError, match="fixed this problem's masks"):
        ce.solve(problem, method, epochs=1)

import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits, load_iris
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import catalyst_exp as ce
from catalyst_exp import memory
from catalyst_exp.estimators import CatalystClassifier, CatalystClassifierCV, CatalystRegressor, fit_path
from catalyst_exp.optimum import rounds, softmax_newton


@parametrize_with_checks([CatalystClassifier(), CatalystClassifier("multinomial"), CatalystRegressor()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def data(name):
    """Raw columns of unlike scales, or rows that are sparse, unequal and many enough for the sampling solvers."""
    rng = np.random.default_rng(0)
    if name == "raw":
        X, y = load_breast_cancer(return_X_y=True)
        return X[:, 1:], y, X[:, 0], rng.uniform(0, 3, len(y))
    X = scipy.sparse.random_array((2000, 400), density=0.2, rng=rng).toarray() * rng.lognormal(0, 0.5, (2000, 1))
    target = 3 + X @ rng.standard_normal(400) + rng.standard_normal(2000)
    rows = scipy.sparse.csr_matrix(X) if name == "sparse" else X
    return rows, target > np.quantile(target, 0.7), target, rng.uniform(0, 3, 2000)


def objective(model, X, y, weights, alpha, l1_ratio):
    w = model.coef_.ravel()
    predictions = X @ w + model.intercept_
    is_classifier = hasattr(model, "classes_")
    losses = np.logaddexp(0, np.where(y, -1, 1) * predictions) if is_classifier else (predictions - y) ** 2 / 2
    return np.average(losses, weights=weights) + alpha * (l1_ratio * np.abs(w).sum() + (1 - l1_ratio) / 2 * w @ w)


@pytest.mark.parametrize("name", ["raw", "dense", "sparse"])
@pytest.mark.parametrize("peer", ["logistic", "ridge", "elastic net", "lasso"])
def test_it_agrees_with_scikit_learn_to_its_certified_gap(peer, name):
    X, labels, targets, weights = data(name)
    alpha, l1_ratio = 0.01, {"elastic net": 0.5, "lasso": 1.0}.get(peer, 0.0)
    kind, y = (CatalystClassifier, labels) if peer == "logistic" else (CatalystRegressor, targets)
    theirs = {
        "logistic": LogisticRegression(C=1 / (alpha * weights.sum()), solver="newton-cholesky", tol=1e-12),
        "ridge": Ridge(alpha * weights.sum(), tol=1e-14),
    }.get(peer, ElasticNet(alpha, l1_ratio=l1_ratio, tol=1e-13, max_iter=10**6))
    ours = kind(alpha=alpha, l1_ratio=l1_ratio, random_state=0)
    mine, best = (objective(m.fit(X, y, weights), X, y, weights, alpha, l1_ratio) for m in (ours, theirs))
    assert ours.gap_bound_ <= 1e-6 * mine
    assert -1e-12 <= mine - best <= ours.gap_bound_ + 1e-12


@pytest.mark.parametrize("dropout", [0, 0.2])
@pytest.mark.parametrize("kind", [CatalystClassifier, CatalystRegressor])
def test_whole_weights_equal_repeated_rows(kind, dropout):
    X, y = load_iris(return_X_y=True)
    counts = np.random.default_rng(0).integers(0, 4, len(y))
    weighted = kind(alpha=0.01, dropout=dropout, tol=1e-14).fit(X, y, counts)
    repeated = kind(alpha=0.01, dropout=dropout, tol=1e-14).fit(X.repeat(counts, axis=0), y.repeat(counts))
    np.testing.assert_allclose(weighted.coef_, repeated.coef_, atol=1e-6)
    np.testing.assert_allclose(weighted.intercept_, repeated.intercept_, atol=1e-5)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_several_classes_go_one_against_the_rest(n_jobs):
    X, y = load_iris(return_X_y=True)
    theirs = OneVsRestClassifier(LogisticRegression(C=1 / 1.5, solver="newton-cholesky", tol=1e-12)).fit(X, y)
    ours = CatalystClassifier(alpha=0.01, n_jobs=n_jobs).fit(X, y)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-8)


@pytest.mark.parametrize("class_weight", ["balanced", {0: 3.0}])
def test_class_weights_mean_what_they_do_in_scikit_learn(class_weight):
    X, y, _, _ = data("raw")
    total = len(y) if class_weight == "balanced" else len(y) + 2 * (y == 0).sum()
    theirs = LogisticRegression(C=10 / total, class_weight=class_weight, solver="newton-cholesky", tol=1e-12).fit(X, y)
    ours = CatalystClassifier(alpha=0.1, class_weight=class_weight).fit(X, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)


def test_after_dropout_it_predicts_the_mean_of_what_it_was_trained_on():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    assert CatalystRegressor(dropout=0.3).fit(X, y).predict(X).mean() == pytest.approx(y.mean())


@pytest.mark.parametrize("solver", ["auto", ce.Catalyst(ce.SAGA(sampling="importance"))])
class TestEitherSolver:
    def test_it_warns_when_it_stops_short(self, solver):
        X, y, _, _ = data("dense")
        with pytest.warns(ConvergenceWarning, match="after 3 iterations"):
            model = CatalystClassifier(solver=solver, max_iter=3).fit(X, y)
        assert model.n_iter_ == 3

    @pytest.mark.filterwarnings("error")
    def test_a_warm_start_saves_work(self, solver):
        X, y, _, _ = data("dense")
        model = CatalystClassifier(solver=solver, alpha=0.01, warm_start=True, random_state=0)
        cold = model.fit(X, y).n_iter_
        assert model.fit(X, y).n_iter_ <= cold / 2

    def test_a_seed_repeats_it(self, solver):
        X, y, _, _ = data("sparse")
        fits = [CatalystClassifier(solver=solver, alpha=0.01, random_state=seed).fit(X, y) for seed in (1, 1, 2)]
        assert [np.array_equal(fits[0].coef_, fit.coef_) for fit in fits[1:]] == [True, False]


def test_it_is_searched_in_a_pipeline_on_two_workers_and_pickled():
    X, y = load_breast_cancer(return_X_y=True)
    grid = {"catalystclassifier__alpha": [1e-2, 1e3]}
    search = GridSearchCV(make_pipeline(StandardScaler(), CatalystClassifier()), grid, cv=2, n_jobs=2).fit(X, y)
    assert search.best_params_ == {"catalystclassifier__alpha": 1e-2}
    assert pickle.loads(pickle.dumps(search)).predict_proba(X).tolist() == search.predict_proba(X).tolist()


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (CatalystClassifier("squared"), "a loss for classes"),
        (CatalystRegressor("logistic"), "a loss for real targets"),
        (CatalystRegressor(l1_ratio=2), "l1_ratio=2"),
        (CatalystRegressor(alpha="1"), "alpha="),
        (CatalystRegressor(max_iter=0), "max_iter=0"),
        (CatalystRegressor(solver="saga"), "solver=.*a Method like"),
        (CatalystRegressor(solver=ce.SDCA()), "wrap it in Catalyst; or"),
        (CatalystRegressor(solver=ce.LBFGS(), l1_ratio=1), r'use AcceleratedGradient\(\); or leave solver="auto"'),
        (CatalystRegressor(solver=ce.Catalyst(ce.SDCA()), dropout=0.1), "use dropout=0"),
        (CatalystRegressor(solver=ce.AccSVRG(), l1_ratio=1), "needs alpha > 0 and l1_ratio < 1"),
        (CatalystRegressor(positive="yes"), "positive=yes"),
    ],
)
def test_a_bad_setting_is_named(model, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(*load_iris(return_X_y=True))


def test_only_the_logistic_loss_has_probabilities():
    assert not hasattr(CatalystClassifier("squared_hinge"), "predict_proba")


def test_the_library_loads_no_scikit_learn():
    check = "import sys, catalyst_exp; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
@pytest.mark.parametrize("name", ["raw", "sparse"])
@pytest.mark.filterwarnings("ignore:.*Ridge|Objective did not converge")
def test_positive_weights_agree_with_scikit_learn(name, l1_ratio):
    X, _, y, weights = data(name)
    ours = CatalystRegressor(alpha=0.01, l1_ratio=l1_ratio, positive=True).fit(X, y, weights)
    theirs = ElasticNet(0.01, l1_ratio=l1_ratio, positive=True, tol=1e-12, max_iter=3000).fit(X, y, weights)
    mine, best = (objective(model, X, y, weights, 0.01, l1_ratio) for model in (ours, theirs))
    assert ours.coef_.min() == 0
    assert mine - best <= ours.gap_bound_ + 1e-12 <= 1e-6 * mine


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("settings", [{"solver": ce.AdaptiveCatalyst(ce.SAGA())}, {"dropout": 1e-9}], ids=str)
def test_a_positive_classifier_is_the_same_by_any_solver(settings, storage):
    X, y = load_iris(return_X_y=True)
    X = storage(StandardScaler().fit_transform(X))
    usual = {"alpha": 0.02, "l1_ratio": 0.5, "positive": True, "tol": 1e-10}
    expected = CatalystClassifier(**usual).fit(X, y == 2).coef_
    assert expected.min() == 0
    np.testing.assert_allclose(CatalystClassifier(**usual, **settings).fit(X, y == 2).coef_, expected, atol=1e-4)


@pytest.mark.parametrize("kind", [CatalystClassifier, CatalystRegressor])
def test_one_number_is_a_weight_for_every_sample(kind):
    X, y = load_iris(return_X_y=True)
    np.testing.assert_allclose(kind().fit(X, y, sample_weight=2.0).coef_, kind().fit(X, y).coef_)


@pytest.mark.parametrize(
    ("X", "y"), [([[0.0], [np.nan]], ["x", "y"]), ([[0.0], [1.0]], ["x", "y"]), ([[0.0, 1.0], [1.0, 0.0]], ["x", "x"])]
)
def test_a_refused_fit_changes_nothing(X, y):
    rows = np.arange(6.0)[:, None]
    model = CatalystClassifier(warm_start=True).fit(rows, list("aabbcc"))
    before = pickle.dumps(model)
    with pytest.raises(ce.DataError):
        model.fit(X, y)
    assert pickle.dumps(model) == before


def test_a_refused_first_fit_leaves_the_model_unfitted():
    model = CatalystRegressor()
    with pytest.raises(ce.DataError):
        model.fit([[0.0], [np.nan]], [1, 2])
    with pytest.raises(NotFittedError):
        model.predict([[0.0]])


def test_select_from_model_keeps_every_feature_of_a_lasso():
    X = np.random.default_rng(0).standard_normal((200, 10))
    selector = SelectFromModel(CatalystRegressor(alpha=0.1, l1_ratio=1)).fit(X, X[:, :4] @ [50, 3, 2, 1])
    assert selector.get_support(indices=True).tolist() == [0, 1, 2, 3]


def test_a_preset_coef_is_a_warm_start():
    X, y = load_diabetes(return_X_y=True)
    model = CatalystRegressor(alpha=0.05, l1_ratio=1, warm_start=True)
    model.coef_ = np.ones(10)
    np.testing.assert_allclose(model.fit(X, y).coef_, CatalystRegressor(alpha=0.05, l1_ratio=1).fit(X, y).coef_)


def test_a_solvers_settings_are_nested_parameters():
    model = CatalystRegressor().set_params(solver__inner__step_scale=2, solver=ce.Catalyst(ce.SAGA()), alpha=1)
    assert (model.solver, model.alpha) == (ce.Catalyst(ce.SAGA(step_scale=2)), 1)
    assert model.get_params()["solver__inner__step_scale"] == 2
    assert CatalystRegressor().set_params(**model.get_params()).solver == model.solver
    with pytest.raises(ValueError, match="solver__step=2 is not allowed: use solver__step_scale"):
        model.set_params(solver__step=2)


def test_advice_names_the_estimators_own_parameter():
    X, y = load_diabetes(return_X_y=True)
    with pytest.warns(UserWarning, match="set fit_intercept=True"):
        CatalystRegressor(fit_intercept=False).fit(X, y + 1000)


@pytest.mark.parametrize(("setting", "value"), [("dropout", 1), ("fit_intercept", "yes"), ("alpha", np.inf)])
def test_an_error_holds_the_estimators_own_parameter(setting, value):
    with pytest.raises(ce.SettingError, match=f"^{setting}={value} is not allowed") as caught:
        CatalystClassifier(**{setting: value}).fit([[0.0], [1.0]], [0, 1])
    assert (caught.value.setting, caught.value.value) == (setting, value)


def many_classes(name):
    if name != "text":
        return {"iris": load_iris, "digits": load_digits}[name](return_X_y=True)
    rng = np.random.default_rng(0)
    y = rng.integers(6, size=500)
    words = (rng.zipf(1.3, (500, 12)) + 40 * y[:, None] * (rng.random((500, 12)) < 0.3)) % 900
    return TfidfVectorizer().fit_transform([" ".join(f"w{word}" for word in row) for row in words]), y


@pytest.mark.parametrize("name", ["iris", "digits", "text"])
def test_the_multinomial_loss_gives_logistic_regressions_model(name):
    X, y = many_classes(name)
    weights, class_weight = 1.0 + np.arange(len(y)) % 2, {k: 1 + k % 3 for k in set(y)}
    total = weights @ (1 + y % 3)
    ours = CatalystClassifier("multinomial", alpha=10 / total, tol=1e-13, class_weight=class_weight).fit(X, y, weights)
    solver = "newton-cg" if name == "text" else "newton-cholesky"  # each is the quicker there
    theirs = LogisticRegression(C=0.1, tol=1e-11, solver=solver, class_weight=class_weight).fit(X, y, weights)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-4)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)


def test_for_two_classes_the_multinomial_loss_is_the_logistic_one():
    X, y = load_iris(return_X_y=True)
    softmax, logistic = (CatalystClassifier(loss).fit(X, y == 1) for loss in ("multinomial", "logistic"))
    np.testing.assert_array_equal(softmax.predict_proba(X), logistic.predict_proba(X))


def test_a_warm_multinomial_fit_goes_on_from_the_last():
    X, y = many_classes("text")
    model = CatalystClassifier("multinomial", alpha=1e-5, warm_start=True, random_state=0)
    assert model.fit(X, y).n_iter_ > 3 * model.set_params(tol=1e-4).fit(X, y).n_iter_


def test_a_class_without_weight_gets_no_probability_and_changes_nothing():
    X, y = load_digits(return_X_y=True)
    X, y = X[y < 4, ::4], y[y < 4]
    model = CatalystClassifier("multinomial", alpha=0.1, warm_start=True).fit(X, y, y != 1).fit(X, y, y != 1)
    without = CatalystClassifier("multinomial", alpha=0.1).fit(X[y != 1], y[y != 1])
    np.testing.assert_allclose(model.predict_proba(X), np.insert(without.predict_proba(X), 1, 0, axis=1), atol=1e-8)


def test_under_dropout_the_multinomial_loss_names_the_one_that_can_be_certified():
    with pytest.raises(ce.SettingError, match=r'dropout=0.1 is not allowed: use 0, or loss="logistic"'):
        CatalystClassifier("multinomial", dropout=0.1).fit(*load_iris(return_X_y=True))


def test_class_weights_may_have_keys_that_are_digits_in_text():
    X, y = load_iris(return_X_y=True)
    as_text, as_numbers = (
        CatalystClassifier(class_weight={kind(1): 9}).fit(X, y.astype(kind)).coef_ for kind in (str, int)
    )
    np.testing.assert_array_equal(as_text, as_numbers)
    with pytest.raises(ce.SettingError, match="keys are among the classes"):
        CatalystClassifier(class_weight={"1": 9}).fit(X, y)


@pytest.mark.filterwarnings("error")
def test_against_the_rest_a_class_without_weight_is_left_out_too():
    X, y = load_iris(return_X_y=True)
    model = CatalystClassifier(warm_start=True).fit(X, y, y != 2).fit(X, y, y != 2)
    assert (model.intercept_[2], model.coef_[2].any(), model.predict_proba(X)[:, 2].any()) == (-1e30, False, False)
    np.testing.assert_allclose(model.coef_[1], CatalystClassifier().fit(X[:100], y[:100]).coef_[0], rtol=1e-2)


@pytest.mark.parametrize(("loss", "classes"), [("logistic", 2), ("logistic", 3), ("multinomial", 3)])
def test_the_logarithm_of_a_chance_stays_finite_where_the_chance_rounds_to_zero(loss, classes):
    X, y = (part[: 50 * classes] for part in load_iris(return_X_y=True))
    model = CatalystClassifier(loss).fit(X, y)
    np.testing.assert_allclose(model.predict_log_proba(X), np.log(model.predict_proba(X)), atol=1e-12)
    assert -np.inf < model.predict_log_proba(1e3 * X).min() < -800


@pytest.mark.parametrize(
    ("fit", "what"),
    [
        (lambda X: fit_path(CatalystRegressor(), X, X[:, 0], 10**6), "1000000 alphas"),
        (lambda X: CatalystRegressor().fit(scipy.sparse.csr_array((len(X), 10**7)), X[:, 0]), "10000000 features"),
        (lambda X: CatalystClassifier().fit(X, np.arange(len(X)) // 2), "15000 classes"),
        (lambda X: CatalystClassifierCV("multinomial").fit(X, np.arange(len(X)) // 10), "3000 classes"),
    ],
)
def test_what_would_not_fit_is_refused_before_it_is_begun(monkeypatch, fit, what):
    monkeypatch.setattr(memory, "_address_space", lambda: 3e8)
    with pytest.raises(ce.DataError, match=f"{what}.* of memory, and ulimit -v leaves 0.3 GB"):
        fit(np.random.default_rng(0).standard_normal((30_000, 2)))


def test_a_warning_blames_rounding_only_for_a_bound_that_is_near_it(monkeypatch):
    X, y = load_iris(return_X_y=True)
    with pytest.warns(ConvergenceWarning, match="rounding allows no more"):
        CatalystClassifier("multinomial", tol=1e-9).fit(X + np.array([1e12, 0, 0, 0]), y)
    monkeypatch.setattr(rounds, "plan", lambda _: ["softmax-newton"])
    monkeypatch.setattr(softmax_newton, "MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="the solvers stopped improving"):
        CatalystClassifier("multinomial").fit(X, y)

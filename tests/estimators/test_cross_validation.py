import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.datasets import load_breast_cancer, load_diabetes, load_iris, load_wine
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import ElasticNetCV, LassoCV, LogisticRegressionCV
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, StratifiedKFold
from sklearn.preprocessing import scale
from sklearn.utils.estimator_checks import parametrize_with_checks

import catalyst_exp as ce
from catalyst_exp.estimators import CatalystClassifier, CatalystClassifierCV, CatalystRegressor, CatalystRegressorCV

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning", "ignore:the chosen alpha")
X, Y = load_diabetes(return_X_y=True)


@parametrize_with_checks(
    [CatalystRegressorCV(alphas=4, l1_ratio=1, cv=3), CatalystClassifierCV("multinomial", alphas=3, cv=3)]
)
def test_scikit_learns_own_checks(estimator, check):
    warnings.filterwarnings("ignore", ".*rounding allows no more")  # where class weights are 1e7 to 1
    check(estimator)


@pytest.mark.parametrize("weights", [None, 1 + np.arange(442) % 3], ids=["even", "weighted"])
@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
def test_it_makes_the_choice_of_lasso_cv(storage, weights):
    ours = CatalystRegressorCV(l1_ratio=1).fit(storage(X), Y, weights)
    theirs = LassoCV(tol=1e-12, max_iter=10**5).fit(X, Y, weights)
    np.testing.assert_allclose(ours.alphas_, theirs.alphas_, rtol=1e-10)
    np.testing.assert_allclose(-ours.cv_results_["split2_test_score"], theirs.mse_path_[:, 2], rtol=1e-8)
    assert ours.alpha_ == pytest.approx(theirs.alpha_, rel=1e-10)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-7)


def test_it_makes_the_choice_of_elastic_net_cv_among_several_ratios():
    ratios, rows = [0.2, 0.9, 1], scale(X[:60])
    ours = CatalystRegressorCV(alphas=20, l1_ratio=ratios, n_jobs=2).fit(rows, Y[:60])
    theirs = ElasticNetCV(alphas=20, l1_ratio=ratios, tol=1e-12, max_iter=10**5).fit(rows, Y[:60])
    assert (ours.alpha_, ours.l1_ratio_) == pytest.approx((theirs.alpha_, theirs.l1_ratio_), rel=1e-10)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("scoring", ["accuracy", "neg_log_loss"])
@pytest.mark.parametrize("load", [load_breast_cancer, load_wine])
def test_it_makes_the_choice_of_logistic_regression_cv(load, scoring):
    """Its C is of the sum of the losses, so the folds are of one size."""
    rows, labels = load(return_X_y=True)
    n, alphas = len(labels) // 5 * 5, np.geomspace(1, 1e-4, 9)
    rows, labels, folds = scale(rows[:n]), labels[:n], KFold(5, shuffle=True, random_state=0)
    ours = CatalystClassifierCV("multinomial", alphas=alphas, cv=folds, scoring=scoring).fit(rows, labels)
    theirs = LogisticRegressionCV(
        Cs=1 / (0.8 * n * alphas), cv=folds, scoring=scoring, solver="newton-cholesky", tol=1e-10
    )
    assert ours.alpha_ == pytest.approx(1 / (0.8 * n * np.ravel(theirs.fit(rows, labels).C_)[0]))


@pytest.mark.parametrize(
    ("kind", "plain", "scoring"),
    [
        (CatalystRegressorCV, CatalystRegressor, "neg_mean_absolute_error"),
        (CatalystClassifierCV, CatalystClassifier, "accuracy"),
        (CatalystClassifierCV, CatalystClassifier, lambda model, X, y: model.predict_proba(X)[y == "c", 2].mean()),
    ],
)
def test_its_table_has_the_scores_of_a_grid_search(kind, plain, scoring):
    rows, y = load_iris(return_X_y=True, as_frame=True)
    y = y.map(dict(enumerate("abc"))) if plain is CatalystClassifier else y
    grid, shared = {"alpha": [0.1, 0.01], "dropout": [0, 0.2]}, {"cv": StratifiedKFold(2), "scoring": scoring}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*feature names")
        ours = kind(alphas=grid["alpha"], dropout=grid["dropout"], tol=1e-10, **shared).fit(rows, y)
    theirs = GridSearchCV(plain(tol=1e-10), grid, **shared).fit(rows, y)
    table = pd.DataFrame(ours.cv_results_).sort_values(["alpha", "dropout"], ascending=[False, True])
    for column in ("split1_test_score", "mean_test_score", "std_test_score"):
        np.testing.assert_allclose(table[column], theirs.cv_results_[column], atol=1e-5)
    assert {"alpha": ours.alpha_, "dropout": ours.dropout_} == theirs.best_params_
    assert table.loc[ours.best_index_].mean_test_score == ours.best_score_
    assert ours.feature_names_in_.tolist() == rows.columns.tolist()


def test_the_one_standard_error_rule_takes_the_largest_alpha_that_is_nearly_the_best():
    model, errors = (
        CatalystRegressorCV(l1_ratio=1, rule="one_standard_error").fit(X, Y),
        LassoCV(tol=1e-10).fit(X, Y).mse_path_,
    )
    best = errors[errors.mean(axis=1).argmin()]
    limit = best.mean() + best.std(ddof=1) / np.sqrt(5)
    assert model.alpha_ == model.alphas_[errors.mean(axis=1) <= limit].max()
    assert SelectFromModel(model).fit(X, Y).get_support().tolist() == (model.coef_ != 0).tolist()


def test_a_number_of_folds_keeps_each_group_in_one():
    groups = np.arange(442) % 7
    models = (CatalystRegressorCV(alphas=3, cv=cv).fit(X, Y, groups=groups) for cv in (3, GroupKFold(3)))
    np.testing.assert_array_equal(*(model.cv_results_["mean_test_score"] for model in models))


@pytest.mark.filterwarnings("ignore:The least populated class")
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_class_that_some_folds_lack_is_no_obstacle(fit_intercept):
    rows, labels = (part[:101] for part in load_iris(return_X_y=True))
    model = CatalystClassifierCV("multinomial", alphas=3, cv=3, scoring="neg_log_loss", fit_intercept=fit_intercept)
    assert model.fit(rows, labels).predict_proba(rows).shape == (101, 3)
    assert np.isfinite(model.cv_results_["mean_test_score"]).all()


@pytest.mark.parametrize(
    ("alphas", "advice"),
    [([1, 0.5], "smallest.*lower eps"), ([2e-4, 1e-4], "largest.*larger alphas"), ([20, 10], "gives no weights")],
)
def test_a_choice_at_an_edge_of_the_grid_warns(alphas, advice):
    with pytest.warns(UserWarning, match=advice) as caught:
        CatalystRegressorCV(alphas=alphas, l1_ratio=1).fit(X, Y)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("alphas", [[1, 0.004, 1e-5], [1, 0], [1]])
def test_a_choice_that_no_wider_grid_would_change_does_not_warn(alphas):
    with warnings.catch_warnings(action="error"):
        assert CatalystRegressorCV(alphas=alphas, l1_ratio=1).fit(X, Y).alpha_ == alphas[len(alphas) > 1]


def test_the_folds_share_one_warning_of_points_that_are_not_certified():
    with pytest.warns(ConvergenceWarning) as caught:
        CatalystClassifierCV(alphas=[1e-3, 1e-4], l1_ratio=1, max_iter=1, n_jobs=2).fit(X, Y > 140)
    assert sum(str(one.message).startswith("at alpha = 0.001, 0.0001:") for one in caught) == 1


@pytest.mark.parametrize(("verbose", "bar"), [(True, "6/6"), (False, "")])
def test_verbose_shows_a_bar_of_the_paths(capsys, verbose, bar):
    CatalystRegressorCV(alphas=2, l1_ratio=[0.5, 1], cv=3, verbose=verbose).fit(X, Y)
    assert ("6/6" if "6/6" in (shown := capsys.readouterr().err) else shown) == bar


@pytest.mark.parametrize(
    "options",
    [{"rule": "1se"}, {"l1_ratio": []}, {"l1_ratio": [0.5, 2]}, {"dropout": "half"}, {"scoring": ["r2"]}, {"cv": []}],
    ids=str,
)
def test_a_bad_setting_is_refused_by_name_and_changes_nothing(options):
    model = CatalystRegressorCV(**options)
    with pytest.raises(ce.SettingError) as error:
        model.fit(X, Y)
    assert [error.value.setting] == list(options)
    with pytest.raises(NotFittedError):
        model.predict(X)


@pytest.mark.parametrize(
    ("options", "weights", "cause"),
    [
        ({"cv": KFold(2)}, None, "training rows of fold 0, y has only one class"),
        ({"cv": KFold(4)}, np.arange(40) >= 10, "fold 0 has no row with any weight"),
        ({"scoring": lambda *_: np.nan}, None, "score on fold 0 is not a number"),
    ],
)
def test_a_fold_that_cannot_serve_is_named(options, weights, cause):
    with pytest.raises(ce.DataError, match=cause):
        CatalystClassifierCV(alphas=2, **options).fit(X[:40], np.arange(40) >= 20, weights)


def test_the_plot_has_a_curve_and_a_band_for_each_setting_and_marks_the_choice():
    model = CatalystRegressorCV(alphas=5, l1_ratio=[0.5, 1]).fit(X, Y)
    ax, table = model.plot(), model.cv_results_
    assert [line.get_label() for line in ax.lines[:2]] == ["l1_ratio = 0.5", "l1_ratio = 1"]
    assert ax.lines[2].get_xydata().tolist() == [[model.alpha_, model.best_score_]]
    assert (
        ax.collections[1].get_paths()[0].vertices[:, 1].max()
        == (table["mean_test_score"] + table["sem_test_score"])[5:].max()
    )


@pytest.mark.parametrize("kind", [CatalystRegressorCV, CatalystClassifierCV])
def test_a_missing_value_is_named_by_its_row_in_the_users_data(kind):
    rows = np.where(np.arange(442)[:, None] == 300, np.nan, X)
    with pytest.raises(ce.DataError, match=r"^X\[300\] holds a missing value"):
        kind(alphas=[1, 0.1]).fit(rows, Y > 140)


@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_it_holds_one_folds_rows_at_a_time_and_none_afterwards(l1_ratio):
    rows = np.random.default_rng(0).standard_normal((20_000, 100))
    model = CatalystRegressorCV(alphas=[0.5], l1_ratio=l1_ratio, cv=4).fit(rows, y := rows[:, 0].copy())
    tracemalloc.start()
    model.fit(rows, y)
    left, peak = np.divide(tracemalloc.get_traced_memory(), rows.nbytes)
    tracemalloc.stop()
    assert peak < 1.2
    assert left < 0.05


def test_the_logarithms_of_the_chances_are_those_of_the_chosen_model():
    model = CatalystClassifierCV(alphas=[1e-4], cv=2).fit(X, Y > 140)
    np.testing.assert_allclose(np.exp(model.predict_log_proba(X)), model.predict_proba(X))

"""Held-out scores and metadata routing are those of scikit-learn."""

import numpy as np
import pytest
import sklearn
from sklearn.datasets import load_breast_cancer, load_diabetes, load_iris
from sklearn.metrics import accuracy_score, f1_score, log_loss, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedKFold, cross_val_score, cross_validate
from sklearn.preprocessing import scale

from catalyst_exp.estimators import CatalystClassifier, CatalystClassifierCV, CatalystRegressor, CatalystRegressorCV

pytestmark = pytest.mark.filterwarnings("ignore:the chosen alpha", "ignore:The least populated class")
X, Y = (part[::2] for part in load_breast_cancer(return_X_y=True))
X, ALPHAS, WEIGHTS = scale(X[:, :6]), [1, 0.01], np.where(Y == 0, 10.0, 1.0)


def means(*arguments, fit=None, **options):
    model = CatalystClassifierCV(alphas=ALPHAS, cv=3, **options).fit(X, *arguments, **fit or {})
    return model.cv_results_["mean_test_score"]


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["even", "weighted"])
def test_the_default_score_is_scikit_learns_accuracy(weights):
    np.testing.assert_allclose(means(Y, weights), means(Y, weights, scoring="accuracy"))


def test_the_default_score_has_the_weights_of_the_classes():
    default, balanced = (means(Y, class_weight="balanced", scoring=name) for name in (None, "balanced_accuracy"))
    np.testing.assert_allclose(default, balanced, atol=1e-3)


@pytest.mark.parametrize("name", ["f1", "neg_brier_score", "roc_auc"])
def test_of_two_words_the_later_is_the_positive_class(name):
    theirs = [cross_val_score(CatalystClassifier(alpha=alpha), X, Y, cv=3, scoring=name).mean() for alpha in ALPHAS]
    np.testing.assert_allclose(means(np.array(["bad", "good"])[Y], scoring=name), theirs, atol=1e-4)


def test_a_scorer_of_the_users_sees_the_users_labels():
    ours = means(np.array(["bad", "good"])[Y], scoring=make_scorer(f1_score, pos_label="bad"))
    np.testing.assert_allclose(ours, means(1 - Y, scoring="f1"))


@pytest.mark.parametrize(
    "scoring", ["neg_log_loss", make_scorer(log_loss, greater_is_better=False, response_method="predict_proba")]
)
def test_a_test_fold_may_lack_a_class(scoring):
    rows, labels = (part[:102] for part in load_iris(return_X_y=True))
    folds = [(train, test) for train, test in StratifiedKFold(3).split(rows, labels) if 2 not in labels[test]]
    model = CatalystClassifierCV("multinomial", alphas=[0.1], cv=folds, scoring=scoring, tol=1e-10).fit(rows, labels)
    ((train, test),) = folds
    chances = CatalystClassifier("multinomial", alpha=0.1).fit(rows[train], labels[train]).predict_proba(rows[test])
    assert model.best_score_ == pytest.approx(-log_loss(labels[test], chances, labels=[0, 1, 2]), rel=1e-4)


def test_a_function_that_takes_no_weights_is_called_without_them_and_that_is_said():
    def plain(model, X, y):
        return np.mean(model.predict(X) == y)

    with pytest.warns(UserWarning, match="scoring takes no sample_weight"):
        ours = means(Y, WEIGHTS, scoring=plain)
    with pytest.warns(UserWarning, match="sample_weight"):
        theirs = GridSearchCV(CatalystClassifier(), {"alpha": ALPHAS}, scoring=plain, cv=3).fit(
            X, Y, sample_weight=WEIGHTS
        )
    np.testing.assert_allclose(ours, theirs.cv_results_["mean_test_score"])


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_scorer_gets_the_weights_that_it_requests_and_none_that_it_declines(routing, n_jobs):
    declining, aliased = (make_scorer(accuracy_score).set_score_request(sample_weight=to) for to in (False, "other"))
    unweighted = means(Y, WEIGHTS, scoring=aliased, n_jobs=n_jobs, fit={"other": np.ones(len(Y))})
    np.testing.assert_allclose(means(Y, WEIGHTS, scoring=declining), unweighted)
    assert np.abs(means(Y, WEIGHTS, scoring="accuracy") - unweighted).min() > 0.01


def test_groups_are_routed_to_an_inner_splitter(routing):
    groups, model = np.arange(len(Y)) % 7, CatalystClassifierCV(alphas=ALPHAS, cv=GroupKFold(3))
    outer = cross_validate(
        model, X, Y, cv=GroupKFold(2), params={"groups": groups}, return_estimator=True, return_indices=True
    )
    train = outer["indices"]["train"][0]
    assert outer["estimator"][0].best_score_ == model.fit(X[train], Y[train], groups=groups[train]).best_score_


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_alpha_whose_score_is_not_a_number_is_ruled_out():
    def correlation(model, X, y):
        return np.corrcoef(model.predict(X), y)[0, 1] if model.coef_.any() else np.nan

    rows, y = load_diabetes(return_X_y=True)
    with pytest.warns(UserWarning, match="alpha = 10 is ruled out"):
        ours = CatalystRegressorCV(alphas=[10, 1, 0.01], l1_ratio=1, scoring=correlation).fit(rows, y)
    theirs = cross_val_score(CatalystRegressor(alpha=0.01, l1_ratio=1), rows, y, scoring=correlation)
    assert (ours.alpha_, ours.best_score_) == pytest.approx((0.01, theirs.mean()))


@pytest.mark.parametrize("loss", ["multinomial", "logistic"])
def test_a_class_of_one_row_is_named_and_hardly_moves_the_choice(loss):
    rows, labels = (part[49:] for part in load_iris(return_X_y=True))
    model = CatalystClassifierCV(
        loss, alphas=np.geomspace(1, 1e-3, 7), scoring="neg_log_loss", rule="one_standard_error"
    )
    without = model.fit(rows[1:], labels[1:]).alpha_
    with pytest.warns(UserWarning, match="holds out every row of class 'rare'") as caught:
        with_it = model.fit(rows, np.array(["rare", "b", "c"])[labels]).alpha_
    assert without / 4 < with_it < 4 * without
    assert not any("class False" in str(one.message) for one in caught)

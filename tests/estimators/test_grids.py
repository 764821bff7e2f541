"""The default grid holds the best alpha, whatever the columns' units."""

import warnings

import numpy as np
import pytest
import scipy.sparse
from sklearn.datasets import load_breast_cancer, load_diabetes, load_iris
from sklearn.preprocessing import scale

from catalyst_exp.estimators import CatalystClassifierCV, CatalystRegressorCV

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning", "ignore:the chosen alpha")
X, Y = load_diabetes(return_X_y=True)
WITH_INCOME = np.column_stack([X, np.random.default_rng(14).normal(50_000, 15_000, len(Y))])


@pytest.mark.parametrize("l1_ratio", [0, 1])
@pytest.mark.parametrize("loss", ["squared", "huber", "logistic", "squared_hinge", "multinomial"])
@pytest.mark.parametrize("seed", [0, 1])
def test_it_scores_as_well_as_a_very_wide_grid(seed, loss, l1_ratio):
    """The narrowest column has most of the signal, so a grid that misses it scores far lower."""
    rng = np.random.default_rng(seed)
    Z, units = rng.standard_normal((150, 4)), np.array([1e-4, 1e9, *10.0 ** rng.uniform(-4, 9, 2)])
    rows = (scipy.sparse.csr_array if seed else np.array)((Z + rng.choice([0, 3, 1e6], 4)) * units)
    scores = Z @ np.vstack([[3, -3, 0], rng.standard_normal((3, 3)) / 2]) + rng.gumbel(size=(150, 3))
    y = {"squared": scores[:, 0], "huber": 100 * scores[:, 0], "multinomial": scores.argmax(axis=1)}.get(loss)
    kind, unit = (CatalystRegressorCV, y.var()) if loss in ("squared", "huber") else (CatalystClassifierCV, 1)
    y = scores[:, 0] > scores[:, 1] if y is None else y
    default, wide = (
        kind(loss, alphas=alphas, l1_ratio=l1_ratio, cv=[np.split(np.arange(150), 2)]).fit(rows, y)
        for alphas in ("auto", np.geomspace(1e21, 1e-17, 39))
    )
    assert default.best_score_ >= wide.best_score_ - 0.015 * unit
    assert default.score(rows, y) > 0.7


def test_a_column_of_incomes_costs_a_regression_nothing():
    with warnings.catch_warnings(action="error"):
        assert CatalystRegressorCV().fit(WITH_INCOME, Y).score(WITH_INCOME, Y) > 0.51


def test_raw_measurements_are_classified_as_well_as_standardised_ones():
    rows, labels = load_breast_cancer(return_X_y=True)
    assert CatalystClassifierCV(cv=3).fit(rows, labels).best_score_ > 0.96


@pytest.mark.parametrize(("l1_ratio", "count", "span"), [(0, 13, 1e-6), (1, 100, 1e-3), ([0, 1], 100, None)])
def test_columns_that_are_alike_get_the_usual_span(l1_ratio, count, span):
    alphas = CatalystRegressorCV(l1_ratio=l1_ratio, cv=2).fit(X, Y).alphas_
    assert len(alphas) == count
    assert span is None or alphas[-1] / alphas[0] == pytest.approx(span)


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
def test_neither_a_constant_column_nor_a_rare_one_counts_as_narrow(storage):
    rows = np.column_stack([scale(X), np.full(len(Y), 0.1), np.arange(len(Y)) == 3])
    alphas = CatalystRegressorCV(l1_ratio=1, cv=2).fit(storage(rows), Y).alphas_
    assert alphas[-1] / alphas[0] == pytest.approx(1e-3)


@pytest.mark.parametrize(("options", "count", "span"), [({"alphas": 7}, 7, 1e-6), ({"eps": 1e-2}, 100, 1e-2)])
def test_a_users_count_or_span_keeps_its_meaning_and_is_warned_of_where_it_is_too_short(options, count, span):
    with pytest.warns(UserWarning, match="leaves the narrowest columns no weight.*standardise"):
        alphas = CatalystRegressorCV(cv=2, **options).fit(WITH_INCOME, Y).alphas_
    np.testing.assert_allclose(alphas, WITH_INCOME.var(axis=0).sum() * np.geomspace(1, span, count))


def test_a_best_score_that_holds_down_to_the_smallest_alpha_warns():
    rows, labels = (part[:100] for part in load_iris(return_X_y=True))
    with pytest.warns(UserWarning, match="no better than 0.001, the smallest"):
        assert CatalystClassifierCV(alphas=[1e-1, 1e-2, 1e-3]).fit(rows, labels).alpha_ == 0.1


def test_a_timestamps_offset_does_not_move_the_grid_of_a_softmax():
    rows, labels = load_iris(return_X_y=True)
    model = CatalystClassifierCV("multinomial", alphas=2, eps=0.1, cv=2, tol=1e-3)
    model.fit(rows + np.array([1.7e12, 0, 0, 0]), labels)
    assert model.alphas_[0] == pytest.approx(rows.var(axis=0).sum() / 2, rel=1e-4)

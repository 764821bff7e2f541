"""The library takes what a notebook holds, and names what it cannot take."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import catalyst_exp as ce
from tests.helpers import classification, pattern

X, Y = classification(12, 3, dtype=np.float64)

FRAME = pd.DataFrame({"a": X[:, 0], "b": X[:, 1] > 0, "c": np.arange(12)})

POINT = np.array([0.5, -0.25, 0.1])

PROBLEM = ce.LinearProblem(X, Y)


@pytest.mark.parametrize("rows", [FRAME, FRAME.convert_dtypes(), FRAME.to_numpy(), FRAME.to_numpy().tolist()])
def test_frames_and_lists_are_taken_as_floats(rows):
    assert ce.LinearProblem(rows, Y).objective(POINT) == ce.LinearProblem(FRAME.astype(float).to_numpy(), Y).objective(
        POINT
    )


@pytest.mark.parametrize(
    "labels",
    [
        Y > 0,
        (Y > 0).astype(int).tolist(),
        Y[:, None] + 2,
        pd.Series(Y > 0, dtype="boolean"),
        pd.Series(np.where(Y > 0, "Yes", "no"), dtype="category"),
        pd.DataFrame({"y": Y}),
        np.where(Y > 0, "+1", "-1"),
        np.where(Y > 0, b"10", b"9"),
        np.where(Y > 0, "10,5", "9,5").tolist(),
        np.where(Y > 0, "a", "A"),
    ],
)
def test_the_later_of_two_labels_is_positive(labels):
    assert ce.LinearProblem(X, labels).samples.data.b.tolist() == Y.tolist()


@pytest.mark.parametrize(
    ("rows", "labels", "cause"),
    [
        (np.ma.masked_equal(np.where(X > 0.5, -999, X), -999), Y, "X has .* masked"),
        (X, np.ma.masked_less(Y, 0), "y has .* masked"),
        (FRAME.convert_dtypes().mask(FRAME == 3), Y, r"X\[3\].*missing"),
        (FRAME.assign(b="word"), Y, r"X\['b'\] must hold real numbers"),
        (FRAME.assign(b=pd.Timestamp(0)), Y, r"X\['b'\] must hold real numbers"),
        ([[1, None], [2, 3]], [0, 1], r"X\[0, 1\]"),
        ([[1], [2, 3]], [0, 1], "ragged"),
        (X * 1j, Y, "real numbers"),
        (X, ["a", None, "b"] * 4, r"missing.*y\[1\]"),
        (X, ["a", np.nan, "b"] * 4, r"missing.*y\[1\]"),
        (X, pd.Series([1, None, 0] * 4, dtype="Int64"), r"y\[1\]"),
        (X, ["a", 1] * 6, "mixes"),
        (X, np.arange(12) % 3, "two classes"),
        (X, Y[:5], "12 rows"),
        (X * 1e-200, Y, "too small to square"),
        (X * 0, Y, "all zeros"),
    ],
)
def test_bad_data_is_named(rows, labels, cause):
    with pytest.raises(ce.DataError, match=cause):
        ce.LinearProblem(rows, labels)


@pytest.mark.parametrize("value", [1, 0])
def test_one_class_is_warned_about(value):
    with pytest.warns(UserWarning, match="one class"):
        assert set(ce.LinearProblem(X, np.full(12, value)).samples.data.b) == {2 * value - 1}


@pytest.mark.parametrize("point", [POINT.tolist(), POINT[None], pd.Series(POINT), POINT.astype(np.float32)])
def test_a_point_may_come_in_any_form(point):
    same = np.array(point, float).ravel()
    assert PROBLEM.objective(point) == PROBLEM.objective(same)
    assert PROBLEM.gap_bound(point) == PROBLEM.gap_bound(same)
    assert ce.solve(PROBLEM, ce.SAGA(), epochs=0, x0=point).x.tolist() == same.tolist()


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        (np.ones(1), "must hold 3 numbers"),
        (np.ones((3, 3)), "must hold 3 numbers"),
        ([1, None, 2], "missing"),
        (pd.Series([1, None, 2], dtype="Int64"), "missing"),
        (np.ma.masked_less(POINT, 0), "masked"),
    ],
)
def test_a_bad_point_is_named(point, cause):
    for use in (PROBLEM.objective, PROBLEM.value_and_gradient, lambda x: ce.solve(PROBLEM, ce.SGD(), x0=x)):
        with pytest.raises(ce.SettingError, match=cause):
            use(point)


def untidy(X, index_type):
    """Each entry in two halves, in falling columns, with an explicit zero in every row."""
    rows = [[(j, row[j] / 2) for j in np.flatnonzero(row)[::-1]] * 2 + [(5, 0.0)] for row in X]
    columns, values = np.array([entry for row in rows for entry in row]).T
    A = scipy.sparse.csr_matrix((values.copy(), columns.astype(int), np.cumsum([0, *map(len, rows)])), X.shape)
    A.indices, A.indptr = A.indices.astype(index_type), A.indptr.astype(index_type)
    return A


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"])
def test_any_sparse_matrix_is_taken_and_left_as_it_was(form, index_type):
    X, y = pattern(3)
    with warnings.catch_warnings(action="ignore"):
        given = untidy(X, index_type).asformat(form)
    before = {name: value.copy() for name, value in vars(given).items() if isinstance(value, np.ndarray)}
    solutions = [ce.solve(ce.LinearProblem(rows, y), ce.SAGA(), epochs=3).x for rows in (given, X)]
    np.testing.assert_allclose(*solutions, rtol=1e-10, atol=1e-14)
    assert all(np.array_equal(vars(given)[name], value) for name, value in before.items())


def test_an_index_out_of_range_is_refused():
    A = scipy.sparse.csr_array(np.eye(2))
    A.indices[1] = 7
    with pytest.raises(ce.DataError, match="not a valid sparse matrix"):
        ce.LinearProblem(A, [0, 1])


@pytest.mark.parametrize("targets", [np.append(Y[1:], np.nan), ["a"] * 12, Y[:3]])
def test_bad_targets_are_refused(targets):
    with pytest.raises(ce.DataError, match="y"):
        ce.LinearProblem(X, targets, loss="squared")


def test_the_docstring_says_that_the_rows_are_shared():
    assert np.shares_memory(ce.LinearProblem(X, Y).samples.data.A, X)
    assert "shared" in ce.LinearProblem.__doc__

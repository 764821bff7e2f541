import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalyst_exp import DataError, Dropout, LinearProblem, SettingError
from catalyst_exp.problems.inputs import canonical_mu
from tests.helpers import both_losses, classification, phi


@pytest.mark.filterwarnings("ignore:y holds only the one class")
@both_losses
@given(n=st.integers(1, 9), p=st.integers(1, 50), scale=st.sampled_from([0, 1, 1000]))
def test_objective_without_noise_at_any_shape(loss, n, p, scale):
    X, y = classification(n, p)
    x = scale * np.random.default_rng(1).standard_normal(p)
    expected = phi(loss, y * (X @ x)).mean() + 0.05 * x @ x
    assert LinearProblem(X, y, loss=loss, mu=0.1).objective(x) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("on", ["features", "gradient"])
def test_sampled_gradients_are_unbiased(on):
    problem = LinearProblem(*classification(20, 9), dropout=Dropout(0.3, on), evaluation="exact").batched(400_000)
    x, rng = np.linspace(-2, 2, 9), np.random.default_rng(0)
    np.testing.assert_allclose(problem.sample_gradient(x, rng), problem.value_and_gradient(x)[1], atol=1.5e-3)


@pytest.mark.parametrize(
    ("given_as", "canonical"),
    [("1/(100n)", "1/100n"), ("1/1e3n", "1/1000n"), ("1/n", "1/1n"), ("1e-3", "0.001"), (0, "0")],
)
def test_mu_has_one_spelling(given_as, canonical):
    assert canonical_mu(given_as) == canonical


@pytest.mark.parametrize("mu", [-1, "1/0n", "1/100", "nan", "inf", None])
def test_bad_mu_is_refused(mu):
    with pytest.raises(SettingError, match="mu="):
        canonical_mu(mu)


@pytest.mark.parametrize(
    ("X", "y", "cause"),
    [
        (np.eye(3), [0, 1, 2], "two classes"),
        (np.eye(2), [1], "one label for each"),
        ([[1, 0], [np.nan, 1]], [1, -1], r"X\[1\] holds .*NaN"),
        (np.zeros((2, 2)), [1, -1], "all zeros"),
    ],
)
def test_bad_arrays_are_refused(X, y, cause):
    with pytest.raises(DataError, match=cause):
        LinearProblem(X, y)


@pytest.mark.parametrize(
    ("loss", "margins", "changes"),
    [("logistic", [3, -7], [3, -7]), ("squared", [2, 8], [3, 7]), ("huber", [3, 7], [3, 7])],
)
def test_the_deprecated_margins_warn_and_still_give_the_objective(loss, margins, changes):
    problem, x = LinearProblem([[1.0, 2.0], [3.0, 4.0]], [1.0, -1.0], loss=loss, mu=0.5), np.ones(2)
    with pytest.deprecated_call(match="X @ x"):
        assert problem.margins(x).tolist() == margins
    with pytest.deprecated_call(match="X @ step"):
        assert problem.margin_changes(x).tolist() == changes
    with pytest.deprecated_call(match="objective"):
        assert problem.value_from(np.array(margins, float), x) == pytest.approx(problem.objective(x), rel=1e-15)

"""Kernels check no index, so every call that reaches one refuses arrays of the wrong size."""

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from tests.softmax import classes

KINDS = [ce.LinearProblem, ce.MultinomialProblem]


@pytest.mark.parametrize("name", ["value", "exact_gradient", "loss_gradient", "lower_model", "gap_bound"])
@pytest.mark.parametrize("size", [0, 2, 99])
@pytest.mark.parametrize("kind", KINDS)
def test_a_point_of_another_length_is_refused(kind, size, name):
    X, y = classes(K=2)
    with pytest.raises(ce.SettingError, match="x must hold"):
        getattr(kind(scipy.sparse.csr_array(X), y), name)(np.zeros(size))


@pytest.mark.parametrize("kind", KINDS)
def test_a_draw_of_another_problem_is_refused(kind):
    problem = kind(*classes(K=2))
    with pytest.raises(ce.SettingError, match="sample 99"):
        problem.gradient(np.zeros(problem.dimension), ce.Draw(0, 0, (ce.Draw(99, 0),)))
    with pytest.raises(ce.SettingError, match="sample 99"):
        problem.drawn_loss_gradient(np.zeros(problem.dimension), ce.Draw(99, 0))


@pytest.mark.parametrize("method", [ce.SAGA(), ce.SVRG(), ce.SDCA(), ce.MISO(), ce.AccSVRG(), ce.Katyusha()], ids=str)
@pytest.mark.parametrize(("n", "p"), [(6, 5), (36, 2)])
def test_the_state_of_another_problem_is_refused(method, n, p):
    rng = np.random.default_rng(0)
    state = method.start(ce.LinearProblem(*classes(n, p, 2)), np.zeros(p), rng)
    with pytest.raises(ce.IncompatibleError, match="state of another problem"):
        method.advance(ce.LinearProblem(*classes(36, 5, 2)), state, 36, rng)


def test_other_data_must_have_the_same_shape():
    with pytest.raises(ce.DataError, match="X must stay 36 × 5"):
        ce.LinearProblem(*classes(K=2)).with_data(np.ones((99, 5)), np.ones(99))

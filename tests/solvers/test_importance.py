from itertools import islice

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from tests.helpers import classification

pytestmark = pytest.mark.filterwarnings("ignore:with .* costs all")

X, Y = classification(200, 8, dtype=np.float64)
X[0] *= 40
KINDS = [ce.SVRG, ce.SAGA, ce.AccSVRG, ce.Katyusha, ce.MISO, ce.SDCA]


def gap(problem, method, epochs):
    final = ce.solve(problem, method, epochs=epochs, eval_every=epochs).trace.objective[-1]
    return final - ce.find_optimum(problem).value


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("penalty", [None, ce.L1(0.01)])
@pytest.mark.parametrize("kind", KINDS)
def test_it_reaches_the_same_optimum(kind, penalty, storage):
    problem = ce.LinearProblem(storage(X), Y, mu="1/n", penalty=penalty, weights=np.arange(200) % 3)
    assert abs(gap(problem, kind(sampling="importance"), 200)) < 1e-12


@pytest.mark.parametrize("wrap", [lambda method: method, ce.Catalyst, lambda m: ce.TailAverage(ce.Catalyst(m))])
@pytest.mark.parametrize("kind", [ce.SVRG, ce.SAGA, ce.MISO])
def test_one_long_row_no_longer_sets_the_pace(kind, wrap):
    problem = ce.LinearProblem(X, Y, mu="1/n")
    assert gap(problem, wrap(kind(sampling="importance")), 80) < gap(problem, wrap(kind()), 80) / 100


@pytest.mark.parametrize("method", [ce.SVRG(sampling="importance", batch=2), ce.SAGA(sampling="importance", batch=2)])
def test_mini_batches_and_an_intercept_follow(method):
    problem = ce.LinearProblem(X[:40], Y[:40], mu=0.5, intercept=True)
    goal = ce.find_optimum(problem).value + 1e-9
    assert any(problem.objective(progress.x) < goal for progress in islice(ce.iterate(problem, method), 2000))


def test_sgd_stays_unbiased():
    assert gap(ce.LinearProblem(X, Y, mu=0.1), ce.SGD(sampling="importance", decay=True), 500) < 1e-4


def test_under_dropout_the_expected_anchor_still_converges():
    problem = ce.LinearProblem(X, Y, loss="squared", mu=0.1, dropout=0.2)
    assert gap(problem, ce.SVRG(sampling="importance", anchor="expected"), 150) < 1e-12


def test_the_smoothness_is_at_most_twice_the_mean():
    problem = ce.LinearProblem(X, Y, mu=0)
    assert 1 < problem.importance_sampled().smoothness / np.mean((X**2).sum(axis=1) / 4) <= 2


def test_a_shuffled_epoch_gives_each_row_its_share_to_within_one():
    samples = ce.LinearProblem(X, Y).importance_sampled().samples
    counts = np.bincount(samples.shuffled(200, np.random.default_rng(0)).indices, minlength=200)
    assert np.abs(counts - 200 * samples.chances).max() < 1


def test_a_problem_without_rows_is_refused():
    problem = ce.OracleProblem(lambda x, rng: x, dimension=1, smoothness=1)
    with pytest.raises(ce.IncompatibleError, match='sampling="uniform"'):
        ce.solve(problem, ce.SGD(sampling="importance"))


def test_a_wrapper_that_would_sample_uniformly_is_refused():
    class Deaf(ce.Catalyst):
        def as_sampled(self, problem):
            return problem

    with pytest.raises(ce.IncompatibleError, match="as_sampled"):
        ce.solve(ce.LinearProblem(X, Y), Deaf(ce.SAGA(sampling="importance")))

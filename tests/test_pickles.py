"""What a release has pickled opens in every later one, and gives the same numbers."""

import copy
import gzip
import pickle
import pickletools
import sys

import numpy as np
import pytest

import catalyst_exp as ce
from tests.helpers import DATA
from tests.softmax import classes

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture(scope="module")
def old():
    return pickle.loads((DATA / "objects-1.4.0.pickle").read_bytes())


def summary(problem):
    x = np.ones(problem.dimension) / 2
    gradients = (estimate(x, np.random.default_rng(0)) for estimate in (problem.full_gradient, problem.sample_gradient))
    return np.concatenate([[problem.objective(x)], *gradients])


@pytest.mark.parametrize("name", ["dense", "sparse", "huber", "hinge", "multinomial", "sparse multinomial"])
def test_a_problem_of_1_4_0_has_its_value_and_its_gradients(old, name):
    problem, expected = old["problems"][name]
    np.testing.assert_allclose(summary(problem), expected, rtol=1e-12)
    np.testing.assert_array_equal(summary(pickle.loads(pickle.dumps(problem))), summary(problem))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_methods_of_1_4_0_give_the_solutions_that_were_stored_with_them(old):
    for method, solution in old["solutions"]:
        again = ce.solve(old["plain"], method, epochs=4)
        np.testing.assert_allclose(again.trace.objective, solution.trace.objective, rtol=1e-12, err_msg=str(method))
        np.testing.assert_allclose(again.x, solution.x, rtol=1e-9, err_msg=str(method))


def test_an_optimum_of_1_4_0_is_still_the_optimum(old):
    assert abs(old["optimum"].value - ce.find_optimum(old["plain"]).value) <= old["optimum"].error


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_estimators_of_1_4_0_predict_as_they_did_and_can_be_fitted_again(old):
    for model, predictions in old["estimators"]:
        np.testing.assert_allclose(model.predict(old["X"]), predictions, rtol=1e-12)
        assert copy.deepcopy(model).fit(old["X"], predictions).coef_.shape == model.coef_.shape


def test_a_path_of_1_4_0_is_whole(old):
    assert (old["path"].coefs != 0).sum(axis=1).tolist() == [0, 3, 3, 3]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="it holds the bytecode of that release's kernels")
def test_a_problem_of_1_3_0_has_its_value():
    pairs = pickle.loads(gzip.decompress((DATA / "problems-1.3.0.pickle.gz").read_bytes()))
    values = [problem.objective(np.ones(problem.dimension)) for problem, _ in pairs]
    np.testing.assert_allclose(values, [value for _, value in pairs], rtol=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        lambda problem: problem.without_noise(),
        lambda problem: problem.importance_sampled().batched(3),
        lambda problem: (
            problem.refined() if isinstance(problem, ce.LinearProblem) else problem.centred(np.ones(5), 2.0)
        ),
    ],
)
@pytest.mark.parametrize("kind", [ce.LinearProblem, ce.MultinomialProblem])
def test_a_problem_is_pickled_as_its_settings_and_none_of_its_inner_parts(kind, change):
    problem = change(kind(*classes(K=2), dropout=0.2, intercept=True))
    pickled = pickle.dumps(problem)
    names = {argument for _, argument, _ in pickletools.genops(pickled) if isinstance(argument, str)}
    assert not names & {"Samples", "ClassSamples", "Dense", "Evaluator"}
    np.testing.assert_array_equal(summary(pickle.loads(pickled)), summary(problem))


def test_the_problems_of_1_5_0_have_their_values_and_their_gradients():
    for problem, expected in pickle.loads((DATA / "problems-1.5.0.pickle").read_bytes()):
        np.testing.assert_allclose(summary(problem), expected, rtol=1e-12)

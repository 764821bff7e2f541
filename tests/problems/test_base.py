"""The per-sample oracle that every problem has, and subclasses through public methods."""

import itertools

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from tests.helpers import classification
from tests.masks import masks_of

N, P, DELTA = 5, 3, 0.3
X, Y = classification(N, P, dtype=np.float64)
POINT, CENTER = np.random.default_rng(1).standard_normal((2, P))
KEY_OF = {tuple(mask): key for key, mask in enumerate(masks_of(np.arange(2000, dtype=np.uint64), P, DELTA).tolist())}


class Centroid(ce.Problem):
    """Half the mean squared distance to the rows of X, each seen through noise."""

    def __init__(self, sigma=0.0):
        super().__init__(dimension=P, n=N, smoothness=1, mu=1)
        self.sigma = sigma

    def term_gradient(self, x, index, rng):
        return x - X[index] + self.sigma * rng.standard_normal(P)

    def value(self, x):
        return ((x - X) ** 2).sum(axis=1).mean() / 2

    def exact_gradient(self, x):
        return x - X.mean(axis=0)


PROBLEMS = {
    "linear": ce.LinearProblem(X, Y, dropout=DELTA, evaluation="exact"),
    "oracle": ce.OracleProblem(lambda x, rng: x + rng.standard_normal(P), dimension=P, smoothness=1, n=N),
    "subclass": Centroid(sigma=0.1),
}
every_kind = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=list(PROBLEMS))


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("on", ["features", "gradient"])
@pytest.mark.parametrize("loss", ["logistic", "squared", "huber"])
def test_the_gradient_of_a_draw_is_unbiased_over_all_samples_and_masks(loss, on, storage):
    problem = ce.LinearProblem(storage(X), Y, loss=loss, mu=0.1, dropout=ce.Dropout(DELTA, on), evaluation="exact")
    problem, mean = problem.subproblem(0.7, CENTER), np.zeros(P)
    for index, mask in itertools.product(range(N), itertools.product((False, True), repeat=P)):
        mean += np.where(mask, 1 - DELTA, DELTA).prod() / N * problem.gradient(POINT, ce.Draw(index, KEY_OF[mask]))
    np.testing.assert_allclose(mean, problem.value_and_gradient(POINT)[1], rtol=0, atol=1e-11)


def test_a_finite_sum_is_unbiased_over_all_samples():
    problem, rng = Centroid().subproblem(0.7, CENTER), np.random.default_rng(0)
    gradients = [problem.gradient(POINT, problem.draw(rng, index=i)) for i in range(N)]
    np.testing.assert_allclose(np.mean(gradients, axis=0), POINT - X.mean(axis=0) + 0.7 * (POINT - CENTER))


@every_kind
def test_a_draw_gives_the_same_value_each_time_and_the_next_has_fresh_noise(problem):
    rng = np.random.default_rng(0)
    draws = [problem.draw(rng, index=2) for _ in range(20)]
    values = [tuple(problem.gradient(POINT, draw)) for draw in draws]
    assert {draw.index for draw in draws} == {2}
    assert values == [tuple(problem.gradient(POINT, draw)) for draw in draws]
    assert len(set(values)) > 3


def test_draws_are_uniform():
    rng = np.random.default_rng(0)
    counts = np.bincount([PROBLEMS["linear"].draw(rng).index for _ in range(5000)])
    assert counts == pytest.approx([1000] * N, abs=4 * np.sqrt(800))


@every_kind
def test_a_draw_of_a_mini_batch_is_the_mean_of_its_samples(problem):
    problem, rng = problem.subproblem(0.7, CENTER), np.random.default_rng(0)
    singles = [problem.gradient(POINT, problem.draw(rng)) for _ in range(4)]
    draw = problem.batched(4).draw(np.random.default_rng(0))
    np.testing.assert_allclose(problem.gradient(POINT, draw), np.mean(singles, axis=0))


@pytest.mark.parametrize("index", [-1, N, 0.5])
def test_a_sample_that_is_not_there_is_refused(index):
    with pytest.raises(ce.SettingError, match="use 0 to 4"):
        PROBLEMS["linear"].draw(np.random.default_rng(0), index=index)


class Reader(ce.Method):
    """A full pass and two gradients of one draw at each step, with no counting of its own."""

    def step(self, problem, state, rng):
        problem.full_gradient(state.x, rng)
        draw = problem.draw(rng)
        state.x = state.x - 0.1 * (problem.gradient(state.x, draw) + problem.gradient(POINT, draw))


@every_kind
@pytest.mark.parametrize("method", [Reader(), ce.Catalyst(Reader(), kappa=1.0), ce.TailAverage(Reader())], ids=repr)
def test_passes_count_what_a_method_reads(problem, method):
    assert ce.solve(problem, method, epochs=3).trace.passes.tolist() == [0, N + 1, 2 * (N + 1), 3 * (N + 1)]


class Counter(Reader):
    def step(self, problem, state, rng):
        super().step(problem, state, rng)
        state.passes += 1


def test_a_method_that_counts_for_itself_is_not_charged_twice():
    assert ce.solve(PROBLEMS["linear"], Counter(), epochs=3).trace.passes[-1] == pytest.approx(3 * (N + 1))


@pytest.mark.parametrize("method", [ce.SAGA(), ce.SVRG(), ce.ISTA(), ce.LBFGS()], ids=repr)
def test_a_subclass_is_solved_and_certified(method):
    solution = ce.solve(Centroid(), method, epochs=500, tolerance=1e-14)
    assert solution.status == "converged"
    np.testing.assert_allclose(solution.x, X.mean(axis=0), atol=1e-6)


def test_the_expected_anchor_removes_the_noise_of_a_finite_sum():
    sampled, expected = (ce.solve(Centroid(sigma=0.1), ce.SVRG(anchor=way)).x for way in ("sampled", "expected"))
    assert np.abs(expected - X.mean(axis=0)).max() < 1e-12
    assert np.abs(sampled - X.mean(axis=0)).max() > 1e-3


def test_a_subclass_needs_only_its_gradient_and_is_told_so():
    class Bare(ce.Problem):
        pass

    with pytest.raises(ce.SettingError, match="Bare must define term_gradient"):
        Bare(P, N, 1)
    Bare.term_gradient = lambda self, x, index, rng: x - X[index]
    np.testing.assert_allclose(ce.solve(Bare(P, N, 1), ce.SAGA()).x, X.mean(axis=0))
    with pytest.raises(ce.IncompatibleError, match="exact_gradient"):
        ce.find_optimum(Bare(P, N, 1))

import numpy as np
import pytest

from catalyst_exp.study import complexity

SUBJECTS = {subject.name: subject for subject in complexity.SUBJECTS}


@pytest.mark.parametrize("name", ["saga", "acc-svrg"])
def test_passes_grow_as_the_theory_says(name):
    fit = complexity.first_term(SUBJECTS[name]._replace(conditions=(30, 100)), seeds=1)
    assert fit.slope == pytest.approx(fit.theory, abs=0.05)


def test_the_noisy_problem_has_the_constants_that_the_theory_is_drawn_with():
    (problem, start), rng = complexity.noisy_problem(100), np.random.default_rng(0)
    origin = np.zeros(problem.dimension)
    hessian = np.array([problem.value_and_gradient(unit)[1] for unit in np.eye(problem.dimension)])
    assert np.linalg.eigvalsh(hessian)[[0, -2, -1]] == pytest.approx([problem.mu, problem.mu, 1], rel=1e-3)
    assert problem.value_and_gradient(origin)[1] == pytest.approx(origin, abs=1e-15)
    assert problem.objective(start) - problem.objective(origin) == pytest.approx(complexity.SIGMA**2)
    noise = np.array([problem.gradient(origin, problem.draw(rng, 0)) for _ in range(4000)])
    variances = np.linalg.eigvalsh(np.cov(noise.T))
    assert variances.sum() == pytest.approx(complexity.SIGMA**2, rel=0.05)
    assert variances.max() < 1.5 * variances.min()

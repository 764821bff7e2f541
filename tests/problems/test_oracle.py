import numpy as np

import catalyst_exp as ce


def test_an_oracle_needs_nothing_but_a_gradient_and_a_prox():
    penalty = ce.CustomPenalty(lambda v, step: np.minimum(v, 0.5))
    problem = ce.OracleProblem(lambda x, rng: x - 1, dimension=3, smoothness=2, mu=1, penalty=penalty)
    np.testing.assert_allclose(ce.solve(problem, ce.Catalyst(ce.SGD())).x, 0.5)

import numpy as np

import catalyst_exp as ce
from tests.helpers import classification

X, Y = classification()


def test_tail_average_is_the_mean_of_the_second_half():
    problem = ce.LinearProblem(X, Y)
    points = [point.x for point, _ in zip(ce.iterate(problem, ce.SGD()), range(11), strict=False)]
    np.testing.assert_allclose(ce.solve(problem, ce.TailAverage(ce.SGD()), epochs=10).x, np.mean(points[6:], axis=0))

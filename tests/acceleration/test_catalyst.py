import numpy as np
import pytest

import catalyst_exp as ce
from tests.helpers import classification

X, Y = classification()


def test_catalyst_runs_the_plain_method_where_kappa_is_not_positive():
    problem = ce.LinearProblem(X, Y, mu=0.1)
    with pytest.warns(UserWarning, match="plain SAGA"):
        wrapped = ce.solve(problem, ce.Catalyst(ce.SAGA(), kappa="L/n-mu", decay=True), epochs=9)
    assert wrapped.x.tolist() == ce.solve(problem, ce.SAGA(decay=True), epochs=9).x.tolist()


@pytest.mark.parametrize(
    "method",
    [
        ce.AcceleratedGradient(sampled=True, batch=70),
        ce.Catalyst(ce.SAGA(averaged=True), warm_start="y", stage_epochs=1),
    ],
)
def test_the_extrapolated_point_is_never_reported(method):
    solution = ce.solve(ce.LinearProblem(X, Y, penalty=ce.Box(-0.5, 0.3)), method, epochs=60)
    assert solution.status == "finished"
    assert np.isfinite(solution.trace.objective).all()

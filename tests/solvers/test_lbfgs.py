import numpy as np
import scipy.optimize
import scipy.sparse

import catalyst_exp as ce
from tests.helpers import classification


def test_lbfgs_is_no_straw_man():
    """It needs no more evaluations than SciPy's, give or take a quarter."""
    problem, values = ce.LinearProblem(*classification(100, 200), mu=1e-4, dropout=0.01, evaluation="expansion"), []

    def evaluate(x):
        values.append(problem.objective(x))
        return problem.value_and_gradient(x)

    best = scipy.optimize.minimize(
        evaluate, np.zeros(200), jac=True, method="L-BFGS-B", options={"maxcor": 20, "ftol": 0, "gtol": 1e-12}
    ).fun
    trace = ce.solve(problem, ce.LBFGS(), epochs=2 * len(values)).trace
    assert np.flatnonzero(trace.objective < best + 1e-10)[0] <= 1.25 * (
        np.flatnonzero(values < best + np.float64(1e-10))[0] + 1
    )
    assert trace.passes.tolist() == trace.epoch.tolist()
    assert abs(trace.objective[-1] - best) < 1e-14

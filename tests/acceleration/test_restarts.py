import numpy as np

import catalyst_exp as ce


def test_periodic_restarts_hold_catalyst_on_separable_unscaled_rows():
    rows = 3 * np.random.default_rng(0).standard_normal((200, 10))
    problem, method = ce.LinearProblem(rows, np.sign(rows[:, 0]), mu=1e-7), ce.Catalyst(ce.MISO())
    best = ce.find_optimum(problem).value
    free, held = (
        ce.solve(problem, m, epochs=600).trace.objective - best for m in (method, ce.PeriodicRestart(method, period=20))
    )
    assert (free / np.minimum.accumulate(free)).max() > 10 > 2 > (held / np.minimum.accumulate(held))[40:].max()

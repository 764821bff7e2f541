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


@pytest.mark.parametrize("finite_sum", [False, True])
def test_a_kept_table_spares_the_pass_of_every_stage_but_the_first(finite_sum):
    problem = linear = ce.LinearProblem(X, Y, mu=1e-3)
    if finite_sum:
        problem = ce.FiniteSumProblem(linear.term_gradient, n=40, dimension=21, smoothness=0.251, mu=1e-3)
    kept, rebuilt = (ce.solve(problem, ce.Catalyst(ce.SAGA(), keep_table=keep), epochs=60) for keep in (True, False))
    assert [one.trace.passes[-1] for one in (kept, rebuilt)] == pytest.approx([61, 120], rel=0.03)
    assert linear.gap_bound(kept.x) < 1e-6


def test_a_method_without_a_table_has_none_to_keep():
    for inner in (ce.SVRG(), ce.SGD(), ce.ISTA()):
        with pytest.raises(ce.IncompatibleError, match="no table to keep"):
            ce.solve(ce.LinearProblem(X, Y), ce.Catalyst(inner, keep_table=True))


def test_miso_keeps_its_table_anyway():
    ends = [
        ce.solve(ce.LinearProblem(X, Y), ce.Catalyst(ce.MISO(), keep_table=keep), epochs=5).x for keep in (True, False)
    ]
    assert ends[0].tolist() == ends[1].tolist()


def test_a_rule_for_kappa_may_have_a_factor():
    assert ce.Catalyst(ce.SAGA(), kappa="4L/n").kappa_for(ce.LinearProblem(X, Y)) == pytest.approx(4 * 0.25 / 40)

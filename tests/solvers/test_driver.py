from pathlib import Path

import numpy as np
import pytest

import catalyst_exp as ce
from tests.helpers import ONE, classification

X, Y = classification()

ORACLE = ce.OracleProblem(lambda x, rng: x - 1, dimension=3, smoothness=2, mu=1)


def test_looking_on_changes_no_number():
    problem, method = ce.LinearProblem(X, Y, dropout=0.1, evaluation="expansion"), ce.Catalyst(ce.SVRG(), decay=True)
    often, seldom = (ce.solve(problem, method, epochs=50, seed=1, eval_every=every) for every in (1, 7))
    by_hand = next(point for point in ce.iterate(problem, method, seed=1) if point.epoch == 50)
    assert often.x.tolist() == seldom.x.tolist() == by_hand.x.tolist()
    assert seldom.trace.epoch.tolist() == [*range(0, 50, 7), 50]
    assert ce.solve(problem, method, epochs=50, seed=2).x.tolist() != often.x.tolist()


@pytest.mark.parametrize(
    ("method", "passes"),
    [
        (ce.SGD(), 10),
        (ce.MISO(), 10),
        (ce.ISTA(), 10),
        (ce.SAGA(), 11),
        (ce.Katyusha(), 16),
        (ce.Catalyst(ce.SAGA()), 20),
    ],
)
def test_passes_count_tables_and_anchors(method, passes):
    assert ce.solve(ce.LinearProblem(X, Y), method, epochs=10).trace.passes[-1] == pytest.approx(passes)


@pytest.mark.parametrize("method", [ce.Katyusha(), ce.AccSVRG(), ce.Catalyst(ce.SAGA()), ce.Catalyst(ce.SDCA())])
def test_noiseless_gaps_fall_to_rounding(method):
    problem = ce.LinearProblem(X, Y)
    assert ce.solve(problem, method, epochs=400).trace.objective[-1] - ce.find_optimum(problem).value < 1e-14


def test_a_diverging_run_stops_and_says_so():
    solution = ce.solve(ce.LinearProblem(X, Y, loss="squared_hinge"), ce.SAGA(step_scale=100), epochs=50)
    assert solution.status == "diverged"
    assert solution.trace.epoch[-1] < 50


@pytest.mark.parametrize(
    ("problem", "method", "reason"),
    [
        (ce.LinearProblem(X, Y, dropout=0.1), ce.Katyusha(), "noisy"),
        (ce.LinearProblem(X, Y, dropout=0.1), ce.Catalyst(ce.SDCA()), "noisy"),
        (ce.LinearProblem(X, Y, mu=0), ce.MISO(), "mu > 0"),
        (ce.LinearProblem(X, Y, mu=0), ce.SAGA(decay=True), "mu > 0"),
        (ce.LinearProblem(X, Y, mu=0), ce.PeriodicRestart(ce.ISTA()), "period"),
        (ce.LinearProblem(X, Y), ce.HalvingRestart(ce.MISO(), by="batch"), "mini-batch"),
        (
            ce.LinearProblem(X, Y),
            ce.Catalyst(ce.AccSVRG(), decay=True, schedule=ce.StageDecay(by="batch")),
            "mini-batch",
        ),
        (ORACLE, ce.Catalyst(ce.SAGA()), "finite sum"),
        (ORACLE, ce.AcceleratedProximalPoint(), "exact_gradient"),
    ],
)
def test_what_cannot_work_is_refused_up_front(problem, method, reason):
    with pytest.raises(ce.IncompatibleError, match=reason):
        ce.iterate(problem, method)


def test_a_tolerance_needs_a_certificate():
    with pytest.raises(ce.IncompatibleError, match="certified"):
        ce.solve(ce.LinearProblem(X, Y, mu=0), ce.SAGA(), tolerance=1e-6)


@pytest.mark.parametrize("method", [ce.SAGA(), ce.SVRG(), ce.Catalyst(ce.SAGA(), step_scale=4), ce.LBFGS()], ids=str)
def test_a_budget_in_passes_ends_a_run_with_the_first_epoch_that_reaches_it(method):
    passes = ce.solve(ce.LinearProblem(*classification()), method, passes=130).trace.passes
    assert passes[-2] < 130 <= passes[-1] + 1e-9


def test_epochs_end_a_run_before_its_passes_do():
    assert ce.solve(ce.LinearProblem(*classification()), ce.SAGA(), epochs=3, passes=50).trace.epoch[-1] == 3


@pytest.mark.parametrize("passes", [0, -1, np.inf, np.nan, "9"])
def test_a_bad_number_of_passes_is_refused(passes):
    with pytest.raises(ce.SettingError, match="passes="):
        ce.solve(ce.LinearProblem(*classification()), ce.SAGA(), passes=passes)


def test_a_run_that_ends_far_above_its_start_says_so(cli):
    with pytest.warns(RuntimeWarning, match="far above its start"):
        ce.solve(ce.LinearProblem(*classification()), ce.SAGA(step_scale=100), epochs=6)
    assert "(1 far above the start)" in cli(f"{ONE} method=saga method.step_scale=100")[1]
    assert "far above its start" in cli("", "status")[1]
    cli("", "figures")
    assert "Ended far above its start" in Path("outputs/report.html").read_text("utf-8")


def test_a_run_has_diverged_once_the_expansion_of_f_is_below_what_any_loss_can_be():
    class Leaving(ce.Method):
        def steps_per_epoch(self, problem):
            return 1

        def step(self, problem, state, rng):
            state.x = state.x + 20

    problem = ce.LinearProblem([[1.0, 1.0], [1.0, 0.0]], [1, -1], mu=0, dropout=0.1, evaluation="expansion")
    problem.objective = lambda x: 0.5 - x[0]  # as the expansion can be, far from the optimum
    assert ce.solve(problem, Leaving(), epochs=3).status == "diverged"

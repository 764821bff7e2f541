import ast
import re
import subprocess
import sys

import numpy as np
import pytest

import catalyst_exp as ce
from tests.helpers import ROOT, classification

X, Y = classification()
LAYERS = [
    "errors",
    "activity",
    "quoting",
    "files",
    "kernels",
    "problems",
    "solvers",
    "acceleration",
    "optimum",
    "datasets",
    "results",
    "report",
    "pipeline",
]
ORACLE = ce.OracleProblem(lambda x, rng: x - 1, dimension=3, smoothness=2, mu=1)


def test_the_library_loads_no_pipeline_package():
    check = "import sys, catalyst_exp; sys.exit(any(m in sys.modules for m in ('hydra', 'pandas', 'matplotlib')))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_imports_go_one_way():
    for path in (ROOT / "catalyst_exp").glob("*/**/*.py"):
        layer = path.relative_to(ROOT).parts[1]
        modules = [node.module for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        used = {module.split(".")[1] for module in modules if module.startswith("catalyst_exp.")}
        assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path


@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/own-method.md"])
def test_examples_in_the_docs_run(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    (tmp_path / "example.py").write_text("\n".join(blocks))
    assert "assert" in blocks[-1]
    assert subprocess.run([sys.executable, tmp_path / "example.py"], check=False).returncode == 0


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


def test_tail_average_is_the_mean_of_the_second_half():
    problem = ce.LinearProblem(X, Y)
    points = [point.x for point, _ in zip(ce.iterate(problem, ce.SGD()), range(11), strict=False)]
    np.testing.assert_allclose(ce.solve(problem, ce.TailAverage(ce.SGD()), epochs=10).x, np.mean(points[6:], axis=0))


def test_catalyst_runs_the_plain_method_where_kappa_is_not_positive():
    problem = ce.LinearProblem(X, Y, mu=0.1)
    with pytest.warns(UserWarning, match="plain SAGA"):
        wrapped = ce.solve(problem, ce.Catalyst(ce.SAGA(), kappa="L/n-mu", decay=True), epochs=9)
    assert wrapped.x.tolist() == ce.solve(problem, ce.SAGA(decay=True), epochs=9).x.tolist()


def test_a_diverging_run_stops_and_says_so():
    solution = ce.solve(ce.LinearProblem(X, Y, loss="squared_hinge"), ce.SAGA(step_scale=100), epochs=50)
    assert (solution.status, solution.trace.epoch[-1] < 50) == ("diverged", True)


def test_an_oracle_needs_nothing_but_a_gradient_and_a_prox():
    penalty = ce.CustomPenalty(lambda v, step: np.minimum(v, 0.5))
    problem = ce.OracleProblem(lambda x, rng: x - 1, dimension=3, smoothness=2, mu=1, penalty=penalty)
    np.testing.assert_allclose(ce.solve(problem, ce.Catalyst(ce.SGD())).x, 0.5)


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


@pytest.mark.parametrize(
    "method",
    [
        ce.AcceleratedGradient(sampled=True, batch=70),
        ce.Catalyst(ce.SAGA(averaged=True), warm_start="y", stage_epochs=1),
    ],
)
def test_the_extrapolated_point_is_never_reported(method):
    solution = ce.solve(ce.LinearProblem(X, Y, penalty=ce.Box(-0.5, 0.3)), method, epochs=60)
    assert (solution.status, np.isfinite(solution.trace.objective).all()) == ("finished", True)


def test_a_shuffled_epoch_visits_every_sample():
    problem, rng = ce.LinearProblem(X, Y), np.random.default_rng(0)
    state = ce.MISO().start(problem, np.zeros(problem.dimension), rng)
    ce.MISO().advance(problem, state, problem.n, rng)
    assert np.count_nonzero(state.table) == problem.n


def test_periodic_restarts_hold_catalyst_on_separable_unscaled_rows():
    rows = 3 * np.random.default_rng(0).standard_normal((200, 10))
    problem, method = ce.LinearProblem(rows, np.sign(rows[:, 0]), mu=1e-7), ce.Catalyst(ce.MISO())
    best = ce.find_optimum(problem).value
    free, held = (
        ce.solve(problem, m, epochs=600).trace.objective - best for m in (method, ce.PeriodicRestart(method, period=20))
    )
    assert (free / np.minimum.accumulate(free)).max() > 10 > 2 > (held / np.minimum.accumulate(held))[40:].max()

"""F*: right on raw columns, honest where it is not, and resumable."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from sklearn import datasets

import catalyst_exp as ce
from catalyst_exp.optimum import newton, search
from catalyst_exp.report.panels import draw_panel, remarks
from catalyst_exp.report.series import group
from catalyst_exp.results import archive, optima
from tests.helpers import DATA, TINY, classification, phi, phi_prime, records


def raw(name):
    if name == "time stamps":
        X, y = raw("wine")
        return np.column_stack([X, 1.7e9 + 86400 * np.random.default_rng(0).permutation(len(X))]), y
    if name == "diabetes":
        X, y = datasets.load_diabetes(return_X_y=True, scaled=False)
        return X, np.where(y > 140, 1.0, -1.0)
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return X, np.where(y == 1, 1.0, -1.0)


def by_newton(X, y, loss, mu):
    """The textbook method, on columns of unit norm and with the Hessian formed, as μ comes down from 1."""
    norms = np.maximum(np.linalg.norm(X, axis=0), 1)
    A, w = y[:, None] * X / norms, np.zeros(X.shape[1])

    def F(w):
        return phi(loss, A @ w).mean() + ridge @ w**2 / 2

    for weight in np.repeat(np.geomspace(1, mu, 12), 8):
        ridge, slopes = weight / norms**2, phi_prime(loss, A @ w)
        curvatures = -slopes * (1 + slopes) if loss == "logistic" else 1.0 * (slopes < 0)
        step = np.linalg.solve((A.T * curvatures) @ A / len(A) + np.diag(ridge), slopes @ A / len(A) + ridge * w)
        w = min((w - 0.5**k * step for k in range(10)), key=F)
    return F(w)


@pytest.mark.parametrize("mu", [1e-2, 1e-8])
@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
@pytest.mark.parametrize("name", ["breast_cancer", "wine", "diabetes", "iris", "digits", "time stamps"])
def test_raw_tables_agree_with_an_independent_newton_solve(name, loss, mu):
    X, y = raw(name)
    optimum = ce.find_optimum(ce.LinearProblem(X[:600], y[:600], loss=loss, mu=mu))
    assert optimum.value == pytest.approx(by_newton(X[:600], y[:600], loss, mu), abs=1e-10)
    assert (optimum.error < 1e-12, optimum.note) == (True, "")


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", "squared"])
@pytest.mark.parametrize("penalty", [ce.L1(1e-3), ce.Box(-0.5, 0.2)])
@pytest.mark.parametrize("name", ["breast_cancer", "time stamps"])
def test_raw_tables_are_certified_under_a_penalty(name, penalty, loss):
    assert ce.find_optimum(ce.LinearProblem(*raw(name), loss=loss, mu=1e-8, penalty=penalty)).error < 1e-11


@given(
    seed=st.integers(0, 1000),
    distance=st.sampled_from([1e-7, 1e-5, 1e-4, 1e-2, 1]),
    loss=st.sampled_from(["logistic", "squared_hinge", "squared"]),
    penalty=st.sampled_from([None, ce.L1(0.02), ce.Box(-0.5, 0.3)]),
)
def test_the_hessians_certificate_is_a_bound(seed, distance, loss, penalty):
    problem = ce.LinearProblem(*classification(30, 4, seed), loss=loss, mu=1e-3, penalty=penalty)
    best = ce.solve(problem, ce.Catalyst(ce.SDCA()), epochs=400, eval_every=400).x
    x = problem.prox(best + distance * np.random.default_rng(seed).standard_normal(4) * (best != 0), 0.0)
    assert problem.objective(x) - problem.objective(best) <= newton.certificate(problem, x) + 1e-15
    assert newton.certificate(problem, best) < 1e-15


@pytest.mark.parametrize("dropout", [0, 0.1, ce.Dropout(0.1, "gradient")])
@pytest.mark.parametrize("penalty", [None, ce.L1(1e-3)])
def test_a_search_by_our_own_methods_agrees_and_resumes(monkeypatch, penalty, dropout):
    problem = ce.LinearProblem(*classification(300, 700), dropout=dropout, penalty=penalty, mu="1/30n")
    points, later = [], []
    with monkeypatch.context() as patch:
        patch.setattr(search, "minimize", None)  # so that neither search can fall back on it
        optimum = ce.find_optimum(problem, on_progress=lambda x, bound: points.append(x))
        resumed = ce.find_optimum(problem, x0=points[-2], on_progress=lambda x, bound: later.append(x))
    plain = search.minimize(problem, np.zeros(700), 1e-13)
    assert 2 * len(later) < len(points)
    for found in (optimum, resumed):
        assert abs(found.value - problem.objective(plain.x)) <= found.bound + plain.bound + 1e-15
        assert found.bound <= max(found.evaluation_error / 10, 1e-15)


def test_a_loose_bound_is_told_in_the_note_the_terminal_and_the_figure(cli):
    X, y = raw("time stamps")
    np.savez("a.npz", X=X, y=y)
    reading = "dataset.path=a.npz dataset.normalize=false dataset.dtype=float64 dataset.drop=[]"
    output = cli(f"dataset=file {reading} mu=1e-12 penalty=tv method=apg epochs=5 seeds=1")[1]
    (series,), axes = group(records()), Figure().subplots()
    draw_panel(axes, [series], "epochs")
    assert ("certified only to" in series.header.optimum.note, "certified only to" in output) == (True, True)
    assert "F* is good only to" in remarks([series])[0]
    low, high = axes.get_ylim()
    assert [low < gap < high for gap in axes.lines[1].get_ydata()] == [True] * 6


def test_a_killed_solve_resumes_and_reports_its_progress(cli, monkeypatch):
    line, heard, write = f"{TINY} delta=0.1 seeds=1 checkpoint_seconds=0", [], archive.write

    def write_and_die(path, *rest):
        write(path, *rest)
        heard.extend(path.read_text() for path in Path("outputs/tickets").glob(".*.doing"))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(archive, "write", write_and_die)
        patch.setattr(optima, "REPORT_SECONDS", 0)
        assert cli(line)[0] == 130
    assert re.fullmatch(r"solving for F\*: within \de-\d+", heard[0])
    assert "resuming the solve for F*" in cli(line)[1]
    assert not list(Path("outputs/checkpoints").iterdir())


def test_a_checkpoint_of_the_solve_in_format_1_is_resumed(cli):
    """The fixture is never made again."""
    shutil.copytree(DATA / "format-1/data", "data")
    shutil.copytree(DATA / "optimum-checkpoint-1", "outputs/checkpoints")
    assert "resuming the solve for F*" in cli(f"{TINY} delta=0.1 seeds=1")[1]
    ours, released = (records(folder)[0].header.optimum for folder in ("outputs", DATA / "format-1/outputs"))
    assert abs(ours.value - released.value) <= ours.bound + released.bound

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalyst_exp.pipeline.planning.plan import GridSearch
from catalyst_exp.report.tuning import Standing
from catalyst_exp.study.comparison import TUNING_SEED, Axis
from tests.helpers import planned, records

LADDER = tuple(map(str, range(12)))
GRID = (Axis("a", LADDER, "4", "6"), Axis("b", LADDER, "5", "7"), Axis.either("c", "no", "yes"))


def searched(late_gap, untuned=None):
    """What is run on the reported seeds in the end, and all that was tried."""
    search = GridSearch(untuned or {"method": "m"}, GRID)
    tried = asked = search.trials()
    while asked and "seeds" in asked[0]:
        tried, asked = asked, search.next_round(lambda trial: Standing(0, late_gap(trial), 0))
    return asked, tried


@given(st.integers(0, 11), st.integers(0, 11))
def test_a_grid_is_widened_until_it_has_the_neighbours_of_its_best(a, b):
    def late_gap(trial):
        return (int(trial["a"]) - a) ** 2 + (int(trial["b"]) - b) ** 2 + (trial["c"] == "no") if "a" in trial else 999

    (chosen,), tried = searched(late_gap)
    assert chosen == {"method": "m", "a": str(a), "b": str(b), "c": "yes"}
    assert {trial.get("a") for trial in tried} >= set(LADDER[max(a - 1, 0) : a + 2])


def test_nothing_more_is_run_where_the_untuned_method_is_best():
    assert searched(lambda trial: 1 + ("a" in trial))[0] == []


def test_a_setting_on_the_command_line_is_not_searched():
    assert {trial["a"] for trial in searched(lambda trial: 1, {"+a": "3", "a": "3"})[1]} == {"3"}


def test_the_comparison_has_every_problem_and_only_fashion_mnist_is_cut(monkeypatch):
    monkeypatch.setattr(GridSearch, "trials", lambda _: [])
    monkeypatch.setattr("catalyst_exp.study.comparison.DATASETS", {"gene": {}, "synthetic": {"dataset.rows": "9"}})
    jobs = planned("experiment=tuned method=lbfgs").jobs
    assert len({(job.problem.loss, job.problem.mu, job.problem.delta) for job in jobs}) == 12
    assert {(job.dataset.name, job.dataset.rows) for job in jobs} == {("gene", None), ("synthetic", 9)}


SMALL = "-m experiment=tuned dataset=synthetic dataset.n=40 dataset.p=10 loss=logistic mu=1/1000n passes=10 seeds=2"


def test_settings_are_chosen_on_one_seed_and_reported_on_others(cli):
    code, output = cli(f"{SMALL} delta=0 method=saga")
    assert code == 0
    assert "figure: outputs/figures/tuned.png" in output
    trials = {
        (run.header.variant.get("method.step_scale", 1), run.header.variant.get("method.sampling")): run
        for run in records()
        if run.header.seed == TUNING_SEED
    }
    step, sampling = min(trials, key=lambda key: trials[key].column("objective")[-2:].mean())
    assert {(step / 2, sampling), (2 * step, sampling)} <= trials.keys()
    reported = [run for run in records() if run.header.seed != TUNING_SEED]
    assert {run.identity.series for run in reported} == {
        trials[key].identity.series for key in ((step, sampling), (1, None))
    }
    table = pd.read_csv("outputs/tuned.csv")
    late = [
        run.column("objective")[-2:] - run.header.optimum.value
        for run in reported
        if run.header.variant.get("method.step_scale") == step
    ]
    assert table.late_gap[table.tuned].item() == pytest.approx(sum(late).mean() / 2)
    assert list(pd.read_csv("outputs/summary.csv").seeds) == [2, 2]
    jobs = len({run.identity.series for run in records()}) + 1  # the best is launched again, for its other seeds
    assert len(list(Path("outputs/sweeps").glob("*/[0-9]*"))) == jobs


def test_a_method_that_refuses_the_problem_is_left_out(cli):
    code, output = cli(f"{SMALL} delta=0.1 method=lbfgs,sgd penalty=l1 evaluation=expansion")
    assert code == 0
    assert "skipping method=lbfgs" in output
    assert set(pd.read_csv("outputs/tuned.csv").method) == {"sgd, shuffled, with a horizon"}

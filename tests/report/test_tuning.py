import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from catalyst_exp.report.latex import write_summaries
from catalyst_exp.report.series import group
from catalyst_exp.report.summary import terminal
from catalyst_exp.report.tuning import keep_best
from catalyst_exp.results.records import Record
from tests.helpers import TINY, curves, records
from tests.report.helpers import EPOCHS, record


def test_best_shows_each_methods_best_value_and_keeps_every_run(cli):
    line = f"-m {TINY} seeds=2 loss=squared_hinge method=saga,cat-saga best=method.step_scale"
    output = cli(f"{line} method.step_scale=0.1,1,200")[1]
    assert curves().series.nunique() == 6
    assert re.findall(r"^  (.+?) +2 ", output, re.MULTILINE) == ["cat-saga", "saga"]
    assert output.count("best of 3 values is method.step_scale=1") == 2
    assert "edge" not in output
    assert cli(f"{line} method.step_scale=0.1,1")[1].count("at the edge of the grid") == 2
    assert cli("--best method.step_scale", "figures")[0] == 0
    assert "step_scale" not in Path("outputs/summary.csv").read_text()


def steps(*cases):
    """Series by their step, their rate an epoch and their passes an epoch."""
    return group(
        [record(rate**EPOCHS, variant={"method.step_scale": scale}, passes=passes) for scale, rate, passes in cases]
    )


STEP = ["method.step_scale"]
DEARER_EPOCHS = steps((1, 0.95, 2), (10, 0.9, 11))


@pytest.mark.parametrize(("by", "step", "budget"), [("epochs", 10, 180), ("passes", 1, 360), ("seconds", 10, 18)])
def test_values_are_compared_at_the_largest_budget_that_all_reached(by, step, budget):
    (best,), remarks = keep_best(DEARER_EPOCHS, STEP, by)
    assert best.setting_of("method.step_scale") == step
    assert f"after {budget} {by}" in remarks[0]


def test_a_choice_by_epochs_warns_only_if_that_by_passes_differs():
    assert "by passes the best is method.step_scale=1" in keep_best(DEARER_EPOCHS, STEP, "epochs")[1][1]
    assert len(keep_best(steps((1, 0.95, 2), (10, 0.9, 2)), STEP, "epochs")[1]) == 1


def test_of_two_that_converge_the_first_there_by_the_budget_wins():
    (best,), _ = keep_best(steps((1, 0.01, 2), (10, 0.001, 11)), STEP, "passes")
    assert best.setting_of("method.step_scale") == 1


def test_the_tables_give_passes_beside_epochs(tmp_path):
    write_summaries(tmp_path, DEARER_EPOCHS)
    numbers = pd.read_csv(tmp_path / "summary.csv")
    assert numbers[["passes", "epochs_to_1e-02", "passes_to_1e-02"]].to_numpy().tolist() == [
        [360, 90, 180],
        [1980, 44, 484],
    ]
    assert "44 (484)" in (tmp_path / "summary.tex").read_text()
    assert re.search(r"180 +1980 +18.00", terminal(DEARER_EPOCHS))


def test_both_commands_take_the_budget(cli):
    line = f"-m {TINY} seeds=1 method=cat-saga method.step_scale=1,2 best=method.step_scale"
    assert " passes, the best of 2" in cli(f"{line} best_by=passes")[1]
    assert " seconds, the best of 2" in cli("--best method.step_scale --best-by seconds", "figures")[1]
    assert "best_by=days" in cli(f"{line} best_by=days")[1]


@pytest.mark.parametrize("asked", ["best=method.step_scale", "--config-dir mine experiment=tuned"])
def test_the_command_of_a_tuned_run_computes_that_run(cli, asked):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/tuned.yaml").write_text("# @package _global_\nbest: method.step_scale\n")
    cli(f"-m {asked} {TINY} seeds=1 method=saga,lbfgs method.step_scale=1,0.5")
    assert len(records()) == 4
    for number, run in enumerate(records()):
        assert cli([*run.header.command, f"output_dir=again{number}"])[0] == 0
        assert [again.id for again in records(f"again{number}")] == [run.id]


def test_so_does_the_command_that_an_earlier_release_stored(cli):
    assert cli(f"{TINY} seeds=1 method=saga method.step_scale=0.5 best=method.step_scale")[0] == 0


def test_methods_are_shown_at_one_common_budget():
    runs = [record(0.9**EPOCHS, label="saga", variant={"method.step_scale": step}, passes=1) for step in (1, 3)]
    runs += [record(0.8**EPOCHS, label="cat-saga", variant={"method.step_scale": step}, passes=4) for step in (1, 3)]
    shown, _ = keep_best(group([named(run) for run in runs]), STEP, "passes")
    gaps = {series.label: series.final("gap") for series in shown}
    assert gaps == pytest.approx({"saga": 0.9**180, "cat-saga": 0.8**45})


def named(run):
    method = replace(run.header.method, settings=run.header.method.settings.having(name=run.header.method.label))
    return Record(replace(run.header, method=method), run.trace)


def test_a_sweep_that_is_tuned_by_passes_is_drawn_by_passes_and_names_its_other_settings(cli, saved):
    line = "method=saga method.step_scale=1,2 method.batch=1,4 best=method.step_scale best_by=passes"
    assert "saga (batch=4) on synthetic" in cli(f"-m {TINY} seeds=1 {line}")[1]
    assert saved[0].axes[0].get_xlabel() == "Passes over the data"


def test_a_lucky_last_point_does_not_win():
    lucky = record(np.where(EPOCHS < 180, 1e-2, 1e-9), variant={"method.step_scale": 8})
    (best,), _ = keep_best(group([lucky, record(0.5**EPOCHS + 1e-4)]), STEP, "epochs")
    assert best.setting_of("method.step_scale") == 1


def test_a_method_has_one_best_run_whatever_the_budgets_of_its_runs():
    shorter = record(0.5**EPOCHS, variant={"method.step_scale": 8})
    shorter = Record(replace(shorter.header, method=replace(shorter.header.method, passes=100.0)), shorter.trace[:51])
    shown, _ = keep_best(group([shorter, record(0.9**EPOCHS)]), STEP, "passes")
    assert [series.setting_of("method.step_scale") for series in shown] == [8]


def test_several_keys_are_chosen_together(cli):
    keys = "method.inner.step_scale,method.kappa"
    line = f"-m {TINY} seeds=1 method=cat-saga method.inner.step_scale=0.1,1 method.kappa=L/n,L/4n,100L/n"
    output = cli(f"{line} best=[{keys}]")[1]
    best = min(records(), key=lambda run: run.column("objective")[-1]).header.variant
    words = " ".join(f"{key}={best[key]}" for key in keys.split(","))
    assert f"the best of 6 values is {words}, at the edge of the grid of method.inner.step_scale" in output
    assert words in cli(f"--best {keys} outputs --save one.png", "figures")[1]
    assert "best=method.batch" in cli(f"{line} best=[method.kappa,method.batch]")[1]

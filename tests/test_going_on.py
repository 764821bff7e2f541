"""A researcher's loop: tune a step size, then ask for more epochs."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from catalyst_exp.pipeline import show
from catalyst_exp.pipeline.schema import CONF
from catalyst_exp.report import page
from catalyst_exp.solvers.driver import Run
from tests.helpers import DATA, TINY, curves, planned, records

ONE = f"{TINY} seeds=1"


def longest(folder="outputs"):
    record = max(records(folder), key=lambda record: record.header.method.epochs)
    return record.trace[:, [0, 1, 3]].tolist(), record.x.tolist()


@pytest.fixture
def epochs_run(monkeypatch):
    seen, advance = [], Run.advance
    monkeypatch.setattr(Run, "advance", lambda run: seen.append(run.epoch) or advance(run))
    return seen


@pytest.mark.parametrize(
    "line",
    [
        "method=cat-svrg delta=0.1 eval_every=4 protocol.schedule.start=1 protocol.schedule.factor=1",
        "method=miso method.averaging=tail",
    ],
)
def test_more_epochs_go_on_to_the_bits_of_one_long_run(cli, epochs_run, line):
    cli(f"{ONE} {line} epochs=11 output_dir=long")
    cli(f"{ONE} {line}")
    epochs_run.clear()
    assert "go on from epoch 6" in cli(f"{ONE} {line} epochs=11")[1]
    assert (epochs_run, longest()) == ([6, 7, 8, 9, 10], longest("long"))
    assert set(curves().epochs) == {6, 11}


@pytest.mark.parametrize(
    ("line", "reason"),
    [("method=cat-miso delta=0.1", "as large as the data"), ("method=saga keep_states=false", "is not there")],
)
def test_a_run_without_a_final_state_is_recomputed_and_says_so(cli, epochs_run, line, reason):
    cli(f"{ONE} {line}")
    assert not list(Path("outputs").glob("states/*.npz"))
    assert re.search(f"recomputed.*{reason}", cli(f"{ONE} {line} epochs=8")[1])
    assert epochs_run == [*range(6), *range(8)]


def test_a_shorter_run_leaves_the_longer_state_and_states_may_be_deleted(cli):
    for epochs in (8, 4):
        cli(f"{ONE} epochs={epochs}")
    assert "go on from epoch 8" in cli(f"{ONE} epochs=9 --dry-run")[1]
    shutil.rmtree("outputs/states")
    assert "1 finished, 0 to do" in cli(f"{ONE} epochs=8")[1]


def test_a_final_state_of_format_1_goes_on(cli, epochs_run):
    """The fixture is the state of this run at epoch 6. It is never made again."""
    line = f"{ONE} method=cat-saga delta=0.1 epochs=8"
    shutil.copytree(DATA / "format-1/data", "data")
    shutil.copytree(DATA / "states-1", "outputs/states")
    cli(line)
    assert epochs_run == [6, 7]
    cli(f"{line} output_dir=fresh")
    np.testing.assert_allclose(curves().gap, curves("fresh").gap, rtol=1e-9)


def test_the_figure_under_a_table_shows_the_runs_of_that_table(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr(show, "draw_problem", lambda stem, series, _: drawn.append(series) or stem)
    cli(f"-m {TINY} method=saga,svrg seeds=1 epochs=8")
    cli(f"{TINY} method=saga seeds=3 epochs=4")
    assert [(series.label, series.epochs, len(series.records)) for series in drawn[-1]] == [("saga", 4, 3)]


def test_an_experiments_figure_shows_its_own_runs_in_its_own_column(cli, monkeypatch):
    drawn = {}
    monkeypatch.setattr(
        page, "draw_figure", lambda stem, panels, *_: drawn.update({stem.name: panels}) or Path(__file__)
    )
    for epochs in (3, 2):
        cli(f"experiment=figure2 dataset=gene dataset.rows=20 mu=1/10n method=svrg seeds=1 epochs={epochs}")
    ((top,), (bottom,)) = drawn["figure2"]
    assert (top.dataset, [series.epochs for series in top.series], bottom.series) == ("gene", [2], [])


def test_every_method_takes_a_step_scale():
    methods = ",".join(path.stem for path in (CONF / "method").glob("[a-z]*.yaml"))
    jobs = planned(f"-m {ONE} method={methods} method.step_scale=1,0.5").jobs
    assert [job.variant.get("method.step_scale") for job in jobs] == [None, 0.5] * len(methods.split(","))


def test_best_shows_each_methods_best_value_and_keeps_every_run(cli):
    line = f"-m {TINY} seeds=2 loss=squared_hinge method=saga,cat-saga best=method.step_scale"
    output = cli(f"{line} method.step_scale=0.1,1,200")[1]
    assert curves().series.nunique() == 6
    assert re.findall(r"^  (.+?) +2 ", output, re.MULTILINE) == ["cat-saga", "saga"]
    assert (output.count("best of 3 values is method.step_scale=1"), "edge" in output) == (2, False)
    assert cli(f"{line} method.step_scale=0.1,1")[1].count("at the edge of the grid") == 2
    assert cli("--best method.step_scale", "figures")[0] == 0
    assert "step_scale" not in Path("outputs/summary.csv").read_text()

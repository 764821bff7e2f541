"""A researcher's loop: tune a step size, then ask for more epochs."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from catalyst_exp.solvers.driver import Run
from tests.helpers import DATA, ONE, curves, records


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
    assert epochs_run == [6, 7, 8, 9, 10]
    assert longest() == longest("long")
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

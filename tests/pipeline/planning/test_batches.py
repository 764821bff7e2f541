"""Sweeps over a user's BatchProblem, and the stored runs of mini-batches."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from catalyst_exp.analysis import load_results
from catalyst_exp.report.series import group, longest
from tests.helpers import DATA, planned, records

SMALL = "dataset=synthetic dataset.n=60 dataset.p=40 evaluation=expansion seeds=1"
OWN = f"--config-dir outputs {SMALL} problem=model"


@pytest.fixture
def stored(cli):
    shutil.copytree(DATA / "format-1/data", "data")
    return lambda name: shutil.copytree(DATA / name, "outputs")


@pytest.mark.parametrize(
    "line", [f"{OWN} method=adacat-miso", f"--config-dir outputs {SMALL} method=svrg method.sampling=shuffle"]
)
def test_the_first_states_of_a_batch_problem_and_of_shuffling_go_on(cli, stored, line):
    stored("batches-1")
    assert "from epoch 6" in cli(f"{line} epochs=9")[1]
    cli(f"{line} epochs=9 output_dir=fresh")
    longer = next(run for run in records() if run.last_epoch == 9)
    np.testing.assert_allclose(longer.x, records("fresh")[0].x, rtol=1e-9)


def test_the_first_run_with_a_stop_gap_and_a_revision_is_found_finished(cli, stored):
    stored("batches-1")
    assert "1 finished, 0 to do" in cli(f"{SMALL} method=saga method.batch=2 stop_gap=1e-2")[1]


def test_a_method_that_needs_the_smoothness_is_refused_in_the_commands_terms(cli, stored):
    stored("batches-1")
    code, output = cli(f"{OWN} method=cat-saga")
    assert code == 2
    assert "use method=adacat-miso" in output


def test_a_stored_run_of_mini_batch_svrg_opens_and_is_not_taken_for_a_new_one(cli, stored):
    stored("batches-1.4.0")
    (old,) = records()
    assert "0 finished, 1 to do" in cli(f"{SMALL} method=svrg method.batch=4 epochs=6")[1]
    assert sorted(load_results().runs["method.revision"].fillna(0)) == [0, 1]
    assert [series.id == old.identity.series for series in longest(group(records()))] == [False]
    assert Path(f"outputs/runs/{old.id}.npz").exists()


@pytest.mark.parametrize(
    ("line", "revision"),
    [
        ("method=svrg", 0),
        ("method=cat-saga delta=0.1", 0),
        ("method=acc-sgd", 0),
        ("method=ista method.batch=2", 0),
        ("method=sgd method.batch=2", 1),
        ("method=cat-svrg +method.inner.batch=2", 1),
        ("method=cat-svrg delta=0.1 method.schedule.by=batch", 1),
        ("method=svrg delta=0.1 restart=halving restart.by=batch", 1),
    ],
)
def test_only_the_runs_whose_numbers_have_changed_get_a_new_identity(line, revision):
    assert [job.method.revision for job in planned(f"dataset=synthetic {line}").jobs] == [revision]

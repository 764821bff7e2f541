"""A run's identity: what release 1.0.0 gave it, whatever settings have been added since."""

import dataclasses
import json
import shutil
from pathlib import Path

import pytest
from msgspec.structs import replace

from catalyst_exp.datasets.preparation.conversion import DatasetInfo
from catalyst_exp.datasets.settings import Provenance
from catalyst_exp.pipeline.config.schema import CONF
from catalyst_exp.results import archive
from catalyst_exp.results.records import Identity
from tests.helpers import DATA, TINY, planned, records

# Command lines, and the series that release 1.0.0 gave them on this made-up data.
RELEASED = json.loads((DATA / "identities-1.0.0.json").read_text())

INFO = DatasetInfo(Provenance("data", "user", ""), (2, 2), "0123456789abcdef")


def series(line):
    """Before any revision of the method's own steps."""
    (job,) = planned(line).jobs
    return dataclasses.replace(job, method=replace(job.method, revision=0)).with_data(INFO).identity.series


@pytest.mark.parametrize("line", RELEASED["usual"])
def test_a_released_command_keeps_its_identity(line):
    assert series(line) == RELEASED["usual"][line]


@pytest.mark.parametrize("line", RELEASED["written_out"])
def test_runs_stored_with_a_default_written_out_are_still_found(cli, line):
    assert series(line) == series(line.split()[0])
    (path := Path("outputs/checkpoints")).mkdir(parents=True)
    (path / f"{RELEASED['written_out'][line]}-0.npz").touch()
    assert series(line) == RELEASED["written_out"][line]


def test_a_new_key_at_its_default_changes_no_identity(cli):
    shutil.copytree(CONF, "later")
    with Path("later/method/_catalyst.yaml").open("a") as file:
        file.write("averaged: false\nbatch: 1\nstep_scale: 1.0\n")
    (job,) = planned("--config-path later method=cat-saga").jobs
    assert job.with_data(INFO).identity.series == RELEASED["usual"]["method=cat-saga"]
    assert job.variant == {}
    assert series("--config-path later method=cat-saga method.averaged=true") != RELEASED["usual"]["method=cat-saga"]


def test_a_header_is_hashed_as_it_was_stored():
    (record,) = records(DATA / "format-1/outputs")
    run = record.header
    assert record.id == "5ea55dd6b01d2be7-0"
    assert Identity.of(run.problem, run.data, run.method).problem == "6fd4cceff761e24a"


@pytest.mark.parametrize("change", [{"seed": None}, {"problem": {"temperature": 3}}])
def test_a_sound_record_that_does_not_fit_is_reported_and_left_alone(cli, change):
    cli(f"{TINY} seeds=1")
    stored = archive.load(path := next(Path("outputs/runs").glob("*.npz")))
    archive.write(path, stored.json | change, stored.arrays)
    code, output = cli("", "status")
    assert code == 2
    assert "is whole, but not laid out" in output
    assert path.exists()


def test_a_users_class_need_not_take_the_keys_added_to_the_file_that_it_borrows(cli):
    Path("borrower.py").write_text(
        "import catalyst_exp as ce\nclass Plain(ce.ISTA): pass\nclass Outer(ce.Catalyst): pass\n"
    )
    for line in ("method=svrg method._target_=borrower.Plain", "method=cat-svrg method._target_=borrower.Outer"):
        (job,) = planned(line).jobs
        assert "anchor" not in job.as_written[1].settings

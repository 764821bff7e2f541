"""A wrong F* is never shown as a converged run."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from catalyst_exp.analysis import load_results
from catalyst_exp.report.series import group
from catalyst_exp.results import archive, optima, packs
from catalyst_exp.results.optima import undercuts
from catalyst_exp.results.records import Record
from catalyst_exp.results.store import Store
from tests.helpers import DATA, ONE, curves, records
from tests.report.helpers import record

LINE = f"{ONE} method=adacat-sdca epochs=60"


@pytest.fixture
def too_high(cli, monkeypatch):
    """A stored F* that is too high, though it is F at its own x. Returns the true one."""
    cli(f"{LINE} output_dir=right")
    find = optima.find_optimum
    with monkeypatch.context() as patch:
        patch.setattr(
            optima, "find_optimum", lambda problem, **_: dataclasses.replace(find(problem, max_iterations=1), bound=0.0)
        )
        cli(f"{ONE} method=ista epochs=1")
    assert records()[0].header.optimum.value > records("right")[0].header.optimum.value + 0.01
    return records("right")[0].header.optimum.value


def test_a_run_below_f_star_has_it_solved_for_again_for_all_the_runs(cli, too_high):
    assert "solved for again" in cli(LINE)[1]
    assert (curves().objective - curves().gap).tolist() == pytest.approx([too_high] * len(curves()), abs=1e-14)
    assert load_results().runs.optimal_value.tolist() == pytest.approx([too_high] * 2, abs=1e-14)
    assert "solved for again" not in cli(LINE)[1]


def test_runs_that_were_stored_below_it_are_flagged_until_their_sweep_solves_again(cli, too_high, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("catalyst_exp.pipeline.running.runner.needs_solving_again", lambda *_: False)
        output = cli(LINE)[1]
    assert optima.REFUTED in output
    assert curves().gap.min() == 0
    cli("--export a.npz", "figures")
    assert load_results("a.npz").runs.accuracy.tolist() == [float("inf")] * 2
    output = cli(LINE)[1]
    assert "1 finished, 0 to do" in output
    assert f"F* = {too_high:.10g} ±" in output


@pytest.mark.parametrize("error", [-0.09, 0.09])
def test_a_stored_f_star_of_another_function_is_not_used(cli, error):
    cli(f"{ONE} method=saga")
    (record,), store = records(), Store(Path("outputs"))
    path, right = store.optimum_path(record.identity), record.header.optimum
    archive.write(path, replace(right, value=right.value + error), archive.load(path).arrays)
    assert "F has changed since F* was stored" in cli(f"{ONE} method=svrg")[1]
    assert [run.header.optimum.value for run in records()] == pytest.approx([right.value] * 2, abs=1e-14)


def test_a_pack_with_a_wrong_f_star_is_flagged_too():
    record = packs.read_pack(DATA / "pack-1.npz")[0]
    wrong = replace(record.header.optimum, value=float(record.trace[0, -1]))
    (series,) = group([Record(replace(record.header, optimum=wrong), record.trace)])
    assert series.caveat == optima.REFUTED
    assert series.table("gap").min() == 0


def test_no_run_of_the_bundled_study_is_below_its_f_star():
    assert not any(optima.undercuts(run, run.header.optimum) for run in packs.read_pack(packs.BUNDLED))


@pytest.mark.parametrize(("peak", "is_proof"), [(1.5, True), (500.0, False)])
def test_an_approximate_f_proves_nothing_after_a_run_has_gone_far_above_its_start(peak, is_proof):
    run = record(np.concatenate([[1.0, peak], np.full(179, -0.1)]))
    optimum = replace(run.header.optimum, evaluation_error=1e-8)
    assert undercuts(Record(replace(run.header, optimum=optimum), run.trace), optimum) is is_proof

import numpy as np
import pytest

from tests.helpers import curves, records

LINE = "dataset=synthetic dataset.n=60 dataset.p=40 method=saga mu=1/n seeds=3 epochs=40"


def test_each_run_ends_at_its_first_evaluation_under_the_gap(cli):
    cli(f"{LINE} output_dir=whole")
    assert cli(f"{LINE} stop_gap=1e-6")[0] == 0
    for seed, whole in curves("whole").groupby("seed"):
        expected = whole.gap.to_numpy()[: np.argmax(whole.gap <= 1e-6) + 1]
        assert curves().query(f"seed == {seed}").gap.tolist() == expected.tolist()
    assert curves().epoch.max() < 40
    assert "3 finished, 0 to do" in cli(f"{LINE} stop_gap=1e-6")[1]


@pytest.mark.parametrize(("first", "second"), [(1e-3, 1e-6), (1e-6, 1e-3), ("null", 1e-6), (1e-3, "null")])
def test_an_earlier_run_with_another_stop_gap_changes_nothing(cli, first, second):
    cli(f"{LINE} stop_gap={first}")
    cli(f"{LINE} stop_gap={second}")
    cli(f"{LINE} stop_gap={second} output_dir=alone")
    both = {run.id: run.column("objective").tolist() for run in records()}
    assert [both[run.id] for run in records("alone")] == [run.column("objective").tolist() for run in records("alone")]


def test_the_best_value_is_the_first_to_stop(cli):
    output = cli(f"-m {LINE} stop_gap=1e-6 method.step_scale=0.01,0.3,1 best=method.step_scale")[1]
    assert "after 40 epochs, the best of 3 values is method.step_scale=1" in output


@pytest.mark.parametrize("line", ["stop_gap=0", "stop_gap=nan", "stop_gap=1e-6 optimum=best_seen"])
def test_a_stop_gap_that_has_no_meaning_is_refused(cli, line):
    code, output = cli(f"{LINE} {line}")
    assert (code, "stop_gap=" in output) == (2, True)

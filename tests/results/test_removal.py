"""`catalyst-status --list` and `--delete`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from catalyst_exp.analysis import load_results, plot
from catalyst_exp.files import locked
from catalyst_exp.results.tickets import read_tickets
from tests.helpers import ONE, TINY, classification, curves, records

SWEEP = f"-m {TINY} seeds=2 method=saga,svrg method.step_scale=1,0.5"


def test_runs_are_listed_by_their_settings(cli):
    cli(SWEEP)
    counts = {"method.step_scale=1": 4, "method=saga seed=1": 2, "method=saga,svrg mu=1/(100n)": 8, "delta=0.1": 0}
    for filters, count in counts.items():
        *lines, total = cli(f"--list --where {filters}", "status")[1].splitlines()
        assert len(lines) == count, filters
        assert total.startswith(f"{count} finished"), filters


def test_a_deleted_run_is_gone_and_is_computed_afresh(cli):
    cli(SWEEP)
    assert cli("--delete --yes --where method=saga method.step_scale=0.5", "status")[0] == 0
    assert [len(list(Path("outputs").glob(f"{kind}/[0-9a-f]*"))) for kind in ("runs", "states", "tickets")] == [6, 6, 6]
    assert curves().groupby(["series", "seed"]).ngroups == 6
    assert "6 finished, 2 to do\n" in cli(SWEEP)[1]


@pytest.mark.parametrize(("deleted", "states"), [(6, 1), (9, 0)])
def test_a_final_state_goes_with_the_run_that_ended_there(cli, deleted, states):
    cli(ONE), cli(f"{ONE} epochs=9")
    cli(f"--delete --yes --where epochs={deleted}", "status")
    assert len(list(Path("outputs/states").glob("*.npz"))) == states


@pytest.mark.parametrize(("answer", "left"), [("y", 0), ("", 1), ("no", 1), (EOFError, 1)])
def test_it_lists_them_and_asks_first(cli, monkeypatch, answer, left):
    def ask(_):
        if answer is EOFError:
            raise EOFError
        return answer

    cli(ONE)
    name = records()[0].id
    monkeypatch.setattr("builtins.input", ask)
    assert name in cli("--delete", "status")[1]
    assert len(records()) == left


def test_nothing_is_deleted_while_one_of_the_runs_is_under_way(cli):
    cli(SWEEP)
    with locked(read_tickets(Path("outputs"))[-1].job_path(Path("outputs"))):
        code, output = cli("--delete --yes", "status")
    assert code == 2
    assert "is under way" in output
    assert len(records()) == 8


@pytest.mark.parametrize("filters", ["status=failed", "method=ista"])
def test_a_failure_is_cleared_with_its_log(cli, filters):
    Path("broken.py").write_text("import catalyst_exp as ce\nclass Mine(ce.ISTA):\n    def step(*_): 1 / 0\n")
    cli(f"{ONE} method=ista method._target_=broken.Mine"), cli(ONE)
    assert cli("", "status")[0] == 1
    cli(f"--delete --yes --where {filters}", "status")
    assert cli("", "status") == (0, "1 finished, 0 unfinished, 0 failed, 0 diverged\n")
    assert list(Path("outputs/logs").iterdir()) == []


@pytest.mark.parametrize(
    ("filters", "cause"),
    [("metod=saga", "did you mean method"), ("method=sgd", "no run with"), ("seed=0 seed=1", "once")],
)
def test_a_mistaken_filter_deletes_nothing(cli, filters, cause):
    cli(ONE)
    assert cause in cli(f"--delete --yes --where {filters}", "status")[1]
    assert len(records()) == 1


def test_f_star_and_the_noise_limit_go_with_their_problems_last_run(cli):
    cli(f"-m {ONE} delta=0.1 method=saga,svrg noise_limit=true")
    left = []
    for method in ("saga", "svrg"):
        cli(f"--delete --yes --where method={method}", "status")
        left.append([len(list(Path("outputs", kind).glob("*.npz"))) for kind in ("optima", "limits")])
    assert left == [[1, 1], [0, 0]]


def save(name, seed=0):
    X, y = classification(seed=seed)
    np.savez(name, X=X, y=y)
    return f"dataset=file dataset.path={name} method=saga seeds=1 epochs=2"


@pytest.mark.parametrize(("name", "other"), [("2023.1", "2023.10"), ("data", "Data")])
def test_a_name_is_compared_as_text(cli, name, other):
    Path("elsewhere").mkdir()
    cli(save(f"{name}.npz")), cli(save(f"elsewhere/{other}.npz"))
    cli(f"--delete --yes --where dataset={name}", "status")
    assert [record.header.data.name for record in records()] == [other]


@pytest.mark.parametrize("is_older", [False, True], ids=["a new ticket", "an older one"])
def test_a_failed_run_is_found_by_the_option_that_asked_for_its_data(cli, is_older):
    Path("failing.py").write_text("import catalyst_exp as ce\nclass Mine(ce.SAGA):\n    def start(*_): 1 / 0\n")
    cli(f"{save('mine.npz')} method._target_=failing.Mine delta=0.1 evaluation=expansion")
    for ticket in read_tickets(Path("outputs")) * is_older:
        replace(ticket, dataset=None, problem=None).save(Path("outputs"))
    assert cli("--list --where dataset=file delta=0.10", "status")[1].endswith("1 failed, 0 diverged\n")


def test_runs_on_an_edited_file_say_that_the_data_differ(cli):
    cli(save("mine.npz"))
    assert "differ" not in cli("--list", "status")[1]
    assert "mine (the data differ: version" in cli(save("mine.npz", seed=1))[1]
    assert cli("--list", "status")[1].count("(the data differ: version") == 2
    (legend,) = plot(load_results().curves, panels=[], save="a.png").legends
    assert [text.get_text()[:24] for text in legend.get_texts()] == ["the data differ: version"] * 2

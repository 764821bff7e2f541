import re
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import TINY, classification, curves, numbers, records

CONTRACT = ["dataset", "loss", "mu", "delta", "method", "seed", "epoch", "passes", "seconds", "objective", "gap"]


def test_a_sweep_writes_curves_a_table_and_a_figure_and_is_not_run_twice(cli):
    code, output = cli(f"-m {TINY} delta=0.1 seeds=2")
    table = curves()
    assert code == 0
    assert list(table.columns[:11]) == CONTRACT
    assert len(table) == 5 * 2 * 7
    assert set(table.method) == {"cat-svrg-d", "svrg-d", "acc-svrg-d", "cat-saga-d", "saga-d"}
    assert table.query("epoch == 0").objective.to_numpy() == pytest.approx(np.log(2))
    assert output.count("skipping method=katyusha") == 1
    figure = Path(re.search(r"figure: (.*)", output)[1])
    assert figure.exists()
    assert figure.with_suffix(".pdf").exists()
    assert "15 runs: 10 finished, 5 to do" in cli(f"-m {TINY} delta=0.1 seeds=3")[1]
    assert curves().query("seed < 2").seconds.tolist() == table.seconds.tolist()


def test_other_settings_get_columns_and_are_kept_apart(cli):
    cli(f"-m {TINY} method=saga seeds=1 penalty=none,l1 method.averaging=none,tail")
    table = curves()
    assert len(table.groupby(["penalty", "method.averaging"], dropna=False)) == table.series.nunique() == 4
    assert table.problem.nunique() == len(list(Path("outputs/figures").glob("*.png"))) == 2


def test_the_papers_way_to_a_gap(cli):
    cli(f"-m {TINY} method=saga,svrg delta=0.1 seeds=2 evaluation=sampled optimum=best_seen")
    table = curves()
    assert table.gap.tolist() == (table.objective - table.objective.min()).tolist()
    assert {record.header.optimum.evaluation for record in records()} == {"sampled"}


def test_the_text_protocol_keeps_the_noiseless_objective(cli):
    code, output = cli(f"-m {TINY} method=cat-saga protocol=text delta=0,0.2 mu=0.1 seeds=1")
    optima = curves().eval("objective - gap")
    assert code == 0
    assert "plain SAGA runs" in output
    assert set(curves().ran) == {"plain"}
    assert optima.max() == pytest.approx(optima.min(), abs=1e-14)


def test_a_diverged_run_is_recorded_and_shown(cli):
    code, output = cli(f"-m {TINY} loss=squared_hinge method=saga method.step_scale=1,200 seeds=2")
    assert code == 0
    assert set(curves().status) == {"finished", "diverged"}
    assert re.search(r"step_scale=200\) +2 +diverged +6 +– +–\n", output)
    assert "2 finished, 0 unfinished, 0 failed, 2 diverged" in cli("", "status")[1]


def test_a_file_is_named_by_its_stem(cli):
    X, y = classification()
    np.savez("my data (1).npz", X=X, y=y)
    assert cli(["dataset=file", "dataset.path=my data (1).npz", "epochs=2", "seeds=1"])[0] == 0
    assert set(curves().dataset) == {"my data (1)"}


def test_eval_every_changes_no_number(cli):
    cli(f"{TINY} delta=0.1 seeds=1 output_dir=often")
    cli(f"{TINY} delta=0.1 seeds=1 output_dir=seldom eval_every=4")
    assert numbers("seldom") == [numbers("often")[epoch] for epoch in (0, 4, 6)]


@pytest.mark.parametrize("flag", ["--run", "-m"])
def test_a_tilde_is_the_home_folder(cli, monkeypatch, tmp_path, flag):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert cli(f"{flag} {TINY} seeds=1 method=saga output_dir=~/o")[0] == cli("~/o", "status")[0] == 0
    assert list(tmp_path.glob("home/o/sweeps/**/catalyst.log"))
    assert not Path("~").exists()

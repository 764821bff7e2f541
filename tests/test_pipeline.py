import re
from pathlib import Path

import numpy as np
import pytest

from catalyst_exp.pipeline.progress import Forecast
from catalyst_exp.pipeline.schema import CONF
from tests.helpers import ROOT, TINY, classification, curves, numbers, planned, records

CONTRACT = ["dataset", "loss", "mu", "delta", "method", "seed", "epoch", "passes", "seconds", "objective", "gap"]


def test_a_sweep_writes_curves_a_table_and_a_figure_and_is_not_run_twice(cli):
    code, output = cli(f"-m {TINY} delta=0.1 seeds=2")
    table = curves()
    assert (code, list(table.columns[:11]), len(table)) == (0, CONTRACT, 5 * 2 * 7)
    assert set(table.method) == {"cat-svrg-d", "svrg-d", "acc-svrg-d", "cat-saga-d", "saga-d"}
    assert table.query("epoch == 0").objective.to_numpy() == pytest.approx(np.log(2))
    assert output.count("skipping method=katyusha") == 1
    figure = Path(re.search(r"figure: (.*)", output)[1])
    assert (figure.exists(), figure.with_suffix(".pdf").exists()) == (True, True)
    assert "15 runs: 10 finished, 5 to do" in cli(f"-m {TINY} delta=0.1 seeds=3")[1]
    assert curves().query("seed < 2").seconds.tolist() == table.seconds.tolist()


def test_spellings_of_one_run_are_one_run(cli):
    cli(f"{TINY} method=svrg delta=0.1 seeds=1")
    assert (
        "1 finished, 0 to do" in cli(f"{TINY} method=svrg-d delta=1e-1 mu=1/(100n) seeds=[0] checkpoint_seconds=1")[1]
    )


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
    assert (code, "plain SAGA runs" in output, set(curves().ran)) == (0, True, {"plain"})
    assert optima.max() == pytest.approx(optima.min(), abs=1e-14)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("delta=1", r"delta=1.* \[0, 1\)"),
        ("-m delta=0.1,-0.1", "delta=-0.1"),
        ("delta=much", "delta=much.*a number"),
        ("mu=-1", "mu=-1.*≥ 0"),
        ("method=sag", "method=sag.*acc-svrg.*svrg"),
        ("loss=hinge", "loss=hinge.*logistic, squared_hinge"),
        ("dataset=mnist", "dataset=mnist.*gene"),
        ("dataset=file dataset.path=absent.csv", "dataset.path=absent.csv.*existing file"),
        ("dataset=file", "dataset.path"),
        ("dataset.rows=0", "dataset.rows=0"),
        ("seeds=0", "seeds=0"),
        ("epochs=1.5", "epochs=1.5.*whole number"),
        ("epoch=3", "epoch is not a setting.*epochs"),
        ("method=svrg method.kappa=1", "method.kappa is not a setting of method=svrg"),
        ("method.kappa=big", "method.kappa=big"),
        ("method.averaging=some", "method.averaging=some.*none, geometric, tail"),
        ("penalty=l1 penalty.weight=-1", "penalty.weight=-1"),
        ("penalty=l1 penalty.weight=much", "penalty.weight=much"),
        ("penalty=box penalty.lower=2", "penalty.lower=2"),
        ("method=katyusha delta=0.1", "katyusha.*delta=0"),
        ("method=sdca-d", "no -d form"),
        ("delta=0,0.1", "add -m"),
        ("delta", "key=value"),
    ],
)
def test_a_bad_setting_stops_before_any_work_with_one_line(cli, setting, message):
    code, output = cli(setting)
    assert code == 2
    assert re.fullmatch(f"error: .*{message}.*\n", output)
    assert list(Path().iterdir()) == []


def test_a_diverged_run_is_recorded_and_shown(cli):
    code, output = cli(f"-m {TINY} loss=squared_hinge method=saga method.step_scale=1,200 seeds=2")
    assert (code, set(curves().status)) == (0, {"finished", "diverged"})
    assert re.search(r"step_scale=200\) +2 +diverged +–\n", output)
    assert "2 finished, 0 unfinished, 0 failed, 2 diverged" in cli("", "status")[1]


def test_a_users_method_joins_a_sweep_and_an_edit_makes_a_new_run(cli, tmp_path):
    page = (ROOT / "docs/own-method.md").read_text()
    source = tmp_path / "my_conf" / "my_methods.py"
    (tmp_path / "my_conf" / "method").mkdir(parents=True)
    source.write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    for name, text in re.findall(r"```yaml\n# (\S+)\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    line = re.search(r"catalyst-exp (.*)", page)[1] + f" {TINY} seeds=1"
    assert cli(line)[0] == 0
    assert set(curves().method) == {"extragradient", "cat-extragradient", "apg"}
    source.write_text(source.read_text() + "\n")
    assert "1 finished, 2 to do" in cli(line)[1]


def test_a_file_is_named_by_its_stem(cli):
    X, y = classification()
    np.savez("my data (1).npz", X=X, y=y)
    assert cli(["dataset=file", "dataset.path=my data (1).npz", "epochs=2", "seeds=1"])[0] == 0
    assert set(curves().dataset) == {"my data (1)"}


def test_eval_every_changes_no_number(cli):
    cli(f"{TINY} delta=0.1 seeds=1 output_dir=often")
    cli(f"{TINY} delta=0.1 seeds=1 output_dir=seldom eval_every=4")
    assert numbers("seldom") == [numbers("often")[epoch] for epoch in (0, 4, 6)]


def test_the_paper_is_275_runs_a_dataset_and_a_dry_run_writes_nothing(cli):
    assert "275 runs: 0 finished, 275 left" in cli("-m experiment=paper dataset=gene --dry-run")[1]
    assert "75 runs" in cli("-m experiment=figure1 dry_run=true")[1]
    assert "30 runs" in cli("-m experiment=figure2,figure3 dataset=gene mu=1/10n --dry-run")[1]
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("name", sorted(path.stem for path in (CONF / "experiment").glob("*.yaml")))
def test_every_experiment_plans(cli, name):
    code, output = cli(f"-m experiment={name} dataset=gene method=cat-svrg --dry-run")
    assert (code, "cat-svrg" in output) == (0, True)


def test_a_users_experiment_lists_its_own_sweep(cli, tmp_path):
    (tmp_path / "mine/experiment").mkdir(parents=True)
    (tmp_path / "mine/experiment/pair.yaml").write_text(
        "# @package _global_\ndefaults:\n  - override /method: saga\nepochs: 3\n"
        "hydra:\n  sweeper:\n    params:\n      mu: 1/10n,1/100n\n"
    )
    assert cli("-m --config-dir mine experiment=pair dataset=synthetic dataset.n=50 seeds=1")[0] == 0
    assert set(curves()[["method", "mu", "epochs"]].itertuples(index=False)) == {
        ("saga", "1/10n", 3),
        ("saga", "1/100n", 3),
    }


def test_the_time_left_ignores_a_slow_start():
    forecast = Forecast(total=100)
    assert [forecast.left(now, done) for now, done in ((300, 0), (310, 10), (320, 20))] == [None, None, 80]


@pytest.mark.parametrize(
    ("line", "variants"),
    [
        ("method=svrg,cat-svrg method.extrapolate=true,false", [{}, {}, {"method.extrapolate": False}]),
        ("method=svrg,cat-svrg method.extrapolate=false", [{}, {"method.extrapolate": False}]),
        (
            "method=saga penalty=none,l1 penalty.weight=1,2",
            [{}, *({"penalty": "l1", "penalty.weight": w} for w in (1, 2))],
        ),
    ],
)
def test_a_key_that_only_some_options_have_applies_to_those(line, variants):
    assert [job.variant for job in planned(f"-m {line}").jobs] == variants


def test_a_key_that_no_swept_method_has_is_refused(cli):
    assert "method.extrapolate is not a setting" in cli("-m method=svrg,saga method.extrapolate=true,false")[1]


def test_the_ablation_runs_each_part_of_catalyst_alone():
    jobs = planned("experiment=ablation dataset=gene method=cat-svrg").jobs
    found = {(job.problem.delta, job.method.settings["decay"], job.method.settings["extrapolate"]) for job in jobs}
    assert found == {(0.1, decay, momentum) for decay in (True, False) for momentum in (True, False)} | {
        (0, False, True),
        (0, False, False),
    }

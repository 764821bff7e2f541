import re
from pathlib import Path

import pytest

from catalyst_exp.pipeline.jobs.build import build_method
from tests.helpers import TINY, curves, planned


def test_one_key_serves_all_three_methods_and_turns_decay_off(cli):
    assert cli(f"-m {TINY} delta=0.1 seeds=1 method=svrg,acc-svrg,cat-svrg method.anchor=sampled,expected")[0] == 0
    labels = curves().fillna("").groupby("method.anchor").method.agg(set)
    assert labels.to_dict() == {
        "expected": {"svrg", "acc-svrg", "cat-svrg"},
        "": {"svrg-d", "acc-svrg-d", "cat-svrg-d"},
    }
    code, output = cli("delta=0.1 method.anchor=expected evaluation=sampled")
    assert code == 2
    assert "no true expectation" in output


def test_spellings_of_one_run_are_one_run(cli):
    cli(f"{TINY} method=svrg delta=0.1 seeds=1")
    assert (
        "1 finished, 0 to do" in cli(f"{TINY} method=svrg-d delta=1e-1 mu=1/(100n) seeds=[0] checkpoint_seconds=1")[1]
    )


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
        ("penalty=elastic_net", "penalty=l1 penalty.weight=1e-4 mu=1e-3"),
        ("loss=absent.loss", "loss=absent.loss cannot be loaded.*No module"),
        ("loss=math.pi", "an instance of CustomLoss"),
        ("loss=huber huber_threshold=0", "huber_threshold=0"),
        ("seeds=1000000", "1,000,000 seeds, over the limit of 100,000"),
        ("seeds=1000000000", "seeds, over the limit"),
        ("-m dataset=synthetic dataset.seed=range(0,1000000000)", "jobs by dataset.seed alone, over the limit"),
        ("-m mu=range(1,1001) epochs=range(1,1001)", "1,000,000 jobs, over the limit"),
        ("-m method=saga mu=range(1,21) seeds=100000", "2,000,000 runs, over the limit"),
        ("-m mu=range(1,2,0)", "step is not 0"),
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


def test_every_method_takes_a_batch_with_or_without_a_plus():
    for line in ("method.batch=16", "+method.batch=16"):
        (job,) = planned(line).jobs
        assert build_method(job.method.settings, job.method.restart).batch == 16


def test_shuffle_goes_to_catalysts_inner_method():
    (job,), (spelt_out,) = (planned(f"method=cat-miso method.{key}=false").jobs for key in ("shuffle", "inner.shuffle"))
    assert build_method(job.method.settings, job.method.restart).inner.shuffle is False
    assert job.key == spelt_out.key

"""The noise limit in sweeps: computed once, stored, shown and packed."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import catalyst_exp as ce
from catalyst_exp.analysis import load_dataset, load_results, plot
from catalyst_exp.report.series import group
from catalyst_exp.results import optima, packs
from tests.helpers import DATA, ONE, records
from tests.report.helpers import drawn

NOISY = f"-m {ONE} delta=0.1 method=cat-svrg,saga method.anchor=pooled"


def limit_lines(axes):
    return [line for line in axes.lines if line.get_label() == "noise limit"]


def test_a_finished_sweep_gains_its_limit_without_running_again(cli, monkeypatch):
    assert "over limit" not in cli(NOISY)[1]
    code, output = cli(f"{NOISY} noise_limit=true protocol.x_axis=passes")
    data = load_dataset("synthetic", n=60, p=40)
    c = ce.noise_limit(ce.LinearProblem(data.X, data.y, dropout=0.1, evaluation="expansion"))
    assert code == 0
    assert "2 finished, 0 to do" in output
    assert f"the noise limit is a gap of {c:.2g}/passes" in output
    last = load_results().runs.set_index("method").loc["cat-svrg"]
    assert f"{last.gap * last.passes / c:.3g}" in next(line for line in output.splitlines() if "pooled)" in line)
    monkeypatch.setattr(optima, "noise_limit", None)
    assert "over limit" in cli(f"{NOISY} noise_limit=true")[1]
    assert "over limit" not in cli(NOISY)[1]


def test_it_is_drawn_by_passes_where_it_is_asked_for_and_survives_a_pack(cli):
    assert "add protocol.x_axis=passes" in cli(f"{NOISY} noise_limit=true")[1]
    cli("--export a.npz", "figures")
    series = group(packs.read_pack(Path("a.npz")))
    for x_axis, with_limit in [("epochs", True), ("passes", False), ("passes", True)]:
        axes = drawn(packs.read_pack(Path("a.npz")), x=x_axis, noise_limit=with_limit)
        assert len(limit_lines(axes)) == (x_axis == "passes" and with_limit)
    for either in (axes, plot(load_results("a.npz").curves, x="passes", noise_limit=True, save="a.png").axes[0]):
        np.testing.assert_allclose(np.prod(limit_lines(either)[0].get_data(), axis=0), series[0].noise_limit)
    assert cli("out --from a.npz --x-axis passes --noise-limit", "figures")[0] == 0
    assert pd.read_csv("out/summary.csv").over_limit.notna().all()
    assert "passes with --noise-limit" in cli("--noise-limit", "figures")[1]


@pytest.mark.parametrize(
    ("settings", "remark"),
    [("delta=0.1 penalty=l1", "has no noise limit: the noise limit is that of a smooth F"), ("", "none of these")],
)
def test_a_problem_without_one_runs_and_says_why(cli, settings, remark):
    code, output = cli(f"{ONE} method=saga noise_limit=true {settings}")
    assert code == 0
    assert remark in output
    with pytest.raises(ce.SettingError, match="noise_limit=true"):
        plot(load_results().curves, x="passes", noise_limit=True)


def test_the_first_format_opens(tmp_path):
    shutil.copytree(DATA / "limits-1", tmp_path / "old")
    (own,), (packed,) = records(tmp_path / "old"), packs.read_pack(tmp_path / "old" / "pack.npz")
    assert own.noise_limit == packed.noise_limit == 0.06042509929940815

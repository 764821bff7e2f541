"""Nothing is overwritten unawares."""

from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import DATA, ONE, curves

KEPT = Path("outputs/by-sweep")


@pytest.mark.renders
def test_a_second_sweep_takes_the_usual_path_and_leaves_the_first_its_figure(cli):
    cli(f"{ONE} method=saga name=first")
    (latest,) = Path("outputs/figures").glob("*.pdf")
    before = latest.read_bytes()
    cli(f"{ONE} method=svrg")
    assert latest.read_bytes() != before
    assert (KEPT / "first" / latest.name).read_bytes() == before
    assert sorted(pd.read_csv(path).method.item() for path in KEPT.glob("*/summary.csv")) == ["saga", "svrg"]


@pytest.mark.parametrize("name", ["", "name=trial"])
def test_only_the_same_sweep_gets_the_same_folder(cli, name):
    folders = [cli(f"{ONE} {name} method={method}")[1].split()[-1] for method in ("saga", "svrg", "saga")]
    assert folders[0] == folders[2] != folders[1]


def test_a_name_stays_inside_the_folder(cli):
    cli([*ONE.split(), "name='../my trial'"])
    assert [path.name for path in KEPT.iterdir()] == ["my-trial"]


def test_drawing_a_pack_keeps_the_folders_own_runs_in_its_csv(cli):
    cli(ONE)
    own = curves().objective.tolist()
    assert cli(f"--from {DATA / 'pack-1.npz'}", "figures")[0] == 0
    assert curves().query("not packed").objective.tolist() == own
    assert curves().packed.any()

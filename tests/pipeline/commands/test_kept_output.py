"""Nothing is overwritten unawares."""

from pathlib import Path

import numpy as np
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


def test_long_names_in_another_script_are_cut_by_their_bytes(cli):
    np.savez(f"{'𠮷' * 60}.npz", X=np.eye(4, 2), y=[0, 1, 0, 1])
    assert cli(f"dataset=file dataset.path={'𠮷' * 60}.npz seeds=1 epochs=1 name='{'あ' * 90}'")[0] == 0
    assert [path.name for path in Path("outputs/by-sweep").glob("あ*")] == ["あ" * 80]

"""Packs of results, and the study that ships as one."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from catalyst_exp.report import page
from catalyst_exp.results import archive, packs
from catalyst_exp.results.records import Record
from tests.helpers import DATA, TINY, classification, curves, records

GENE = "dataset=gene seeds=[1]"


@pytest.fixture
def drawn(monkeypatch):
    """The panels of each figure, in place of its files."""
    panels = {}
    monkeypatch.setattr(
        page, "draw_figure", lambda stem, chosen, *_: panels.update({stem.name: chosen}) or Path(__file__)
    )
    return panels


def test_packs_merge_to_the_curves_of_their_folders_and_name_no_path(cli, drawn, tmp_path):
    X, y = classification()
    np.savez("mine.npz", X=X, y=y)
    lines = f"{TINY} seeds=2 data_dir={tmp_path}/d", f"dataset=file dataset.path={tmp_path}/mine.npz epochs=3 seeds=1"
    for name, line in zip("ab", lines, strict=True):
        cli(f"{line} output_dir={tmp_path}/{name}")
        assert cli(f"{name} --export {name}.pack", "figures")[0] == 0
        shutil.copytree(f"{name}/runs", "both/runs", dirs_exist_ok=True)
        with zipfile.ZipFile(f"{name}.pack") as pack:
            assert pack.namelist() == ["header.npy", "planes.npy"]
            assert tmp_path.name.encode() not in pack.read("header.npy")
    assert (cli("merged --from a.pack b.pack a.pack", "figures")[0], cli("both", "figures")[0]) == (0, 0)
    assert Path("merged/curves.csv").read_text() == Path("both/curves.csv").read_text()
    assert "from the pack a.pack and the pack b.pack" in Path("merged/report.html").read_text()


def test_an_export_names_a_damaged_record_and_leaves_it_in_place(cli):
    cli(f"{TINY} seeds=2")
    damaged = next(Path("outputs/runs").glob("*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:-30])
    code, output = cli("--export mine.npz", "figures")
    assert (code, f"{damaged.name} is damaged" in output, damaged.exists()) == (0, True, True)
    assert len(packs.read_pack(Path("mine.npz"))) == 1


def test_a_pack_of_format_1_opens():
    """The fixture holds the one run of format-1. It is never made again."""
    (packed,), (stored,) = packs.read_pack(DATA / "pack-1.npz"), records(DATA / "format-1/outputs")
    assert (packed.id, packed.trace.tolist(), packed.header.optimum) == (
        stored.id,
        stored.trace.tolist(),
        stored.header.optimum,
    )


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent", "no such file"),
        ("cut", "damaged"),
        ("text", "no pack"),
        ("record", "no pack"),
        ("later", "later release"),
    ],
)
def test_what_is_no_pack_is_named_and_left_alone(cli, name, cause):
    Path("cut").write_bytes((DATA / "pack-1.npz").read_bytes()[:-30])
    Path("text").write_text("epoch,gap\n")
    shutil.copy(next(DATA.glob("format-1/outputs/runs/*.npz")), "record")
    archive.write(Path("later"), {"format": archive.FORMAT + 1}, {})
    code, output = cli(f"out --from {name}", "figures")
    assert (code, cause in output, len(list(Path().iterdir()))) == (2, True, 4)


def test_with_nothing_to_draw_the_message_names_the_bundled_study(cli):
    code, output = cli("", "figures")
    assert (code, "--bundled" in output, list(Path().iterdir())) == (2, True, [])


def test_the_bundled_study_is_drawn_without_becoming_the_users_runs(cli, drawn):
    assert (cli("--bundled", "figures")[0], packs.BUNDLED.stat().st_size < 3e6) == (0, True)
    gene = [panel for rows in drawn.values() for row in rows for panel in row if panel.dataset == "gene"]
    assert (len(gene) >= 20, [panel.missing for panel in gene if panel.missing or not panel.series]) == (True, [])
    assert "the study bundled with catalyst_exp" in Path("outputs/report.html").read_text()
    assert curves().query("dataset == 'gene-4919'").groupby(["series", "seed"]).ngroups >= 275
    assert (Path("data").exists(), records()) == (False, [])
    assert "0 finished, 0 unfinished" in cli("", "status")[1]


@pytest.mark.parametrize(
    "line",
    [
        "method=cat-saga delta=0.1",
        "method=katyusha loss=squared_hinge mu=1/10n",
        "method=miso delta=0.1 method.averaging=tail",
        "method=acc-svrg delta=0.1 method.anchor=expected",
    ],
)
def test_runs_made_now_agree_with_the_bundled_ones(cli, line):
    assert "0 finished, 1 to do" in cli(f"{GENE} {line}")[1]
    code, output = cli("--check", "figures")
    assert (code, "1 of 1 runs are in the bundled study" in output) == (0, True), output


def test_a_check_fails_on_a_difference_and_on_nothing_in_common(cli):
    record = packs.read_pack(packs.BUNDLED)[0]
    trace = record.trace.copy()
    trace[7, -1] += 3e-7
    packs.write_pack(Path("off.npz"), [Record(record.header, trace)])
    code, output = cli("--check --from off.npz", "figures")
    assert (code, "is 3e-07" in output, "epoch 7" in output) == (1, True, True)
    packs.write_pack(Path("other.npz"), [Record(replace(record.header, seed=99), trace)])
    code, output = cli("--check --from other.npz", "figures")
    assert (code, "none of these" in output) == (1, True)

"""Packs of results: exporting, merging and refusing them."""

import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from catalyst_exp.results import archive, packs
from catalyst_exp.results.records import Record
from tests.helpers import DATA, TINY, classification, records


def test_packs_merge_to_the_curves_of_their_folders_and_name_no_path(cli, panels, tmp_path):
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
    assert cli("merged --from a.pack b.pack a.pack", "figures")[0] == 0
    assert cli("both", "figures")[0] == 0
    assert Path("merged/curves.csv").read_text() == Path("both/curves.csv").read_text()
    assert "from the pack a.pack and the pack b.pack" in Path("merged/report.html").read_text()


def test_an_export_names_a_damaged_record_and_leaves_it_in_place(cli):
    cli(f"{TINY} seeds=2")
    damaged = next(Path("outputs/runs").glob("*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:-30])
    code, output = cli("--export mine.npz", "figures")
    assert code == 0
    assert f"{damaged.name} is damaged" in output
    assert damaged.exists()
    assert len(packs.read_pack(Path("mine.npz"))) == 1


def test_a_pack_of_format_1_opens():
    """The fixture holds the one run of format-1. It is never made again."""
    (packed,), (stored,) = packs.read_pack(DATA / "pack-1.npz"), records(DATA / "format-1/outputs")
    assert packed.id == stored.id
    assert packed.trace.tolist() == stored.trace.tolist()
    assert packed.header.optimum == stored.header.optimum


@pytest.mark.parametrize("name", ["data.npz", "notes.txt", "record.npz", "later.npz", "folder"])
def test_an_export_does_not_replace_what_is_no_pack(cli, name):
    np.savez("data.npz", X=np.eye(2), y=[1, -1])
    Path("notes.txt").write_text("mine\n")
    shutil.copy(next(DATA.glob("format-1/outputs/runs/*.npz")), "record.npz")
    archive.write(Path("later.npz"), {"format": archive.FORMAT + 1}, {})
    Path("folder").mkdir()
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    code, output = cli(f"--from {DATA}/pack-1.npz --export {name}", "figures")
    assert code == 2
    assert "a new file, or a whole pack" in output
    assert {path: path.read_bytes() for path in before} == before


def test_an_export_replaces_an_empty_file_and_adds_to_a_pack(cli):
    Path("mine.npz").touch()
    cli(f"{TINY} seeds=2")
    assert cli("--export mine.npz", "figures")[0] == 0
    assert cli(f"--from mine.npz {DATA}/pack-1.npz --export mine.npz", "figures")[0] == 0
    expected = {record.id for record in records() + packs.read_pack(DATA / "pack-1.npz")}
    assert {record.id for record in packs.read_pack(Path("mine.npz"))} == expected
    assert len(expected) == 3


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
    assert code == 2
    assert cause in output
    assert len(list(Path().iterdir())) == 4


def test_with_nothing_to_draw_the_message_names_the_bundled_study(cli):
    code, output = cli("", "figures")
    assert code == 2
    assert "--bundled" in output
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("name", "cause"), [("pack_empty_trace", "do not match its headers"), ("pack_shape", "cut short")]
)
def test_a_pack_is_checked_before_it_is_trusted(cli, name, cause):
    code, output = cli(f"o --from {DATA}/faults/{name}.npz", "figures")
    assert code == 2
    assert re.fullmatch(f"error: .*{name}.npz.*{cause}.*\n", output)


def test_a_trace_must_have_the_epochs_of_its_header(cli):
    (record,) = packs.read_pack(DATA / "pack-1.npz")
    packs.write_pack(Path("short.npz"), [Record(record.header, record.trace[:-1])])
    assert "does not have the epochs of its header" in cli("o --from short.npz", "figures")[1]

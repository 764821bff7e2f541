import zipfile

import pytest
from submitit.core.utils import UncompletedJobError

from catalyst_exp.results import archive
from tests.helpers import DATA


@pytest.mark.parametrize("error", [UncompletedJobError("time is up"), KeyError("a"), TypeError("b")])
def test_an_interruption_during_a_read_is_no_damage(tmp_path, monkeypatch, error):
    archive.write(path := tmp_path / "a.npz", {}, {})

    def interrupted(*_):
        raise error

    monkeypatch.setattr(zipfile.ZipFile, "read", interrupted)
    with pytest.raises(type(error)):
        archive.read(path)
    assert path.exists()


def test_no_flipped_bit_passes_for_a_sound_file_or_for_another_layout(tmp_path):
    content = next(DATA.glob("format-1/outputs/optima/*.npz")).read_bytes()
    (path := tmp_path / "a.npz").write_bytes(content)
    sound = archive.load(path)
    for place in range(len(content)):
        for bit in (1, 64):
            path.write_bytes(content[:place] + bytes([content[place] ^ bit]) + content[place + 1 :])
            if stored := archive.read(path, repair=False):
                assert stored.json == sound.json
                assert stored.array("x").tolist() == sound.array("x").tolist()

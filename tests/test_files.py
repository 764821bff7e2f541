from pathlib import Path

import pytest

from catalyst_exp import files
from catalyst_exp.errors import StorageError


@pytest.fixture
def held_open(tmp_path, monkeypatch):
    """A file that Windows refuses to replace so many times."""

    def hold(times):
        (path := tmp_path / "curves.csv").write_text("old")
        refusals, replace = iter(range(times)), Path.replace

        def refusing(new, target):
            if next(refusals, None) is not None:
                raise PermissionError(13, "Access is denied")
            return replace(new, target)

        monkeypatch.setattr(Path, "replace", refusing)
        monkeypatch.setattr("sys.platform", "win32")
        monkeypatch.setattr("time.sleep", lambda _: None)
        monkeypatch.setattr("gc.collect", lambda: None)
        return path

    return hold


def test_a_file_is_replaced_once_its_reader_is_done(held_open):
    files.write_text(path := held_open(3), "new")
    assert path.read_text() == "new"


def test_a_file_that_stays_open_is_named_and_kept(held_open, tmp_path):
    with pytest.raises(StorageError, match=r"curves\.csv: close the program"):
        files.write_text(path := held_open(100), "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]

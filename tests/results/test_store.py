import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import catalyst_exp as ce
from catalyst_exp.datasets.preparation.cache import cached
from catalyst_exp.datasets.settings import SyntheticSettings
from catalyst_exp.datasets.sources import find_source
from catalyst_exp.results import archive
from tests.helpers import DATA, ONE_RUN, curves, numbers, records


@pytest.mark.parametrize("writes", [0, 1, 3])
def test_a_full_disk_is_a_clear_error_that_harms_nothing(cli, monkeypatch, writes):
    cli(ONE_RUN)
    before, left = numbers(), iter(range(writes))

    def fsync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        code, output = cli(f"{ONE_RUN} seeds=2")
    assert code > 0
    assert "No space left" in output
    assert "Traceback" not in output
    assert numbers() == before
    assert list(Path().rglob("*.partial")) == []
    assert cli(f"{ONE_RUN} seeds=2")[0] == 0
    assert numbers()[:7] == before


def test_a_later_format_is_refused_and_left_alone(cli):
    archive.write(path := Path("outputs/runs/later.npz"), {"format": archive.FORMAT + 1}, {})
    code, output = cli("", "figures")
    assert code == 2
    assert "later release" in output
    assert path.exists()


def test_files_of_format_1_still_open(cli):
    """The fixture holds seed 0 finished and seed 1 stopped at epoch 3. It is never made again."""
    shutil.copytree(DATA / "format-1", ".", dirs_exist_ok=True)
    (record,) = records()
    assert record.header.method.label == "cat-saga-d"
    assert record.trace.shape == (7, 4)
    assert record.x.shape == (40,)
    settings, folder = SyntheticSettings(n=60, p=40), Path("data").resolve()
    assert cached(find_source(settings, folder), settings, folder).fingerprint == record.header.data.fingerprint
    output = cli(f"{ONE_RUN} seeds=2")[1]
    assert "1 finished, 1 to do" in output
    assert "resuming from epoch 3" in output
    cli(f"{ONE_RUN} seeds=2 output_dir=fresh")
    np.testing.assert_allclose(curves().gap, curves("fresh").gap, rtol=1e-9)


def test_a_read_error_of_the_system_does_not_set_a_record_aside(cli, monkeypatch):
    cli(ONE_RUN)

    def load(*_, **__):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(np.lib.format, "read_array", load)
    with pytest.raises(ce.CatalystError, match="cannot read"):
        records()
    assert len(list(Path("outputs/runs").glob("*.npz"))) == 1

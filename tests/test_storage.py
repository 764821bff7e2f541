import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from catalyst_exp.datasets.cache import cached
from catalyst_exp.datasets.settings import SyntheticSettings
from catalyst_exp.datasets.sources import find_source
from catalyst_exp.results import archive, checkpoints
from catalyst_exp.solvers.driver import Run
from tests.helpers import DATA, TINY, classification, curves, numbers, records

ONE_RUN = f"{TINY} method=cat-saga delta=0.1 seeds=1 checkpoint_seconds=0 keep_states=false"
EARLY = ce.StageDecay(start=1, factor=1)


@pytest.mark.parametrize(
    "method",
    [
        ce.SGD(decay=True, averaged=True),
        ce.SVRG(decay=True),
        ce.SAGA(batch=7),
        ce.AccSVRG(decay=True),
        ce.Katyusha(),
        ce.LBFGS(memory=3),
        ce.Catalyst(ce.SVRG(anchor="expected")),
        ce.Catalyst(ce.SDCA()),
        ce.Catalyst(ce.SVRG(averaged=True), decay=True, schedule=EARLY, stage_epochs=1),
        ce.TailAverage(ce.Catalyst(ce.MISO(), decay=True, schedule=EARLY)),
        ce.HalvingRestart(ce.AcceleratedGradient(sampled=True), by="batch", period=1),
    ],
    ids=lambda method: type(method).__name__,
)
@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array])
@pytest.mark.filterwarnings("ignore:with .* costs all")
def test_a_run_resumed_after_every_epoch_gives_the_same_bits(tmp_path, method, storage):
    X, y = classification()
    noiseless = isinstance(getattr(method, "inner", method), ce.Katyusha | ce.SDCA)
    problem = ce.LinearProblem(storage(X), y, dropout=0 if noiseless else 0.1, evaluation="expansion")
    for epochs in range(1, 10):
        run = Run(problem, method, seed=4)
        assert checkpoints.resume(tmp_path / "c.npz", run, epochs) == (epochs > 1)
        trace = run.complete(epochs).trace
        checkpoints.save(tmp_path / "c.npz", run)
    whole = ce.solve(problem, method, epochs=9, seed=4)
    assert run.look().x.tolist() == whole.x.tolist()
    assert [*trace.passes, *trace.objective] == [*whole.trace.passes, *whole.trace.objective]


@pytest.fixture
def interrupted(cli, monkeypatch):
    """`expected` holds a whole run, and `outputs` the same one stopped by Ctrl-C at epoch 3."""
    cli(f"{ONE_RUN} output_dir=expected")
    advance = Run.advance

    def until_three(run):
        if run.epoch == 3:
            raise KeyboardInterrupt
        advance(run)

    with monkeypatch.context() as patch:
        patch.setattr(Run, "advance", until_three)
        assert cli(ONE_RUN)[0] == 130
    return next(Path("outputs/checkpoints").iterdir())


def test_the_same_command_resumes(cli, interrupted):
    code, output = cli("", "status")
    assert (code, "saved at epoch 3 of 6" in output) == (1, True)
    assert "resuming from epoch 3" in cli(ONE_RUN)[1]
    assert (numbers(), interrupted.exists()) == (numbers("expected"), False)


def damage(path, how):
    content = bytearray(path.read_bytes())
    content[len(content) // 4] ^= 1
    path.write_bytes({"flipped": content, "cut": content[:-40], "empty": b""}[how])


@pytest.mark.parametrize("how", ["flipped", "cut", "empty"])
def test_damaged_files_are_named_and_recomputed(cli, interrupted, how):
    for folder in ("checkpoints", "runs"):
        damaged = [next(Path("outputs", name).glob("*.npz")) for name in (folder, "optima")]
        for path in damaged:
            damage(path, how)
        code, output = cli(ONE_RUN)
        assert (code, numbers()) == (0, numbers("expected"))
        assert all(f"{path} is damaged" in output for path in damaged)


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
    assert (code > 0, "No space left" in output, "Traceback" in output) == (True, True, False)
    assert (numbers(), list(Path().rglob("*.partial"))) == (before, [])
    assert (cli(f"{ONE_RUN} seeds=2")[0], numbers()[:7]) == (0, before)


def test_a_later_format_is_refused_and_left_alone(cli):
    archive.write(path := Path("outputs/runs/later.npz"), {"format": archive.FORMAT + 1}, {})
    code, output = cli("", "figures")
    assert (code, "later release" in output, path.exists()) == (2, True, True)


def test_files_of_format_1_still_open(cli):
    """The fixture holds seed 0 finished and seed 1 stopped at epoch 3. It is never made again."""
    shutil.copytree(DATA / "format-1", ".", dirs_exist_ok=True)
    (record,) = records()
    assert (record.header.method.label, record.trace.shape, record.x.shape) == ("cat-saga-d", (7, 4), (40,))
    settings, folder = SyntheticSettings(n=60, p=40), Path("data").resolve()
    assert cached(find_source(settings, folder), settings, folder).fingerprint == record.header.data.fingerprint
    output = cli(f"{ONE_RUN} seeds=2")[1]
    assert ("1 finished, 1 to do" in output, "resuming from epoch 3" in output) == (True, True)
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

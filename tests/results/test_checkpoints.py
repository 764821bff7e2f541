from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import catalyst_exp as ce
from catalyst_exp.results import checkpoints
from catalyst_exp.solvers.driver import Run
from tests.helpers import ONE_RUN, TINY, classification, curves, numbers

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
        ce.Catalyst(ce.SVRG(anchor="pooled"), stage_epochs=0.7),
        ce.AccSVRG(anchor="pooled"),
        ce.SVRG(anchor="pooled", batch=7),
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
    assert run.snapshot().x.tolist() == whole.x.tolist()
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
    assert code == 1
    assert "saved at epoch 3 of 6" in output
    assert "resuming from epoch 3" in cli(ONE_RUN)[1]
    assert numbers() == numbers("expected")
    assert not interrupted.exists()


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
        assert code == 0
        assert numbers() == numbers("expected")
        assert all(f"{path} is damaged" in output for path in damaged)


@pytest.mark.parametrize(
    "value", [{1: 0.5}, (1, 2), [{"a": (1,)}], np.float32(0.1), np.ma.masked_less([1, 2], 2), {1.5}], ids=repr
)
def test_a_value_that_would_not_come_back_unchanged_is_refused(tmp_path, value):
    run = Run(ce.LinearProblem(*classification()), ce.SGD(), seed=0)
    run.state.memory = value
    with pytest.raises(ce.SettingError, match=r"state\.memory would not come back unchanged"):
        checkpoints.save(tmp_path / "c.npz", run)


class Counting(ce.ISTA):
    def step(self, problem, state, rng):
        state.visits = {0: getattr(state, "visits", {}).get(0, 0) + 1}
        state.x = state.x - problem.full_gradient(state.x, rng) / state.visits[0]


def test_a_run_whose_state_cannot_be_saved_goes_on_to_the_curve_of_one_long_run(cli):
    line = f"{TINY} seeds=1 method=ista method._target_={__name__}.Counting checkpoint_seconds=0"
    assert "it has no checkpoints" in cli(line)[1]
    assert cli(f"{line} epochs=9")[0] == cli(f"{line} epochs=9 output_dir=long")[0] == 0
    assert curves().query("epochs == 9").gap.tolist() == curves("long").gap.tolist()

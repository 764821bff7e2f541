import math
import re
import shutil
from pathlib import Path

from catalyst_exp import LinearProblem, activity
from catalyst_exp.results import archive
from catalyst_exp.results.optima import stored_optimum
from tests.helpers import DATA, TINY, classification, records


def test_a_killed_solve_resumes_and_reports_its_progress(cli, monkeypatch):
    line, heard, write = f"{TINY} delta=0.1 seeds=1 checkpoint_seconds=0", [], archive.write

    def write_and_die(path, *rest):
        write(path, *rest)
        heard.extend(path.read_text() for path in Path("outputs/tickets").glob(".*.doing"))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(archive, "write", write_and_die)
        patch.setattr(activity, "REPORT_SECONDS", 0)
        assert cli(line)[0] == 130
    assert re.fullmatch(r"solving for F\*: within \de-\d+", heard[0])
    assert "resuming the solve for F*" in cli(line)[1]
    assert not list(Path("outputs/checkpoints").iterdir())


def test_progress_names_only_finite_bounds(tmp_path, monkeypatch):
    monkeypatch.setattr(activity, "REPORT_SECONDS", 0)
    problem, heard = LinearProblem(*classification()), []
    with activity.listening(heard.append):
        stored_optimum(tmp_path / "optimum.npz", tmp_path / "checkpoint.npz", problem, 30)
    bounds = [float(line.rpartition(" ")[2]) for line in heard if "within" in str(line)]
    assert bounds
    assert max(bounds) < math.inf


def test_a_checkpoint_of_the_solve_in_format_1_is_resumed(cli):
    """The fixture is never made again."""
    shutil.copytree(DATA / "format-1/data", "data")
    shutil.copytree(DATA / "optimum-checkpoint-1", "outputs/checkpoints")
    assert "resuming the solve for F*" in cli(f"{TINY} delta=0.1 seeds=1")[1]
    ours, released = (records(folder)[0].header.optimum for folder in ("outputs", DATA / "format-1/outputs"))
    assert abs(ours.value - released.value) <= ours.bound + released.bound

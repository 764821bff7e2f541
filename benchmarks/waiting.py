"""How long everyday commands take from start to end, beside another installation if one is given."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import interleave, seconds, show, timed

ROUNDS = 3


class Command(NamedTuple):
    line: str
    remark: str = ""
    exit_code: int = 0
    is_repeat: bool = False


COMMANDS = (
    Command("-m experiment=paper --dry-run"),
    Command("-m dataset=gene delta=0.1"),
    Command("-m dataset=gene delta=0.1", "again, with nothing to do", is_repeat=True),
    Command("-m experiment=paper dataset=gene"),
    Command("loss=hinge", "a mistyped value", exit_code=2),
)


def _time(program: Path, folder: Path, command: Command) -> float:
    if not command.is_repeat:
        shutil.rmtree(folder / "outputs", ignore_errors=True)

    def run() -> None:
        result = subprocess.run([program, *command.line.split()], cwd=folder, capture_output=True, check=False)
        if result.returncode != command.exit_code:
            raise RuntimeError(f"{program} {command.line} failed: {result.stderr.decode()}")

    return seconds(run)


def _time_redrawing(program: Path) -> None:
    """Alone, since another installation may have another study."""
    loading = (
        "from catalyst_exp.analysis import load_results; study = load_results(bundled=True); study.runs; study.curves"
    )
    with tempfile.TemporaryDirectory() as scratch:
        measures: dict[str, Callable[[], float]] = {
            f"`{program.name} outputs --bundled`": partial(_time, program, Path(scratch), Command("outputs --bundled")),
            "`load_results(bundled=True)` and both its frames, in a new Python": timed(
                partial(subprocess.run, [sys.executable, "-c", loading], check=True)
            ),
        }
        timings = interleave(measures, ROUNDS)
    show("The bundled study", ["", "seconds"], ([name, timing.over(1)] for name, timing in timings.items()))


def main(against: Path | None) -> None:
    programs = {"this": Path(sys.executable).with_name("catalyst-exp")} | ({"other": against} if against else {})
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folders = {name: Path(tempfile.mkdtemp(dir=scratch)) for name in programs}
        for name, program in programs.items():  # to compile the kernels and prepare the data
            _time(program, folders[name], Command("-m dataset=gene delta=0,0.1 epochs=2 seeds=1"))
        for command in COMMANDS:
            measures = {name: partial(_time, program, folders[name], command) for name, program in programs.items()}
            times = interleave(measures, ROUNDS, warm_up=0)
            ratio = [f"{times['this'].median / times['other'].median:.2f}"] if against else []
            rows.append([f"`{command.line}` {command.remark}", *(timing.over(1) for timing in times.values()), *ratio])
    show("Whole commands, in seconds", ["command", *programs, "ratio"] if against else ["command", *programs], rows)
    _time_redrawing(programs["this"].with_name("catalyst-figures"))

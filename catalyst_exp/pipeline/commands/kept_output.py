"""Each sweep's own copy of its figures and its table, which no later sweep replaces."""

import re
import shutil
import time
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from catalyst_exp.files import digest, locked, write_text, writing
from catalyst_exp.quoting import shortened
from catalyst_exp.report.latex import write_summaries
from catalyst_exp.report.series import Series
from catalyst_exp.report.summary import terminal

KEPT = "by-sweep"


def _folder(root: Path, name: str | None, contents: str) -> Path:
    """A sweep that is given again has its folder again. Another of the same name gets a number after it."""
    if name is None:
        mark = digest(contents)[:6]
        return next(root.glob(f"*-{mark}"), root / f"{time.strftime('%Y%m%d-%H%M%S')}-{mark}")
    stem = shortened(re.sub(r"[^\w.-]+", "-", name).strip(".-")[:100], 240) or "sweep"
    folders = (root / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(folder for folder in folders if not folder.exists() or _contents(folder) == contents)


def _contents(folder: Path) -> str | None:
    return path.read_text("utf-8") if (path := folder / "runs.txt").is_file() else None


def keep(output_dir: Path, name: str | None, series: Sequence[Series], figures: Sequence[Path], look: str) -> Path:
    """`look` is whatever changes the figures of the same runs."""
    runs = sorted(record.id for one in series for record in one.records)
    contents, root = "\n".join([f"# {look}", *runs, ""]), output_dir / KEPT
    with locked(root):
        folder = _folder(root, name, contents)
        write_text(folder / "runs.txt", contents)
    write_text(folder / "table.txt", terminal(series) + "\n")
    write_summaries(folder, series)
    for path in (figure.with_suffix(suffix) for figure in figures for suffix in (".pdf", ".png")):
        with writing(folder / path.name):
            shutil.copyfile(path, folder / path.name)
    return folder

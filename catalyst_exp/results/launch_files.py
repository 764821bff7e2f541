"""The folders that launching leaves under sweeps/, each marked with the jobs that it serves."""

import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from catalyst_exp.files import write_text, writing

_MARK = ".serves"
_FOLDERS = ("sweeps/*/.submitit/*/", "sweeps/*/.submitit/", "sweeps/*/.jobs-*/")


def mark(folder: Path, job_keys: Iterable[str]) -> None:
    write_text(folder / _MARK, "\n".join(job_keys), durable=False)


def remove_unused(output_dir: Path, job_keys: Collection[str], *, is_empty: bool) -> None:
    """Those that serve none of these jobs. One without a mark goes only once the output folder has no run left."""
    for folder in (folder for pattern in _FOLDERS for folder in list(output_dir.glob(pattern))):
        served = (folder / _MARK).read_text("utf-8").split() if (folder / _MARK).is_file() else None
        if is_empty or (served is not None and not any(key in job_keys for key in served)):
            with writing(folder):
                shutil.rmtree(folder)

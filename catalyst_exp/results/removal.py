"""Deleting runs, with all that they have left in an output folder."""

import shutil
from collections.abc import Collection, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from catalyst_exp.errors import SettingError
from catalyst_exp.files import BusyError, locked, write_text, writing
from catalyst_exp.results import checkpoints
from catalyst_exp.results.records import Record
from catalyst_exp.results.store import Store
from catalyst_exp.results.table import update_curves
from catalyst_exp.results.tickets import StoredRun, stored_runs

_MARK = ".serves"
_FOLDERS = ("sweeps/*/.submitit/*/", "sweeps/*/.submitit/", "sweeps/*/.jobs-*/")


def mark_as_serving(folder: Path, job_keys: Iterable[str]) -> None:
    write_text(folder / _MARK, "\n".join(job_keys), durable=False)


def remove_unused(output_dir: Path, job_keys: Collection[str], *, is_empty: bool) -> None:
    """Remove the launchers' folders that serve none of these jobs. One without a mark goes only with the last run."""
    for folder in (folder for pattern in _FOLDERS for folder in list(output_dir.glob(pattern))):
        served = (folder / _MARK).read_text("utf-8").split() if (folder / _MARK).is_file() else None
        if is_empty or (served is not None and not any(key in job_keys for key in served)):
            with writing(folder):
                shutil.rmtree(folder)


def _is_others_state(path: Path, record: Record, kept: Sequence[Record]) -> bool:
    """Whether a kept run ended at this final state. Runs that differ only in length share one."""
    lineage, epoch = (record.identity.lineage, record.header.seed), checkpoints.saved_epoch(path)
    return any((one.identity.lineage, one.header.seed) == lineage and one.last_epoch == epoch for one in kept)


def _files(store: Store, run: StoredRun, kept: Sequence[Record]) -> list[Path]:
    """A run's files. The record comes last, so that an interrupted deletion can be asked for again."""
    paths = [store.checkpoint_path(run.name)]
    if run.record:
        state = store.state_path(run.record.identity, run.record.header.seed)
        paths += [] if _is_others_state(state, run.record, kept) else [state]
    paths += [path for ticket in run.tickets for path in (ticket.log_path(store.folder), ticket.path(store.folder))]
    return [*paths, store.record_path(run.name)]


def delete(store: Store, runs: Sequence[StoredRun]) -> None:
    """Delete all the runs, or none if one is under way. A job holds its lock while it runs any of its seeds."""
    names = {run.name for run in runs}
    others = [run for run in stored_runs(store) if run.name not in names]
    kept = [run.record for run in others if run.record]
    problems = {problem for run in runs for problem in run.problems} - {one for run in others for one in run.problems}
    locks = {ticket.job_path(store.folder): run for run in runs for ticket in run.tickets}
    with ExitStack() as held:
        for path, run in locks.items():
            try:
                held.enter_context(locked(path, wait=False))
            except BusyError:
                raise SettingError(f"{run.title} is under way, so nothing is deleted: stop its sweep first") from None
        paths = [path for problem in problems for path in store.problem_paths(problem)]
        for path in filter(Path.exists, paths + [path for run in runs for path in _files(store, run, kept)]):
            with writing(path):
                path.unlink()
        remove_unused(store.folder, {ticket.job_key for run in others for ticket in run.tickets}, is_empty=not others)
    update_curves(store)

"""The runs of an output folder by their settings, and deleting some with all that they have left there."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from catalyst_exp.datasets.named.catalogue import NAMED
from catalyst_exp.errors import SettingError
from catalyst_exp.files import BusyError, locked, writing
from catalyst_exp.results import checkpoints
from catalyst_exp.results.launch_files import remove_unused
from catalyst_exp.results.records import Record
from catalyst_exp.results.run_settings import Settings, edited_data, settings_of, version_words
from catalyst_exp.results.store import Store
from catalyst_exp.results.table import update_curves
from catalyst_exp.results.tickets import Ticket, read_tickets, runs_by_status

_TITLE = re.compile(r"(?P<dataset>.*) (?P<loss>\S+) mu=(?P<mu>\S+) delta=(?P<delta>\S+) (?P<method>\S+)(.*)", re.DOTALL)


@dataclass(frozen=True)
class StoredRun:
    name: str  # its ID, or its ticket's key if it never got to read its data
    title: str
    settings: Settings
    record: Record | None
    tickets: list[Ticket]

    @property
    def problems(self) -> set[str]:
        """Its problem, if that is known."""
        if self.record:
            return {self.record.identity.problem}
        return {ticket.problem for ticket in self.tickets if ticket.problem}


def _typed(text: str) -> object:
    try:
        return float(text)
    except ValueError:
        return text


def _settings_in(ticket: Ticket) -> Settings:
    """A run without a record has only those settings that differ from their defaults."""
    if (match := _TITLE.fullmatch(ticket.title)) is None:
        return {}
    changes = re.findall(r" ([\w.]+)=(.*?)(?= [\w.]+=|$)", match[6])
    numbers = {key: _typed(text) for key, text in [("delta", match["delta"]), *changes]}
    # The tickets of earlier releases do not say which option asked for the data.
    named = (name for name in (*NAMED, "synthetic") if match["dataset"].startswith(name))
    return match.groupdict() | numbers | {"dataset.name": ticket.dataset or next(named, "file")}


def stored_runs(store: Store) -> list[StoredRun]:
    tickets: dict[str, list[Ticket]] = {}
    for ticket in (every := read_tickets(store.folder)):
        tickets.setdefault(ticket.run or ticket.key, []).append(ticket)
    records, runs = {record.id: record for record in store.records()}, []
    edited = edited_data(records.values())
    for status, members in runs_by_status(records.values(), every).items():
        for ticket in members:
            record = records.get(name := ticket.run or ticket.key)
            known = {"run": name, "seed": ticket.seed, "epochs": ticket.epochs, "status": status}
            settings = (settings_of(record) if record else _settings_in(ticket)) | known
            is_edited = record is not None and record.identity.problem in edited
            title = f"{ticket.title} ({version_words(settings['data_version'])})" if is_edited else ticket.title
            runs.append(StoredRun(name, title, settings, record, tickets.get(name, [])))
    return runs


def _is_others_state(path: Path, record: Record, kept: Sequence[Record]) -> bool:
    """Runs that differ only in length share one final state, which belongs to the run that ended there."""
    lineage, epoch = (record.identity.lineage, record.header.seed), checkpoints.saved_epoch(path)
    return any((one.identity.lineage, one.header.seed) == lineage and one.header.method.epochs == epoch for one in kept)


def _files(store: Store, run: StoredRun, kept: Sequence[Record]) -> list[Path]:
    """The record comes last, so that an interrupted deletion can be asked for again."""
    paths = [store.checkpoint_path(run.name)]
    if run.record:
        state = store.state_path(run.record.identity, run.record.header.seed)
        paths += [] if _is_others_state(state, run.record, kept) else [state]
    paths += [path for ticket in run.tickets for path in (ticket.log_path(store.folder), ticket.path(store.folder))]
    return [*paths, store.record_path(run.name)]


def delete(store: Store, runs: Sequence[StoredRun]) -> None:
    """All of them, or none if one is under way. A job holds its lock for as long as it runs any of its seeds."""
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

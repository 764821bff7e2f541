"""The runs of an output folder by their settings, and deleting some with all that they have left there."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from catalyst_exp.errors import SettingError
from catalyst_exp.files import BusyError, locked, writing
from catalyst_exp.results import checkpoints
from catalyst_exp.results.records import Record
from catalyst_exp.results.run_settings import Settings, settings_of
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


def _settings_in(title: str) -> Settings:
    """A run without a record has only those settings that differ from their defaults."""
    match = _TITLE.fullmatch(title)
    return match.groupdict() | dict(re.findall(r" ([\w.]+)=(.*?)(?= [\w.]+=|$)", match[6])) if match else {}


def stored_runs(store: Store) -> list[StoredRun]:
    tickets: dict[str, list[Ticket]] = {}
    for ticket in (every := read_tickets(store.folder)):
        tickets.setdefault(ticket.run or ticket.key, []).append(ticket)
    records, runs = {record.id: record for record in store.records()}, []
    for status, members in runs_by_status(records.values(), every).items():
        for ticket in members:
            record = records.get(name := ticket.run or ticket.key)
            known = {"run": name, "seed": ticket.seed, "epochs": ticket.epochs, "status": status}
            settings = (settings_of(record) if record else _settings_in(ticket.title)) | known
            runs.append(StoredRun(name, ticket.title, settings, record, tickets.get(name, [])))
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
    kept = [record for record in store.records() if record.id not in names]
    locks = {ticket.job_path(store.folder): run for run in runs for ticket in run.tickets}
    with ExitStack() as held:
        for path, run in locks.items():
            try:
                held.enter_context(locked(path, wait=False))
            except BusyError:
                raise SettingError(f"{run.title} is under way, so nothing is deleted: stop its sweep first") from None
        for path in (path for run in runs for path in _files(store, run, kept) if path.exists()):
            with writing(path):
                path.unlink()
    update_curves(store)

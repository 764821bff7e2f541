"""The runs of an output folder, finished or not, each with its settings."""

import re
from dataclasses import dataclass

from catalyst_exp.datasets.named.catalogue import NAMED
from catalyst_exp.results.records import Record
from catalyst_exp.results.run_settings import Settings, edited_data, settings_of, version_words
from catalyst_exp.results.store import Store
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

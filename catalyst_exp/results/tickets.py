"""A small file for each run that was asked for, so that the files alone tell which runs are done, failed or left."""

import json
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from catalyst_exp.datasets.sources import NAMED
from catalyst_exp.files import write_text
from catalyst_exp.results.archive import FORMAT
from catalyst_exp.results.records import MetricSources, Record
from catalyst_exp.results.run_settings import Settings, edited_data, settings_of, version_words
from catalyst_exp.results.store import Store

Status = Literal["finished", "unfinished", "failed", "diverged"]
_TITLE = re.compile(r"(?P<dataset>.*) (?P<loss>\S+) mu=(?P<mu>\S+) delta=(?P<delta>\S+) (?P<method>\S+)(.*)", re.DOTALL)


RunsByStatus = dict[Status, list["Ticket"]]
STATUSES: tuple[Status, ...] = ("finished", "unfinished", "failed", "diverged")


def _path(output_dir: Path, key: str) -> Path:
    return output_dir / "tickets" / f"{key}.json"


def job_lock_path(output_dir: Path, job_key: str) -> Path:
    """What a job locks for as long as it runs."""
    return output_dir / "tickets" / job_key


@dataclass(frozen=True)
class Ticket:
    key: str
    title: str
    seed: int
    epochs: int
    run: str | None = None  # the run's identity, known once the data is read
    epoch: int = 0  # of the last checkpoint
    error: str | None = None
    format: int = FORMAT
    problem: str | None = None  # its identity, known as `run` is
    dataset: str | None = None  # the option that asked for the data
    metrics: MetricSources | None = None

    def save(self, output_dir: Path) -> None:
        write_text(_path(output_dir, self.key), json.dumps(asdict(self), indent=1) + "\n", durable=False)

    def path(self, output_dir: Path) -> Path:
        return _path(output_dir, self.key)

    @property
    def job_key(self) -> str:
        return self.key.rpartition("-")[0]

    def job_path(self, output_dir: Path) -> Path:
        """What its job locks."""
        return job_lock_path(output_dir, self.job_key)

    def log_path(self, output_dir: Path) -> Path:
        return output_dir / "logs" / f"{self.key}.log"

    def has_record(self, store: Store) -> bool:
        """Whether the run is stored, with the metrics that were asked for."""
        return self.run is not None and store.record(self.run, self.metrics) is not None


def read_ticket(output_dir: Path, key: str) -> Ticket | None:
    """A ticket, or None. A damaged one counts as absent, as it holds no result and the next sweep rewrites it."""
    try:
        return Ticket(**json.loads(_path(output_dir, key).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def read_tickets(output_dir: Path) -> list[Ticket]:
    found = (read_ticket(output_dir, path.stem) for path in sorted(output_dir.glob("tickets/*.json")))
    return [ticket for ticket in found if ticket]


def _ticket_of(record: Record) -> Ticket:
    run = record.header
    changes = (f"{key}={value}" for key, value in run.variant.items())
    title = " ".join([run.data.name, run.problem.title, run.method.label, *changes])
    return Ticket(record.id, title, run.seed, run.method.epochs, record.id)


def runs_by_status(records: Iterable[Record], tickets: Iterable[Ticket] = ()) -> RunsByStatus:
    """Every run that was asked for or is stored, once, by its status."""
    stored = {record.id: record for record in records}
    runs = {ticket.run or ticket.key: ticket for ticket in tickets}
    runs |= {run: _ticket_of(record) for run, record in stored.items()}
    groups: RunsByStatus = {status: [] for status in STATUSES}
    for run, ticket in sorted(runs.items(), key=lambda item: (item[1].title, item[1].seed)):
        status: Status = stored[run].header.status if run in stored else "failed" if ticket.error else "unfinished"
        groups[status].append(ticket)
    return groups


@dataclass(frozen=True)
class StoredRun:
    name: str  # its ID, or its ticket's key if it never got to read its data
    title: str
    settings: Settings
    record: Record | None
    tickets: list[Ticket]

    @property
    def problems(self) -> set[str]:
        """The identity of its problem, if that is known."""
        if self.record:
            return {self.record.identity.problem}
        return {ticket.problem for ticket in self.tickets if ticket.problem}


def _typed(text: str) -> object:
    try:
        return float(text)
    except ValueError:
        return text


def _settings_in(ticket: Ticket) -> Settings:
    """The settings in a ticket's title, which are only those that differ from their defaults."""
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

"""A small file for each run that was asked for, so that the files alone tell what is left to do."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

from catalyst_exp.files import write_json
from catalyst_exp.results.archive import FORMAT
from catalyst_exp.results.records import read_record, read_records

Status = Literal["finished", "unfinished", "failed", "diverged"]
STATUSES: tuple[Status, ...] = ("finished", "unfinished", "failed", "diverged")


@dataclass(frozen=True)
class Ticket:
    key: str
    title: str
    seed: int
    epochs: int
    run: str | None = None  # the run's identity, known once the data is prepared
    epoch: int = 0  # of the last checkpoint
    error: str | None = None
    format: int = FORMAT

    def save(self, output_dir: Path, **changes: Any) -> Self:
        ticket = replace(self, **changes)
        write_json(output_dir / "tickets" / f"{self.key}.json", asdict(ticket))
        return ticket

    def log_path(self, output_dir: Path) -> Path:
        return output_dir / "logs" / f"{self.key}.log"

    def status(self, output_dir: Path) -> Status:
        if self.run and (record := read_record(output_dir, self.run)):
            return "diverged" if record.status == "diverged" else "finished"
        return "failed" if self.error else "unfinished"


def read_ticket(output_dir: Path, key: str) -> Ticket | None:
    """A ticket holds no result and the next sweep writes it again, so a damaged one counts as absent."""
    try:
        return Ticket(**json.loads((output_dir / "tickets" / f"{key}.json").read_text()))
    except (OSError, ValueError, TypeError):
        return None


def survey(output_dir: Path) -> dict[Status, list[Ticket]]:
    """Every run that was asked for or is stored, once, by its status."""
    found = (read_ticket(output_dir, path.stem) for path in sorted((output_dir / "tickets").glob("*.json")))
    tickets = {ticket.run or ticket.key: ticket for ticket in found if ticket}
    for record in read_records(output_dir):
        title = f"{record.data['name']} {record.method['label']}"
        tickets.setdefault(record.id, Ticket(record.id, title, record.seed, record.method["epochs"], record.id))
    groups: dict[Status, list[Ticket]] = {status: [] for status in STATUSES}
    for ticket in sorted(tickets.values(), key=lambda ticket: (ticket.title, ticket.seed)):
        groups[ticket.status(output_dir)].append(ticket)
    return groups

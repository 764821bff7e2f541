"""`catalyst-status`: what an output folder holds."""

from catalyst_exp.errors import require
from catalyst_exp.pipeline.commands.console import parser_with_output_dir
from catalyst_exp.results.store import Store
from catalyst_exp.results.tickets import read_tickets, runs_by_status


def main(arguments: list[str]) -> int:
    parser = parser_with_output_dir(
        "catalyst-status", "Tell finished, unfinished, failed and diverged runs from the files."
    )
    folder = parser.parse_args(arguments).output_dir
    require(folder.is_dir(), "output_dir", folder, "the folder of a sweep")
    runs = runs_by_status(Store(folder).records(), read_tickets(folder))
    for ticket in runs["unfinished"]:
        print(f"unfinished  {ticket.title}, seed {ticket.seed}: saved at epoch {ticket.epoch} of {ticket.epochs}")
    for ticket in runs["failed"]:
        print(f"failed      {ticket.title}, seed {ticket.seed}: {ticket.error}; see {ticket.log_path(folder)}")
    for ticket in runs["diverged"]:
        print(f"diverged    {ticket.title}, seed {ticket.seed}")
    print(", ".join(f"{len(tickets)} {name}" for name, tickets in runs.items()))
    return int(bool(runs["unfinished"] or runs["failed"]))

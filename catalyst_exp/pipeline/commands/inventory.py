"""`catalyst-status`: what an output folder holds, and deleting some of it."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from catalyst_exp.errors import SettingError, require
from catalyst_exp.pipeline.commands.console import add_filters, filters_of, parser_with_output_dir
from catalyst_exp.quoting import counted
from catalyst_exp.results.removal import delete
from catalyst_exp.results.run_settings import Filters, describe, matches, require_keys
from catalyst_exp.results.store import Store
from catalyst_exp.results.tickets import STATUSES, StoredRun, stored_runs


def _chosen(store: Store, filters: Filters) -> list[StoredRun]:
    runs = stored_runs(store)
    if runs:
        require_keys(filters, {key for run in runs for key in run.settings})
    return [run for run in runs if matches(run.settings, filters)]


def _list(runs: Sequence[StoredRun]) -> None:
    for run in runs:
        status, epochs, seed = (run.settings[key] for key in ("status", "epochs", "seed"))
        length = f"passes={run.settings['pass_budget']:g}" if "pass_budget" in run.settings else f"epochs={epochs}"
        print(f"{run.name:<20}  {status:<10}  {run.title} {length} seed={seed}")


def _show_trouble(folder: Path, runs: Sequence[StoredRun]) -> None:
    for run in runs:
        status = run.settings["status"]
        line = f"{status:<12}{run.title}, seed {run.settings['seed']}"
        if status == "unfinished":
            print(f"{line}: saved at epoch {run.tickets[-1].epoch} of {run.tickets[-1].epochs}")
        elif status == "failed":
            print(f"{line}: {run.tickets[-1].error}; see {run.tickets[-1].log_path(folder)}")
        elif status == "diverged":
            print(line)
        elif run.record and run.record.ends_far_above_start:
            print(f"{line}: it ends far above its start")


def _is_confirmed(question: str) -> bool:
    try:
        return input(f"{question} [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        raise SettingError("there is nobody to ask, so nothing is deleted: add --yes") from None


def _delete(store: Store, runs: Sequence[StoredRun], filters: Filters, *, asks: bool) -> int:
    if not runs:
        raise SettingError(f"{store.folder} has no run" + (f" with {describe(filters)}" if filters else ""))
    _list(runs)
    if asks and not _is_confirmed(f"Delete {counted(len(runs), 'run')}, with their states, checkpoints and tickets?"):
        print("nothing is deleted")
        return 1
    delete(store, runs)
    print(f"deleted {counted(len(runs), 'run')}; catalyst-figures redraws the figures without them")
    return 0


def main(arguments: list[str]) -> int:
    parser = parser_with_output_dir(
        "catalyst-status", "Tell finished, unfinished, failed and diverged runs from the files."
    )
    action = parser.add_mutually_exclusive_group().add_argument
    action("--list", action="store_true", help="show every run, with its ID and its settings")
    action("--delete", action="store_true", help="remove the runs, with their states, checkpoints and tickets")
    parser.add_argument("--yes", action="store_true", help="delete without asking")
    add_filters(parser)
    options = parser.parse_args(arguments)
    require(options.output_dir.is_dir(), "output_dir", options.output_dir, "the folder of a sweep")
    store, filters = Store(options.output_dir), filters_of(options)
    runs = _chosen(store, filters)
    if options.delete:
        return _delete(store, runs, filters, asks=not options.yes)
    if options.list:
        _list(runs)
    else:
        _show_trouble(store.folder, runs)
    counts = Counter(run.settings["status"] for run in runs)
    print(", ".join(f"{counts[status]} {status}" for status in STATUSES))
    return int(not options.list and bool(counts["unfinished"] or counts["failed"]))

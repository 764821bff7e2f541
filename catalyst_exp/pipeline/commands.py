"""The installed commands. Each imports what it needs when it runs, so that the light ones start quickly."""

import argparse
import logging
import os
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path

from catalyst_exp.errors import CatalystError, require

Arguments = Sequence[str] | None
_HYDRA_FLAGS = {"-h", "--help", "--hydra-help", "-c", "--cfg", "-i", "--info", "-sc", "--shell-completion", "--version"}


def _command(body: Callable[[list[str]], int]) -> Callable[[Arguments], int]:
    """Print a user's error as one line, and return an exit code."""

    @wraps(body)
    def command(arguments: Arguments = None) -> int:
        logging.basicConfig(format="%(message)s")
        logging.getLogger("catalyst_exp").setLevel(logging.INFO)
        try:
            return body(list(sys.argv[1:] if arguments is None else arguments))
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (CatalystError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("\ninterrupted: the same command resumes from here", file=sys.stderr)
            return 130

    return command


@_command
def run(arguments: list[str]) -> int:
    import hydra

    from catalyst_exp.pipeline import compose, plan, schema, sweep

    schema.register()
    if _HYDRA_FLAGS & {argument.partition("=")[0] for argument in arguments}:
        sys.argv[1:] = [word for argument in arguments for word in compose.spelled_out(argument)]
        hydra.main(str(schema.CONF), "config", "1.3")(print)()
        return 0
    parser = argparse.ArgumentParser("catalyst-exp", allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir", type=Path)
    parser.add_argument("--dry-run", action="store_true")
    options = parser.parse_intermixed_args(arguments)
    folders = [Path.cwd()]
    if options.config_dir:
        require(options.config_dir.is_dir(), "--config-dir", options.config_dir, "an existing folder")
        folders.append(options.config_dir.resolve())
        options.overrides.append(f"hydra.searchpath=[{compose.quoted(f'file://{folders[-1]}')}]")
    import_paths = tuple(map(str, folders))
    sys.path.extend(path for path in import_paths if path not in sys.path)
    with hydra.initialize_config_dir(str(schema.CONF), job_name="catalyst", version_base="1.3"):
        planned = plan.make_plan(options.overrides, sweep=options.multirun, import_paths=import_paths)
        if options.dry_run or planned.config.dry_run:
            sweep.dry_run(planned)
            return 0
        return sweep.execute(planned)


def _with_output_dir(name: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(name, description=description)
    parser.add_argument("output_dir", nargs="?", type=Path, default=Path("outputs"), help="default: outputs")
    return parser


@_command
def figures(arguments: list[str]) -> int:
    from catalyst_exp.report.page import publish, update_curves
    from catalyst_exp.report.panels import X_AXES
    from catalyst_exp.report.reference import read_reference

    parser = _with_output_dir("catalyst-figures", "Redraw the figures, the tables and the report from stored results.")
    parser.add_argument("--x-axis", choices=X_AXES, default="epochs")
    parser.add_argument("--reference", type=Path, help="a CSV of row, dataset, method, epoch and gap to draw over ours")
    options = parser.parse_args(arguments)
    folder = options.output_dir
    require(any(folder.glob("runs/*.npz")), "output_dir", folder, "a folder that holds finished runs")
    require(not options.reference or options.x_axis == "epochs", "--x-axis", options.x_axis, "epochs with --reference")
    reference = read_reference(options.reference) if options.reference else None
    report = publish(folder, update_curves(folder), options.x_axis, reference)
    print(f"figures: {folder / 'figures'}\nreport: {report}")
    return 0


@_command
def status(arguments: list[str]) -> int:
    from catalyst_exp.results.tickets import survey

    parser = _with_output_dir("catalyst-status", "Tell finished, unfinished, failed and diverged runs from the files.")
    folder = parser.parse_args(arguments).output_dir
    require(folder.is_dir(), "output_dir", folder, "the folder of a sweep")
    runs = survey(folder)
    for ticket in runs["unfinished"]:
        print(f"unfinished  {ticket.title}, seed {ticket.seed}: saved at epoch {ticket.epoch} of {ticket.epochs}")
    for ticket in runs["failed"]:
        print(f"failed      {ticket.title}, seed {ticket.seed}: {ticket.error}; see {ticket.log_path(folder)}")
    for ticket in runs["diverged"]:
        print(f"diverged    {ticket.title}, seed {ticket.seed}")
    print(", ".join(f"{len(tickets)} {name}" for name, tickets in runs.items()))
    return int(bool(runs["unfinished"] or runs["failed"]))


@_command
def get_data(arguments: list[str]) -> int:
    from catalyst_exp.datasets.obtain import ROUTES, obtain

    parser = argparse.ArgumentParser("catalyst-get-data", description="Download, verify and prepare a dataset.")
    parser.add_argument("name", choices=ROUTES)
    parser.add_argument(
        "--from", dest="given", nargs="+", type=Path, default=[], help="files or a folder that you have"
    )
    parser.add_argument("--data-dir", type=Path, default=Path("data"), help="default: data")
    parser.add_argument("--note", help='what your CIFAR-10 images are, for figure titles, such as "JPEG copy"')
    options = parser.parse_args(arguments)
    dataset = obtain(options.name, options.data_dir.expanduser().resolve(), options.given, options.note)
    about, (n, p) = dataset.provenance, dataset.X.shape
    print(f"{about.name} is ready: {n} × {p}, {about.kind}; {about.description}")
    return 0


@_command
def check_rates(arguments: list[str]) -> int:
    from catalyst_exp.pipeline import rates

    parser = _with_output_dir("catalyst-check-rates", "Plot measured cost against the theory's rates.")
    parser.add_argument("--seeds", type=int, default=10, help="for the noisy runs; default: 10")
    options = parser.parse_args(arguments)
    require(options.seeds >= 1, "--seeds", options.seeds, "a whole number ≥ 1")
    costs, gaps = rates.costs(), rates.restarted_gaps(options.seeds)
    for fit in (*costs, *gaps):
        print(f"{fit.name:<28} slope {fit.slope:5.2f}, theory {fit.theory:g}")
    print(f"figure: {rates.draw(options.output_dir / 'figures' / 'rates', costs, gaps)}")
    return 0

"""The installed commands. Each imports what it needs when it runs, so that the light ones start quickly."""

import argparse
from pathlib import Path

from catalyst_exp.errors import require
from catalyst_exp.pipeline.console import command


@command
def run(arguments: list[str]) -> int:
    from catalyst_exp.kernels.jit import require_jit
    from catalyst_exp.pipeline.config import information
    from catalyst_exp.pipeline.config.composer import composing
    from catalyst_exp.pipeline.config.flags import config_place, parse_flags
    from catalyst_exp.pipeline.dry_run import dry_run
    from catalyst_exp.pipeline.launchers.settings import set_up
    from catalyst_exp.pipeline.plan import make_plan
    from catalyst_exp.pipeline.sweep import execute

    flags = parse_flags(arguments)
    with composing(config_place(flags)) as (composer, hydra):
        if information.is_asked_for(flags):
            information.show(flags, composer, hydra)
            return 0
        require_jit()
        plan = make_plan(composer, flags.overrides, multirun=flags.multirun)
        set_up(plan.config)
        if flags.dry_run or plan.settings.dry_run:
            dry_run(plan)
            return 0
        return execute(plan)


def _with_output_dir(name: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(name, description=description)
    parser.add_argument("output_dir", nargs="?", type=Path, default=Path("outputs"), help="default: outputs")
    return parser


@command
def figures(arguments: list[str]) -> int:
    from catalyst_exp.pipeline import redraw
    from catalyst_exp.report.layout import X_AXES
    from catalyst_exp.report.reference import read_reference
    from catalyst_exp.results.packs import BUNDLED

    parser = _with_output_dir("catalyst-figures", "Redraw the figures, the tables and the report from stored results.")
    option, instead = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    option("--bundled", action="store_true", help="take the results from the study that ships with the package")
    option("--from", dest="packs", nargs="+", type=Path, default=[], metavar="FILE", help="take them from these packs")
    instead("--export", type=Path, metavar="FILE", help="draw nothing, but write the results as one small pack")
    instead("--check", action="store_true", help="draw nothing, but compare the results with the bundled study")
    option("--x-axis", choices=X_AXES, default="epochs")
    option("--reference", type=Path, help="a CSV of row, dataset, method, epoch and gap to draw over ours")
    option("--best", metavar="KEY", help="show only each method's best value of a key such as method.step_scale")
    options = parser.parse_args(arguments)
    folder, sources = options.output_dir, options.packs + [BUNDLED] * options.bundled
    require(not folder.is_file(), "output_dir", folder, "a folder; give a pack with --from")
    if options.check:
        require(not options.bundled, "--check", "--bundled", "your own runs, since ours agree with themselves")
        return int(not redraw.check(folder, sources))
    if options.export:
        redraw.export(folder, sources, options.export)
        return 0
    require(not options.reference or options.x_axis == "epochs", "--x-axis", options.x_axis, "epochs with --reference")
    reference = read_reference(options.reference) if options.reference else {}
    redraw.draw(folder, sources, options.x_axis, reference, options.best)
    return 0


@command
def status(arguments: list[str]) -> int:
    from catalyst_exp.results.store import Store
    from catalyst_exp.results.tickets import read_tickets, survey

    parser = _with_output_dir("catalyst-status", "Tell finished, unfinished, failed and diverged runs from the files.")
    folder = parser.parse_args(arguments).output_dir
    require(folder.is_dir(), "output_dir", folder, "the folder of a sweep")
    runs = survey(Store(folder).records(), read_tickets(folder))
    for ticket in runs["unfinished"]:
        print(f"unfinished  {ticket.title}, seed {ticket.seed}: saved at epoch {ticket.epoch} of {ticket.epochs}")
    for ticket in runs["failed"]:
        print(f"failed      {ticket.title}, seed {ticket.seed}: {ticket.error}; see {ticket.log_path(folder)}")
    for ticket in runs["diverged"]:
        print(f"diverged    {ticket.title}, seed {ticket.seed}")
    print(", ".join(f"{len(tickets)} {name}" for name, tickets in runs.items()))
    return int(bool(runs["unfinished"] or runs["failed"]))


@command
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


@command
def check_rates(arguments: list[str]) -> int:
    from catalyst_exp.report import rates

    parser = _with_output_dir("catalyst-check-rates", "Plot measured cost against the theory's rates.")
    parser.add_argument("--seeds", type=int, default=10, help="for the noisy runs; default: 10")
    options = parser.parse_args(arguments)
    require(options.seeds >= 1, "--seeds", options.seeds, "a whole number ≥ 1")
    costs, gaps = rates.costs(), rates.restarted_gaps(options.seeds)
    for fit in (*costs, *gaps):
        print(f"{fit.name:<28} slope {fit.slope:5.2f}, theory {fit.theory:g}")
    print(f"figure: {rates.draw(options.output_dir / 'figures' / 'rates', costs, gaps)}")
    return 0

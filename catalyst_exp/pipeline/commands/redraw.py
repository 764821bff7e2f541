"""`catalyst-figures`: draw from an output folder or from packs, export a pack, or check against ours."""

import argparse
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from catalyst_exp.errors import SettingError, StorageError, require
from catalyst_exp.pipeline.commands.console import (
    add_filters,
    assignment,
    filters_of,
    parser_with_output_dir,
    user_path,
)
from catalyst_exp.report.figures import Reference, read_reference
from catalyst_exp.report.series import group
from catalyst_exp.report.tuning import keep_best
from catalyst_exp.results import packs
from catalyst_exp.results.records import X_AXES, Record, merged
from catalyst_exp.results.run_settings import Filters, chosen
from catalyst_exp.results.store import Store
from catalyst_exp.results.table import update_curves
from catalyst_exp.results.tickets import read_tickets, runs_by_status

_AXES = ("y", "gap", "xscale", "yscale", "xlim", "ylim", "xlabel", "ylabel")
_LOOK = (*_AXES, "panels", "color", "colors", "width", "font_size", "labels", "title")
AGREEMENT = 1e-9  # in F. Another CPU may round differently, and that stays far below this


def _renaming(text: str) -> tuple[str, str]:
    """Parse OLD=NEW, where either may hold " = " itself."""
    old, equals, new = text.replace(" = ", "\0").partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not OLD=NEW")
    return old.replace("\0", " = "), new.replace("\0", " = ")


def _add_figure_options(parser: argparse.ArgumentParser) -> None:
    about = "With --where or any of these, it draws one figure of the chosen runs, and changes no other file."
    option = parser.add_argument_group("a figure of your own", about).add_argument
    option("--y-axis", dest="y", metavar="NAME", help="gap (the default), objective, test_loss, test_error or a metric")
    option(
        "--gap", type=float, help="with a setting on the x axis: draw the work to this gap, in --y-axis or in passes"
    )
    option("--x-scale", dest="xscale", metavar="SCALE", help="linear (the default), log or symlog")
    option("--y-scale", dest="yscale", metavar="SCALE", help="linear, log or symlog; default: log for the gap")
    for name in ("xlim", "ylim"):
        option(f"--{name}", nargs=2, type=float, metavar=("LOW", "HIGH"))
    option("--panels", nargs="+", metavar="KEY", help="a panel for each value of these; default: for each problem")
    option("--color", metavar="KEY", help="a colour for each value of this; default: for each method")
    option("--color-of", dest="colors", nargs="+", action="extend", type=assignment, metavar="METHOD=COLOUR")
    option("--width", type=float, metavar="INCHES", help="default: 3.3 for one panel, and else 6.75")
    option("--font-size", type=float, metavar="POINTS", help="default: 8")
    option("--label", dest="labels", nargs="+", action="extend", type=_renaming, metavar="OLD=NEW", help="other words")
    for name in ("xlabel", "ylabel", "title"):
        option(f"--{name}", metavar="TEXT")
    option("--save", type=Path, metavar="FILE", help="default: a new figures/plot-N.pdf in the output folder")


def _look(options: argparse.Namespace) -> dict[str, Any]:
    given = {key: value for key in _LOOK if (value := getattr(options, key)) is not None}
    if options.gap is not None:
        given.setdefault("y", "passes")
    return given | {key: dict(given[key]) for key in ("labels", "colors") if key in given}


def _has_figure_options(options: argparse.Namespace) -> bool:
    return bool(options.save or _look(options)) or options.x_axis not in (None, *X_AXES)


def _plot(options: argparse.Namespace, records: Sequence[Record], runs: set[str]) -> None:
    """Draw the `runs`. All the `records` count towards an F* that is the least value seen."""
    from catalyst_exp.analysis import Results, plot  # pandas and matplotlib are slow to import

    numbered = (options.output_dir / "figures" / f"plot-{number}.pdf" for number in count(1))
    path = options.save or next(path for path in numbered if not path.exists())
    curves, x = Results(records).curves, options.x_axis or "epochs"
    if x in X_AXES:
        curves["changed"] += "".join(f" {key}" for key in options.best)  # so that the legend gives even a default
    elif options.best:  # a line joins the best runs, whichever values won
        curves = curves.drop(columns=[key for key in options.best if key != x], errors="ignore")
    plot(curves[curves["run"].isin(runs)], x=x, noise_limit=options.noise_limit, save=path, **_look(options))
    print(f"figure: {path}")


def _require_runs(folder: Path, records: list[Record]) -> list[Record]:
    if not records:
        raise SettingError(
            f"{folder} holds no finished runs: name a folder that does, or draw our study with --bundled"
        )
    return records


def _read(folder: Path, sources: Sequence[Path]) -> list[Record]:
    """The runs of the packs `sources` if there are any, and otherwise of the folder, which is left as it is."""
    return packs.read_packs(sources) if sources else _require_runs(folder, Store(folder, read_only=True).records())


def _names(sources: Sequence[Path]) -> str:
    return " and ".join("the bundled study" if path == packs.BUNDLED else f"the pack {path.name}" for path in sources)


def draw(
    folder: Path,
    sources: Sequence[Path],
    x_axis: str | None,
    reference: Reference,
    best: Sequence[str],
    best_by: str,
    *,
    with_limit: bool,
) -> None:
    """Draw the report from the packs `sources` if there are any, and otherwise from the folder's own runs."""
    from catalyst_exp.report.page import Report  # matplotlib is slow to import

    store, by_pack = Store(folder), {path: packs.read_pack(path) for path in sources}
    packed = merged(record for records in by_pack.values() for record in records)
    records = packed or _require_runs(folder, store.records())
    runs = runs_by_status(records, () if sources else read_tickets(folder))
    origin = f"{_names(sources)}, not from runs in this folder" if sources else Report.origin
    series, verdicts = keep_best(group(records), best, best_by)
    require(not best or bool(verdicts), "--best", ",".join(best), "a method's key that these runs differ in")
    # The rest of the bundled study is on earlier versions of its data, and serves only --check.
    ours = {record.identity.series for record in by_pack.get(packs.BUNDLED, ())}
    report = Report(series, runs, origin, x_axis, (), reference, verdicts, left_out=ours, with_limit=with_limit)
    published = report.publish(folder, meanwhile=lambda: update_curves(store, packed))
    print(*verdicts, f"from: {origin}", f"figures: {folder / 'figures'}", f"report: {published.page}", sep="\n")


def _may_be_replaced(target: Path) -> bool:
    """Whether it is absent, empty or an earlier pack. A user's data and our records end in .npz too."""
    if not target.exists() or (target.is_file() and target.stat().st_size == 0):
        return True
    try:
        packs.read_pack(target)
    except StorageError:
        return False
    return True


def export(folder: Path, sources: Sequence[Path], filters: Filters, target: Path) -> None:
    require(_may_be_replaced(target), "--export", target, "a new file, or a whole pack to replace")
    records = chosen(_read(folder, sources), filters)
    packs.write_pack(target, records)
    print(f"{target}: {len(records)} runs in {target.stat().st_size / 1e6:.2f} MB, from {_names(sources) or folder}")


def _compare(records: Sequence[Record], name: str, sources: Sequence[Path]) -> bool:
    """Whether they agree with the packed runs of the same identity. With none in common they do not."""
    packed, other = {record.id: record for record in packs.read_packs(sources)}, _names(sources)
    differences = [packs.difference(record, packed[record.id]) for record in records if record.id in packed]
    print(f"comparing {name} with {other}")
    if not differences:
        print(f"none of these {len(records)} runs is in {other}: that needs the same data and settings")
        return False
    size, epoch, record = max(differences, key=lambda difference: difference.size)
    run, agrees = record.header, size <= AGREEMENT
    where = f" ({run.data.name} {run.problem.title} {run.method.label}, seed {run.seed}, epoch {epoch})" if size else ""
    print(f"{len(differences)} of {len(records)} runs are in {other}")
    print(
        f"the largest difference in F is {size:.2g}{where}: {'within' if agrees else 'over'} the limit of {AGREEMENT:g}"
    )
    return agrees


def check(folder: Path, sources: Sequence[Path], filters: Filters, *, is_named: bool) -> bool:
    """Compare a folder with the packs, or else with our study. Packs without a folder are compared with that."""
    if sources and not is_named:
        require(packs.BUNDLED not in sources, "--check", "--bundled", "your own runs, since ours agree with themselves")
        return _compare(chosen(packs.read_packs(sources), filters), _names(sources), [packs.BUNDLED])
    return _compare(chosen(_read(folder, []), filters), f"the folder {folder}", sources or [packs.BUNDLED])


def draw_own_figure(options: argparse.Namespace, sources: Sequence[Path], filters: Filters) -> None:
    """Draw one figure from the folder's runs and the packs together."""
    folder = options.output_dir
    own = Store(folder, read_only=True).records()
    records = _require_runs(folder, merged([*own, *packs.read_packs(sources)]))
    runs = {record.id for record in chosen(records, filters)}
    shown, remarks = keep_best(group(records, runs), options.best, options.best_by)
    origins = [f"the folder {folder}"] if runs & {record.id for record in own} else []
    print(*remarks, f"from: {' and '.join(filter(None, [*origins, _names(sources)]))}", sep="\n")
    _plot(options, records, {record.id for series in shown for record in series.records})


def main(arguments: list[str]) -> int:
    parser = parser_with_output_dir(
        "catalyst-figures", "Redraw the figures, the tables and the report from stored results."
    )
    option, instead = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    option("--bundled", action="store_true", help="take the results from the study that ships with the package")
    option(
        "--from", dest="packs", nargs="+", type=user_path, default=[], metavar="FILE", help="take them from these packs"
    )
    instead("--export", type=user_path, metavar="FILE", help="draw nothing, but write the results as one small pack")
    instead(
        "--check", action="store_true", help="draw nothing, but compare the folder with the packs or with our study"
    )
    option("--x-axis", metavar="NAME", help="epochs, passes, seconds, or for one figure a setting such as mu")
    option("--noise-limit", action="store_true", help="by passes, also draw the noise limit of runs that have one")
    option("--reference", type=user_path, help="a CSV of row, dataset, method, epoch and gap to draw over ours")
    option(
        "--best",
        type=lambda text: text.split(","),
        default=[],
        metavar="KEY[,KEY…]",
        help="show only each method's best values of keys such as method.step_scale",
    )
    option("--best-by", choices=X_AXES, default="epochs", help="the budget on which those are compared")
    add_filters(parser)
    _add_figure_options(parser)
    options = parser.parse_args(arguments)
    if options.best and options.best_by != "epochs" and not options.reference:
        options.x_axis = options.x_axis or options.best_by
    filters, has_look = filters_of(options), _has_figure_options(options)
    folder, sources = options.output_dir, [*options.packs, packs.BUNDLED] if options.bundled else options.packs
    require(not folder.is_file(), "output_dir", folder, "a folder; give a pack with --from")
    if has_look and (options.check or options.export):
        raise SettingError("--check and --export draw nothing, so the options of a figure have no meaning with them")
    require(
        not options.noise_limit or options.x_axis == "passes", "--x-axis", options.x_axis, "passes with --noise-limit"
    )
    if options.check:
        return int(not check(folder, sources, filters, is_named=folder is not parser.get_default("output_dir")))
    if options.export:
        export(folder, sources, filters, options.export)
        return 0
    if has_look or filters:
        require(not options.reference, "--reference", options.reference, "left out, as it is for the paper's figures")
        draw_own_figure(options, sources, filters)
        return 0
    require(
        not options.reference or options.x_axis in (None, "epochs"),
        "--x-axis",
        options.x_axis,
        "epochs with --reference",
    )
    reference = read_reference(options.reference) if options.reference else {}
    draw(folder, sources, options.x_axis, reference, options.best, options.best_by, with_limit=options.noise_limit)
    return 0

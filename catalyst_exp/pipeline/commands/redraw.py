"""`catalyst-figures`: draw from an output folder or from packs, export a pack, or check against ours."""

from collections.abc import Sequence
from pathlib import Path

from catalyst_exp.errors import SettingError, StorageError, require
from catalyst_exp.pipeline.commands import own_figure
from catalyst_exp.pipeline.commands.console import add_filters, filters_of, parser_with_output_dir, user_path
from catalyst_exp.report.reference import Reference, read_reference
from catalyst_exp.report.series import SUPERSEDED, group
from catalyst_exp.report.tuning import keep_best
from catalyst_exp.results import packs
from catalyst_exp.results.records import X_AXES, Record
from catalyst_exp.results.run_settings import Filters, chosen
from catalyst_exp.results.store import Store
from catalyst_exp.results.table import update_curves
from catalyst_exp.results.tickets import read_tickets, runs_by_status

AGREEMENT = 1e-9  # in F. Another CPU may round differently, and that stays far below this


def _require_runs(folder: Path, records: list[Record]) -> list[Record]:
    if not records:
        raise SettingError(
            f"{folder} holds no finished runs: name a folder that does, or draw our study with --bundled"
        )
    return records


def _read(folder: Path, sources: Sequence[Path]) -> list[Record]:
    """The runs of the packs `sources` if there are any, and otherwise of the folder, which is left as it is."""
    return packs.read_packs(sources) if sources else _require_runs(folder, Store(folder, read_only=True).records())


def _origin(sources: Sequence[Path]) -> str:
    names = [
        "the study bundled with catalyst_exp" if path == packs.BUNDLED else f"the pack {path.name}" for path in sources
    ]
    return " and ".join(names) + ", not from runs in this folder"


def draw(
    folder: Path,
    sources: Sequence[Path],
    x_axis: str | None,
    reference: Reference,
    best: str | None,
    best_by: str,
    *,
    with_limit: bool,
) -> None:
    """From the packs `sources` if there are any, and otherwise from the folder's own runs."""
    from catalyst_exp.report.page import Report  # matplotlib is slow to import

    if sources:
        records = packs.read_packs(sources)
        update_curves(Store(folder), records)
        runs, origin = runs_by_status(records), _origin(sources)
    else:
        store = Store(folder)
        _require_runs(folder, store.records())
        records = update_curves(store)
        runs, origin = runs_by_status(records, read_tickets(folder)), Report.origin
    series, verdicts = keep_best(group(records), best, best_by)
    require(best is None or bool(verdicts), "--best", best, "a method's key that these runs differ in")
    only_for_checks = SUPERSEDED if packs.BUNDLED in sources else ()
    report = Report(
        series,
        runs,
        origin,
        x_axis,
        reference=reference,
        tuning=verdicts,
        left_out=only_for_checks,
        with_limit=with_limit,
    )
    published = report.publish(folder)
    print(*verdicts, f"from: {origin}", f"figures: {folder / 'figures'}", f"report: {published.page}", sep="\n")


def _may_be_replaced(target: Path) -> bool:
    """Only an earlier pack may, since a user's data and our records end in .npz too."""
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
    print(f"{target}: {len(records)} runs in {target.stat().st_size / 1e6:.2f} MB")


def check(folder: Path, sources: Sequence[Path], filters: Filters) -> bool:
    """Whether the user's runs agree with the bundled runs of the same identity. With none in common they do not."""
    records = chosen(_read(folder, sources), filters)
    bundled = {record.id: record for record in packs.read_pack(packs.BUNDLED)}
    differences = [packs.difference(record, bundled[record.id]) for record in records if record.id in bundled]
    if not differences:
        print(f"none of these {len(records)} runs is in the bundled study: that needs the same data and settings")
        return False
    size, epoch, record = max(differences, key=lambda difference: difference.size)
    run, agrees = record.header, size <= AGREEMENT
    where = f" ({run.data.name} {run.problem.title} {run.method.label}, seed {run.seed}, epoch {epoch})" if size else ""
    print(f"{len(differences)} of {len(records)} runs are in the bundled study")
    print(
        f"the largest difference in F is {size:.2g}{where}: {'within' if agrees else 'over'} the limit of {AGREEMENT:g}"
    )
    return agrees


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
    instead("--check", action="store_true", help="draw nothing, but compare the results with the bundled study")
    option("--x-axis", choices=X_AXES, help="default: epochs, unless a figure has an axis of its own")
    option("--noise-limit", action="store_true", help="by passes, also draw the noise limit of runs that have one")
    option("--reference", type=user_path, help="a CSV of row, dataset, method, epoch and gap to draw over ours")
    option("--best", metavar="KEY", help="show only each method's best value of a key such as method.step_scale")
    option("--best-by", choices=X_AXES, default="epochs", help="the budget on which those are compared")
    add_filters(parser)
    own_figure.add_options(parser)
    options = parser.parse_args(arguments)
    filters, has_look = filters_of(options), own_figure.has_options(options)
    folder, sources = options.output_dir, options.packs + [packs.BUNDLED] * options.bundled
    require(not folder.is_file(), "output_dir", folder, "a folder; give a pack with --from")
    if has_look and (options.check or options.export):
        raise SettingError("--check and --export draw nothing, so the options of a figure have no meaning with them")
    require(
        not options.noise_limit or options.x_axis == "passes", "--x-axis", options.x_axis, "passes with --noise-limit"
    )
    if options.check:
        require(not options.bundled, "--check", "--bundled", "your own runs, since ours agree with themselves")
        return int(not check(folder, sources, filters))
    if options.export:
        export(folder, sources, filters, options.export)
        return 0
    if has_look or filters:
        require(not options.reference, "--reference", options.reference, "left out, as it is for the paper's figures")
        records = _read(folder, sources)
        shown, verdicts = keep_best(
            group(records, {record.id for record in chosen(records, filters)}), options.best, options.best_by
        )
        print(*verdicts, sep="\n", end="\n" * bool(verdicts))
        own_figure.draw(options, records, {record.id for series in shown for record in series.records})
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

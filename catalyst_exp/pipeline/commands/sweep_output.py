"""The end of a sweep: curves.csv, a table and figures of its runs, and a copy of those that no later sweep replaces."""

import re
import shutil
import time
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from catalyst_exp.drawing.replicates import View
from catalyst_exp.files import digest, locked, write_text, writing
from catalyst_exp.pipeline.commands.console import shown
from catalyst_exp.pipeline.planning.plan import Plan
from catalyst_exp.quoting import shortened
from catalyst_exp.report import comparison
from catalyst_exp.report.figures import draw_problem, problem_stems
from catalyst_exp.report.latex import write_summaries
from catalyst_exp.report.page import Report
from catalyst_exp.report.selection import choose_panels, shown_in
from catalyst_exp.report.series import Series, by_problem, group
from catalyst_exp.report.summary import terminal
from catalyst_exp.report.tuning import keep_best
from catalyst_exp.results.packs import BUNDLED, read_pack
from catalyst_exp.results.store import Store
from catalyst_exp.results.table import update_curves
from catalyst_exp.results.tickets import read_tickets, runs_by_status
from catalyst_exp.study.comparison import COMPARISON
from catalyst_exp.study.experiments import FIGURES, METHODS

KEPT = "by-sweep"


def _folder(root: Path, name: str | None, contents: str) -> Path:
    """A sweep's folder, which is the same if it is given again. Another of the same name gets a number."""
    if name is None:
        mark = digest(contents)[:6]
        return next(root.glob(f"*-{mark}"), root / f"{time.strftime('%Y%m%d-%H%M%S')}-{mark}")
    stem = shortened(re.sub(r"[^\w.-]+", "-", name).strip(".-")[:100], 240) or "sweep"
    folders = (root / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(folder for folder in folders if not folder.exists() or _contents(folder) == contents)


def _contents(folder: Path) -> str | None:
    return path.read_text("utf-8") if (path := folder / "runs.txt").is_file() else None


def keep(output_dir: Path, name: str | None, series: Sequence[Series], figures: Sequence[Path], look: str) -> Path:
    """Copy a sweep's table and figures to a folder of its own. `look` is whatever changes figures of the same runs."""
    runs = sorted(record.id for one in series for record in one.records)
    contents, root = "\n".join([f"# {look}", *runs, ""]), output_dir / KEPT
    with locked(root):
        folder = _folder(root, name, contents)
        write_text(folder / "runs.txt", contents)
    write_text(folder / "table.txt", terminal(series) + "\n")
    write_summaries(folder, series)
    for path in (figure.with_suffix(suffix) for figure in figures for suffix in (".pdf", ".png")):
        with writing(folder / path.name):
            shutil.copyfile(path, folder / path.name)
    return folder


def _from_study(asked: Sequence[Series], *, is_tuned: bool) -> list[Series]:
    """The paper's methods, as we ran them on the very same problems. Beside tuned runs, they say if they are tuned."""
    problems, ids = by_problem(asked), {series.id for series in asked}
    study = group([record for record in read_pack(BUNDLED) if record.identity.problem in problems])
    for problem in problems.keys() - by_problem(study).keys():
        first = problems[problem][0]
        print(f"the bundled study has no curves for {first.dataset}, {first.setting}; they need the same data")
    columns = comparison.columns_of(study) if is_tuned else []
    tuned = [result.tuned for column in columns for entry, result in column.results.items() if not entry.needs_more]
    untuned = [
        one
        for one in study
        if not (one.header.variant or one.header.method.passes or one.problem_id in by_problem(tuned))
        and one.decays == (one.header.problem.delta > 0)
    ]
    sources = (("bundled, tuned", tuned), ("bundled, untuned" if is_tuned else "bundled", untuned))
    return [
        one.having(source=source, changed="source")
        for source, found in sources
        for one in found
        if one.method in METHODS and one.id not in ids
    ]


def _draw_problems(folder: Path, series: Sequence[Series], stored: Sequence[Series], plan: Plan) -> list[Path]:
    stems = problem_stems(by_problem(stored))
    view = View(plan.settings.protocol.x_axis, noise_limit=plan.settings.noise_limit)
    return [draw_problem(folder / stems[problem], members, view) for problem, members in by_problem(series).items()]


def _remarks_on_limits(plan: Plan, store: Store, asked: Sequence[Series]) -> Iterator[str]:
    for problem, (first, *_) in by_problem(asked).items():
        if (limit := store.limit(problem)) and limit.note:
            yield f"{first.dataset}, {first.setting} has no noise limit: {limit.note}"
    if not any(job.wants_noise_limit for job in plan.jobs):
        yield "there is no noise limit to show, as none of these problems has noise"
    elif plan.settings.protocol.x_axis != "passes" and not plan.figures:
        yield "the noise limit is drawn only by passes: add protocol.x_axis=passes"


def _figures_with(names: Sequence[str], asked: Sequence[Series]) -> list[str]:
    tables = comparison.tables(comparison.columns_of(asked)) if COMPARISON in names else {}
    return [*(name for name in names if name in FIGURES and shown_in(choose_panels(FIGURES[name], asked))), *tables]


def show_results(plan: Plan, store: Store, runs: set[str]) -> None:
    records = update_curves(store)
    stored, tried = group(records), group(records, runs)
    if not tried:
        return
    asked, verdicts = keep_best(tried, plan.settings.best_keys, plan.settings.best_by)
    if plan.settings.noise_limit:
        remarks = list(_remarks_on_limits(plan, store, asked))
    else:
        asked, remarks = [series.having(noise_limit=None) for series in asked], []
    print("", terminal(asked), *verdicts, *remarks, "", f"curves: {shown(store.folder / 'curves.csv')}", sep="\n")
    folder, x_axis = store.folder / "figures", plan.settings.protocol.x_axis
    if plan.figures:
        losers = {series.id for series in tried} - {series.id for series in asked}
        kept = {series.id: series for series in asked if plan.settings.best}
        series = [kept.get(one.id, one) for one in stored if one.id not in losers]
        report = Report(
            series,
            runs_by_status(records, read_tickets(store.folder)),
            x_axis=None if x_axis == "epochs" else x_axis,
            asked=asked,
            tuning=verdicts,
            with_limit=plan.settings.noise_limit,
        )
        published = report.publish(store.folder)
        print(f"report: {shown(published.page)}")
        paths = [folder / f"{name}.png" for name in _figures_with(plan.figures, asked)]
        paths += [published.panels[problem] for problem in by_problem(asked) if problem in published.panels]
    else:
        asked += _from_study(asked, is_tuned=bool(verdicts)) if plan.settings.with_study else []
        paths = _draw_problems(folder, asked, stored, plan)
    for path in paths:
        print(f"figure: {shown(path)}")
    look = f"x axis: {x_axis}; with_study: {plan.settings.with_study}; figures: {', '.join(plan.figures) or 'none'}"
    look += "; with the noise limit" if plan.settings.noise_limit else ""
    name = None if plan.settings.name is None else str(plan.settings.name)
    print(f"kept in: {shown(keep(store.folder, name, asked, paths, look))}")

"""Redrawing everything from results, and the one self-contained page that shows it."""

import base64
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import jinja2
import joblib
from PIL import Image

from catalyst_exp.activity import progress_bar
from catalyst_exp.drawing.replicates import View
from catalyst_exp.drawing.tables import draw_table
from catalyst_exp.files import write_text
from catalyst_exp.quoting import shell_word
from catalyst_exp.report import claims, comparison, summary
from catalyst_exp.report.figures import Reference, draw_figure, draw_problem, problem_stems, warn_of_unused
from catalyst_exp.report.latex import write_summaries
from catalyst_exp.report.selection import Selection, choose_panels, shown_in
from catalyst_exp.report.series import Series, by_problem, longest
from catalyst_exp.results.table import write_csv
from catalyst_exp.results.tickets import RunsByStatus
from catalyst_exp.study.experiments import DATASETS, FIGURES, PAPER

MOST_WORKERS = 5  # that draw at once
_SHOWN_IN_PAPER = 175 / 180  # of a run's epochs


def in_256_colours(path: Path) -> bytes:
    """A PNG of a fraction of the size, so that the page can be sent by mail."""
    with Image.open(path) as image:
        image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(png := io.BytesIO(), "png")
    return png.getvalue()


def _embedded(path: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(in_256_colours(path)).decode()


class Picture(NamedTuple):
    title: str
    caption: str
    source: str | None  # the image itself, or None for a figure that has no runs
    commands: list[str]


class Published(NamedTuple):
    page: Path
    panels: dict[str, Path]  # by problem, for those with runs that no figure shows


def _started(draw: Callable[..., Path], arguments: Iterable[tuple[object, ...]]) -> Iterator[Path]:
    """Hand some drawing to other processes. Each path comes once its files are written."""
    # Without memory maps, joblib takes the workers that a sweep has just used.
    workers = min(joblib.cpu_count(), MOST_WORKERS)
    parallel = joblib.Parallel(workers, return_as="generator", pre_dispatch="all", max_nbytes=None)
    paths: Iterator[Path] = parallel(joblib.delayed(draw)(*one) for one in arguments)
    return paths


def _command(arguments: Sequence[str]) -> str:
    return " ".join(["catalyst-exp", "-m", *map(shell_word, arguments)])


def _declared_picture(name: str, source: str | None) -> Picture:
    title = name.replace("figure", "Figure ").capitalize()
    return Picture(title, FIGURES[name].caption, source, [_command([f"experiment={name}"])])


def _problem_picture(path: Path, members: Sequence[Series]) -> Picture:
    commands = [_command(series.records[-1].header.command) for series in members]
    return Picture(members[0].dataset, members[0].setting, _embedded(path), commands)


def _one_for_each_dataset(series: Sequence[Series]) -> list[Series]:
    """A series on each dataset. It is one that says how its file was read, if any does."""
    ranked = sorted(series, key=lambda s: (s.dataset, len(s.header.data.reading)))
    return list({(s.dataset, s.header.data.fingerprint): s for s in ranked}.values())


@dataclass(frozen=True)
class Report:
    series: Sequence[Series]
    runs: RunsByStatus
    origin: str = "the runs in this folder"
    x_axis: str | None = None  # by default epochs, unless a figure has an axis of its own
    asked: Sequence[Series] = ()  # by the sweep that has just ended, so its panels show these
    reference: Reference = field(default_factory=dict)
    tuning: Sequence[str] = ()
    left_out: Set[str] = frozenset()  # the series that get no panel beside the declared figures
    with_limit: bool = False  # whether every figure by passes shows its noise limit

    def _view(self, name: str, rows: list[list[Selection]]) -> View:
        spec, series = FIGURES[name], shown_in(rows)
        last_epoch = max(round(_SHOWN_IN_PAPER * max(one.epochs for one in series)), 1) if name in PAPER else math.inf
        return View(self.x_axis or spec.x_axis, "gap", self.with_limit or spec.has_noise_limit, last_epoch)

    def _figures(self) -> dict[str, list[list[Selection]]]:
        """The panels of the paper's figures, and of each other figure that has runs of its own."""
        panels = {name: choose_panels(spec, self.series, self.asked) for name, spec in FIGURES.items()}
        warn_of_unused(self.reference, panels)
        elsewhere = {one for name in PAPER for one in shown_in(panels[name])}
        elsewhere |= {one for one in self.series if one.trial}
        return {name: rows for name, rows in panels.items() if name in PAPER or set(shown_in(rows)) - elsewhere}

    @cached_property
    def _problems(self) -> dict[str, list[Series]]:
        """What each problem's own panel would show."""
        asked = by_problem(self.asked)
        return {problem: asked.get(problem, stored) for problem, stored in by_problem(longest(self.series)).items()}

    def _draw_others(self, folder: Path, shown: Iterable[Series]) -> dict[str, Path]:
        """A panel for each problem with runs that are not `shown`. One that is there already is brought up to date."""
        drawn = self.left_out | {one.id for one in shown} | {one.id for one in self.series if one.trial}
        paths, view = {}, View(self.x_axis or "epochs", noise_limit=self.with_limit)
        for problem, stem in problem_stems(by_problem(longest(self.series))).items():
            members = self._problems[problem]
            if any(series.id not in drawn for series in members):
                paths[problem] = draw_problem(folder / stem, members, view)
            elif (folder / f"{stem}.png").exists():
                draw_problem(folder / stem, members, view)
        return paths

    def _write_page(self, path: Path, **contents: object) -> None:
        series, loader = self.series, jinja2.PackageLoader(__package__, ".")
        environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
        versions = {f"{name} {v}" for s in series for run in s.records for name, v in run.header.versions.items()}
        page = environment.get_template("report.html.jinja").render(
            contents,
            report=self,
            risen=[(one, run) for one in series for run in one.records if run.ends_far_above_start],
            table_key=summary.KEY,
            papers_data=DATASETS,
            datasets=_one_for_each_dataset(series),
            problems=[members[0] for members in by_problem(series).values()],
            versions=sorted(versions),
        )
        write_text(path, page)

    def publish(self, folder: Path, meanwhile: Callable[[], object] = lambda: None) -> Published:
        """Write the figures, the tables and report.html. `meanwhile` is done while other processes draw."""
        series, figures, stems = self.series, self._figures(), folder.absolute() / "figures"
        filled = {name: rows for name, rows in figures.items() if shown_in(rows)}
        arguments = ((stems / name, rows, self._view(name, rows), self.reference) for name, rows in filled.items())
        of_figures = _started(draw_figure, arguments)
        columns, of_claims = comparison.columns_of(series), claims.table(claims.judge(series))
        tables = (compared := comparison.tables(columns)) | ({"claims": of_claims} if of_claims else {})
        coming = chain(of_figures, _started(draw_table, ((stems / name, table) for name, table in tables.items())))
        with progress_bar(len(filled) + len(tables), is_shown=True, desc="drawing", unit="figure") as advance:
            advance(0, "writing the tables")
            meanwhile()
            readable, sources = write_summaries(folder, series), {}
            if columns:
                write_csv(folder / "tuned.csv", comparison.numbers(columns))
            for name, path in zip([*filled, *tables], coming, strict=True):
                sources[name] = _embedded(path) if name in filled else None
                advance(1, name)
        panels = self._draw_others(folder / "figures", chain.from_iterable(map(shown_in, filled.values())))
        first, *pictures = (_declared_picture(name, sources.get(name)) for name in figures)
        pictures += [_problem_picture(path, self._problems[problem]) for problem, path in panels.items()]
        page = folder / "report.html"
        self._write_page(
            page, first=first, claims=of_claims, compared=compared.values(), pictures=pictures, tables=readable
        )
        return Published(page, panels)

"""Redrawing everything from results, and the one self-contained page that shows it."""

import base64
import io
import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import jinja2
import joblib
from PIL import Image

from catalyst_exp.drawing.replicates import View
from catalyst_exp.drawing.tables import Table, draw_table
from catalyst_exp.files import write_text
from catalyst_exp.quoting import shell_word
from catalyst_exp.report import claims, comparison, summary
from catalyst_exp.report.figures import Reference, draw_figure, draw_problem, problem_stems, warn_of_unused
from catalyst_exp.report.latex import write_summaries
from catalyst_exp.report.selection import choose_panels, shown_in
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


class Picture(NamedTuple):
    title: str
    caption: str
    path: Path | None  # None for a figure that has no runs
    commands: list[str]

    @property
    def source(self) -> str:
        assert self.path is not None
        return "data:image/png;base64," + base64.b64encode(in_256_colours(self.path)).decode()


class Published(NamedTuple):
    page: Path
    panels: dict[str, Path]  # by problem, for those with runs that no figure shows


def _command(arguments: Sequence[str]) -> str:
    return " ".join(["catalyst-exp", "-m", *map(shell_word, arguments)])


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
    left_out: Container[str] = ()  # the names of data whose runs get no panel beside the declared figures
    with_limit: bool = False  # whether every figure by passes shows its noise limit

    def _view(self, name: str, series: Sequence[Series]) -> View:
        spec = FIGURES[name]
        last_epoch = max(round(_SHOWN_IN_PAPER * max(one.epochs for one in series)), 1) if name in PAPER else math.inf
        return View(self.x_axis or spec.x_axis, "gap", self.with_limit or spec.has_noise_limit, last_epoch)

    def _draw_figures(self, folder: Path, tables: Mapping[str, Table]) -> tuple[dict[str, Picture], set[str]]:
        """The declared figures, and the identities of the series in them. The `tables` are drawn beside them."""
        panels = {name: choose_panels(spec, self.series, self.asked) for name, spec in FIGURES.items()}
        warn_of_unused(self.reference, panels)
        shown = {name: shown_in(chosen) for name, chosen in panels.items()}
        elsewhere = {series for name in PAPER for series in shown[name]} | {one for one in self.series if one.trial}
        names = [name for name in FIGURES if name in PAPER or not elsewhere.issuperset(shown[name])]
        filled, folder = [name for name in names if shown[name]], folder.absolute()
        tasks = [
            joblib.delayed(draw_figure)(folder / name, panels[name], self._view(name, shown[name]), self.reference)
            for name in filled
        ]
        tasks += [joblib.delayed(draw_table)(folder / name, table) for name, table in tables.items()]
        # Without memory maps, joblib takes the workers that a sweep has just used.
        paths = joblib.Parallel(min(joblib.cpu_count(), MOST_WORKERS), max_nbytes=None)(tasks)
        drawn, pictures = dict(zip(filled, paths, strict=False)), {}
        for name in names:
            title = name.replace("figure", "Figure ").capitalize()
            pictures[name] = Picture(title, FIGURES[name].caption, drawn.get(name), [_command([f"experiment={name}"])])
        return pictures, {series.id for name in names for series in shown[name]}

    def _draw_others(self, folder: Path, drawn: set[str]) -> dict[str, Picture]:
        """A panel for each problem with runs that no figure shows. One that is there already is brought up to date."""
        pictures, problems, asked = {}, by_problem(longest(self.series)), by_problem(self.asked)
        for problem, stem in problem_stems(problems).items():
            members = asked.get(problem, problems[problem])
            is_wanted = members[0].header.data.name not in self.left_out
            is_new = is_wanted and any(series.id not in drawn for series in members)
            if is_new or (folder / f"{stem}.png").exists():
                path = draw_problem(folder / stem, members, View(self.x_axis or "epochs", noise_limit=self.with_limit))
                commands = [_command(series.records[-1].header.command) for series in members]
                if is_new:
                    pictures[problem] = Picture(members[0].dataset, members[0].setting, path, commands)
        return pictures

    def publish(self, folder: Path) -> Published:
        """Write the figures, the tables and report.html."""
        series, columns = self.series, comparison.columns_of(self.series)
        of_claims, compared = claims.table(claims.judge(series)), comparison.tables(columns)
        pictures, drawn = self._draw_figures(
            folder / "figures", compared | ({"claims": of_claims} if of_claims else {})
        )
        others = self._draw_others(folder / "figures", drawn | {one.id for one in series if one.trial})
        write_summaries(folder, series)
        if columns:
            write_csv(folder / "tuned.csv", comparison.numbers(columns))
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
        )
        versions = {f"{name} {v}" for s in series for run in s.records for name, v in run.header.versions.items()}
        page = environment.get_template("report.html.jinja").render(
            report=self,
            risen=[(one, run) for one in series for run in one.records if run.ends_far_above_start],
            first=pictures.pop("figure1"),
            claims=of_claims,
            compared=compared.values(),
            pictures=[*pictures.values(), *others.values()],
            tables=summary.readable(series),
            table_key=summary.KEY,
            papers_data=DATASETS,
            datasets=_one_for_each_dataset(series),
            problems=[members[0] for members in by_problem(series).values()],
            versions=sorted(versions),
        )
        write_text(folder / "report.html", page)
        return Published(folder / "report.html", {problem: one.path for problem, one in others.items() if one.path})

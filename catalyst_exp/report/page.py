"""Redrawing everything from stored results, and the one self-contained page that shows it."""

import base64
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd

from catalyst_exp.files import locked, write_text
from catalyst_exp.report import claims, summary
from catalyst_exp.report.figures import draw_figure, draw_problem, problem_stems
from catalyst_exp.report.layout import DATASETS, FIGURES, PAPER
from catalyst_exp.report.series import Series, by_problem, group, select
from catalyst_exp.results.records import Record, read_records
from catalyst_exp.results.table import tidy, write_csv
from catalyst_exp.results.tickets import survey


class Picture(NamedTuple):
    title: str
    caption: str
    path: Path
    commands: list[str]
    is_empty: bool = False

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.path.read_bytes()).decode()


def update_curves(output_dir: Path) -> list[Record]:
    """Rewrite curves.csv from every stored run. The lock keeps an older view from overwriting a newer one."""
    with locked(output_dir / "curves.csv"):
        records = read_records(output_dir)
        write_csv(output_dir / "curves.csv", tidy(records))
    return records


def _command(overrides: Sequence[str]) -> str:
    return shlex.join(["catalyst-exp", "-m", *overrides])


def _draw_all(folder: Path, series: Sequence[Series], x_axis: str, reference: pd.DataFrame | None) -> list[Picture]:
    pictures, in_figures = [], set()
    for name, layout in FIGURES.items():
        shown = [s for row in layout.rows for dataset in layout.datasets for s in select(series, dataset, row).values()]
        if name in PAPER or any(s.first.variant.get("method.averaging") for s in shown):
            in_figures.update(shown)
            path = draw_figure(folder, name, series, x_axis, reference)
            title = name.replace("figure", "Figure ").capitalize()
            pictures.append(Picture(title, layout.caption, path, [_command([f"experiment={name}"])], not shown))
    problems = by_problem(series)
    for problem, stem in problem_stems(problems).items():
        members = problems[problem]
        is_new = not in_figures.issuperset(members)
        if is_new or (folder / f"{stem}.png").exists():
            path = draw_problem(folder / stem, members, x_axis)
            commands = [_command(s.records[-1].command) for s in members]
            pictures += [Picture(members[0].dataset, members[0].setting, path, commands)] * is_new
    return pictures


def publish(output_dir: Path, records: Sequence[Record], x_axis: str, reference: pd.DataFrame | None = None) -> Path:
    """Write the figures, summary.csv, summary.tex and report.html."""
    series = group(records)
    pictures, table = _draw_all(output_dir / "figures", series, x_axis, reference), summary.readable(series)
    write_csv(output_dir / "summary.csv", summary.summary(series))
    write_text(output_dir / "summary.tex", summary.latex(table))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("report.html.jinja").render(
        pictures=pictures,
        table=table,
        columns=DATASETS,
        verdicts=claims.judge(series),
        method=claims.METHOD,
        datasets=list({(s.dataset, s.first.data["fingerprint"]): s for s in series}.values()),
        problems=[members[0] for members in by_problem(series).values()],
        runs=survey(output_dir),
        versions=sorted({f"{name} {version}" for record in records for name, version in record.versions.items()}),
    )
    write_text(output_dir / "report.html", page)
    return output_dir / "report.html"

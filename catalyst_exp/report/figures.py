"""The declared figures and the figure of one problem: their titles, their notes and the names of their files."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path

from catalyst_exp.drawing.figures import draw_for_report
from catalyst_exp.drawing.legend import Legend
from catalyst_exp.drawing.panels import Panel, panel_of
from catalyst_exp.drawing.replicates import Replicates, View
from catalyst_exp.drawing.text import literal
from catalyst_exp.quoting import counted, shortened
from catalyst_exp.report.reference import ROWS, Place, Reference
from catalyst_exp.report.selection import Selection
from catalyst_exp.report.series import Series
from catalyst_exp.study.experiments import Curve


def problem_stems(problems: dict[str, list[Series]]) -> dict[str, str]:
    """File names. A problem that its four main settings do not tell apart also carries its identity."""
    stems = {}
    for key, (series, *_) in problems.items():
        data, loss, problem = series.header.data, series.header.loss, series.header.problem
        stem = f"{shortened(data.name[:60], 120)}_{shortened(loss, 50)}_mu{problem.mu}_delta{problem.delta:g}"
        stem += f"_fraction{problem.penalty['fraction']}" if "fraction" in problem.penalty else ""
        stem = re.sub(r"[^\w.-]", "-", stem).lstrip(".-")
        stems[key] = f"{stem}_{key[:6]}" if series.changes else stem
    taken = Counter(stem.casefold() for stem in stems.values())  # as some file systems compare names
    return {key: stem if taken[stem.casefold()] == 1 else f"{stem}_{key[:6]}" for key, stem in stems.items()}


def _setting(series: Sequence[Series]) -> str:
    """A panel has one problem, and so one version of its files."""
    low, high = min(len(s.records) for s in series), max(len(s.records) for s in series)
    seeds = f"{low} to {high} seeds" if low < high else counted(low, "seed")
    return literal(f"{series[0].described(with_code=False)}; " + seeds.replace(" ", "\N{NO-BREAK SPACE}"))


def draw_problem(stem: Path, series: Sequence[Series], view: View) -> Path:
    """Some methods on one problem."""
    legend, notes = Legend(series, []), [_setting(series)]
    return draw_for_report(stem, [[panel_of(series, legend, view, literal(series[0].dataset), notes)]], view)


def _as_declared(series: Series, curve: Curve) -> Replicates:
    """A curve with a name of its own counts as a method of that name. A best step is in its panel's notes."""
    if not (curve.legend or curve.step_scales):
        return series
    name = curve.legend or series.label
    settings = series.facts | {"problem": series.problem_id, "method": name, "changed": ""}
    return replace(series, settings=settings, is_cut="pass_budget" in series.settings)


def _packed(rows: list[list[Panel | None]]) -> list[list[Panel | None]]:
    """Rows that leave some datasets out share a line, as far as they fit."""
    width, lines = len(rows[0]), list[list[Panel | None]]()
    for row in rows:
        panels = list(filter(None, row))
        if not lines or len(lines[-1]) + len(panels) > width:
            lines.append([])
        lines[-1] += panels
    return [line + [None] * (width - len(line)) for line in lines if line]


def draw_figure(stem: Path, rows: list[list[Selection]], view: View, reference: Reference) -> Path:
    """One of the declared figures."""
    curves = {one: _as_declared(one, curve) for row in rows for panel in row for curve, one in panel.shown.items()}
    legend = Legend(list(curves.values()), ["problem"])

    def panel(chosen: Selection, place: str) -> Panel | None:
        dataset, row, series = chosen.dataset, chosen.row, chosen.series
        if not series:
            setting = f"{row.loss.replace('_', ' ')}, μ = {row.mu}, δ = {row.delta:g}"
            return None if dataset in row.left_out else Panel(dataset, [setting])
        notes, points = [_setting(series), *chosen.notes], reference.get(Place(stem.name, place, dataset))
        return panel_of([curves[one] for one in series], legend, view, literal(series[0].dataset), notes, points)

    placed = zip(rows, chain(ROWS, repeat("")), strict=False)
    return draw_for_report(stem, _packed([[panel(chosen, place) for chosen in row] for row, place in placed]), view)

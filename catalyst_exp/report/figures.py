"""The declared figures and the figure of one problem: their titles, their notes and the names of their files."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from catalyst_exp.datasets.user_files.readers.delimited import read_columns
from catalyst_exp.drawing.figures import draw_for_report
from catalyst_exp.drawing.panels import Group, panels_of
from catalyst_exp.drawing.replicates import Points, Replicates, View
from catalyst_exp.drawing.text import literal
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import fold
from catalyst_exp.quoting import counted, listing, shortened
from catalyst_exp.report.selection import Selection
from catalyst_exp.report.series import Series
from catalyst_exp.study.experiments import Curve

ROWS = ("top", "bottom")


class Place(NamedTuple):
    figure: str
    row: str
    dataset: str


Reference: TypeAlias = dict[Place, dict[str, Points]]  # each panel's points, by method


def read_reference(path: Path) -> Reference:
    """A table of row, dataset, method, epoch and gap. Without a `figure` column it belongs to Figure 1."""
    if not path.is_file():
        raise DataError(f"--reference {path}: there is no such file")
    table = read_columns(path, ("row", "dataset", "method"), ("epoch", "gap"), optional=("figure",))
    numbers = [fold(figure).removeprefix("figure").strip() for figure in table.get("figure", "1" * len(table["row"]))]
    names = (map(fold, table[name]) for name in ("row", "dataset", "method"))
    pairs: dict[Place, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for number, row, dataset, method, epoch, gap in zip(numbers, *names, table["epoch"], table["gap"], strict=True):
        if row not in ROWS:
            raise DataError(f"{path}: the column row may hold only top and bottom, not {row}")
        pairs[Place(f"figure{number}", row, dataset)][method].append((epoch, gap))
    return {
        place: {method: Points(*np.array(sorted(found)).T) for method, found in methods.items()}
        for place, methods in pairs.items()
    }


def warn_of_unused(reference: Reference, figures: Mapping[str, list[list[Selection]]]) -> None:
    """Warn of reference points that match no curve of ours. They are not drawn, so a misspelling would lose them."""
    ours = {
        (Place(figure, row, panel.dataset), series.label.casefold())
        for figure, rows in figures.items()
        for row, panels in zip(ROWS, rows, strict=False)
        for panel in panels
        for series in panel.series
    }
    unused = [(place, method) for place in reference for method in reference[place] if (place, method) not in ours]
    if names := [f"{method} in {' '.join(place)}" for place, method in unused]:
        warnings.warn(f"these reference points match no curve, and are not drawn: {listing(names)}", stacklevel=2)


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
    """A panel's problem and seeds, in words. It has one version of the user's files, so that is left out."""
    low, high = min(len(s.records) for s in series), max(len(s.records) for s in series)
    seeds = f"{low} to {high} seeds" if low < high else counted(low, "seed")
    return literal(f"{series[0].described(with_code=False)}; " + seeds.replace(" ", "\N{NO-BREAK SPACE}"))


def draw_problem(stem: Path, series: Sequence[Series], view: View) -> Path:
    """Draw some methods on one problem."""
    group = Group(literal(series[0].dataset), series, [_setting(series)])
    return draw_for_report(stem, [panels_of([group], [], view)], view)


def _as_declared(series: Series, curve: Curve) -> Replicates:
    """A series under its curve's own name, if it has one. A best step is left to its panel's notes."""
    if not (curve.legend or curve.step_scales):
        return series
    name = curve.legend or series.label
    settings = series.facts | {"problem": series.problem_id, "method": name, "changed": ""}
    return replace(series, settings=settings, is_cut="pass_budget" in series.settings)


def _group(chosen: Selection, curves: Mapping[Series, Replicates], reference: Mapping[str, Points] | None) -> Group:
    row, series = chosen.row, chosen.series
    if not series:
        return Group(chosen.dataset, [], [f"{row.loss.replace('_', ' ')}, μ = {row.mu}, δ = {row.delta:g}"])
    return Group(
        literal(series[0].dataset), [curves[one] for one in series], [_setting(series), *chosen.notes], reference
    )


def draw_figure(stem: Path, rows: list[list[Selection]], view: View, reference: Reference) -> Path:
    """Draw one of the declared figures. Rows that leave some datasets out share a line, as far as they fit."""
    curves = {one: _as_declared(one, curve) for row in rows for panel in row for curve, one in panel.shown.items()}
    lines = list[list[Group]]()
    for row, place in zip(rows, chain(ROWS, repeat("")), strict=False):
        shown = [chosen for chosen in row if chosen.series or chosen.dataset not in chosen.row.left_out]
        if not lines or len(lines[-1]) + len(shown) > len(row):
            lines.append([])
        lines[-1] += [_group(one, curves, reference.get(Place(stem.name, place, one.dataset))) for one in shown]
    panels = iter(panels_of([group for line in lines for group in line], ["problem"], view))
    return draw_for_report(stem, [[next(panels) for _ in line] for line in lines if line], view)

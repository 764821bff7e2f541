"""The tables of `experiment=tuned`: methods against problems, each tuned and untuned."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from catalyst_exp.drawing.tables import Cell, Row, Table
from catalyst_exp.report.selection import fits
from catalyst_exp.report.series import Series
from catalyst_exp.report.tuning import standing
from catalyst_exp.report.verdicts import two_digits
from catalyst_exp.results.work import Columns, common_gap, late_gaps, work_to
from catalyst_exp.study.comparison import COMPARISON, DATASETS, REFUSING_NOISE, Entry, entries

_PALEST = 10  # a cell is white from this many times its column's best
_SEEDS = "The first number is tuned and the one in brackets is not. Darker is better within a column."
_WITHOUT_NOISE = (
    f"The passes from which a method stays under its column's gap, as a mean over seeds. {_SEEDS} The gap is the "
    "smallest that every method, tuned or else untuned, stays under for the last tenth of the budget, and no less than "
    "1e-10. Under the passes is the tuned method's mean gap over that tenth."
)
_UNDER_NOISE = (
    "The mean gap over the last tenth of the budget, in multiples of the noise limit, which is the least gap that as "
    f"many noisy passes allow. {_SEEDS} † needs more than the paper's oracle, and L-BFGS sees no noise at all. "
    f"{REFUSING_NOISE} refuse noise."
)


class Result(NamedTuple):
    """The tuned and the untuned runs of one method on one problem."""

    tuned: Series
    untuned: Series

    @property
    def settings(self) -> dict[str, object]:
        """The settings that tuning changed."""
        usual, variant = self.untuned.header.variant, self.tuned.header.variant
        return {key: value for key, value in variant.items() if key not in usual}


def _result(members: Sequence[Series], entry: Entry, budget: float) -> Result | None:
    """An entry's series. The tuned one is the best on the tuning seed, of those that differ only in its grid."""
    keys = {axis.key for axis in entry.grid(members[0].header.problem.delta)}
    fitting = [series for series in members if fits(series, entry.curve)]
    if not fitting:
        return None

    def fixed(series: Series) -> dict[str, object]:
        return {key: value for key, value in series.header.variant.items() if key not in keys}

    untuned = min(fitting, key=lambda series: len(series.header.variant))
    trials = {
        series: series.trial for series in (untuned, *fitting) if series.trial and fixed(series) == fixed(untuned)
    }
    return Result(min(trials, key=lambda series: standing(trials[series], "passes", budget)), untuned)


@dataclass(frozen=True)
class Column:
    """One problem at one budget of passes."""

    budget: float
    results: Mapping[Entry, Result]

    @property
    def first(self) -> Series:
        return next(iter(self.results.values())).untuned

    @property
    def has_noise(self) -> bool:
        return self.first.header.problem.delta > 0

    def _runs(self, series: Series) -> Sequence[Columns]:
        return series.within("passes", self.budget).finished

    @cached_property
    def gap(self) -> float:
        """The common gap. Settings that were best on one seed may fail on another, and the untuned runs then count."""
        least = self.first.least_gap
        of_methods = [
            min((common_gap(self._runs(one), "passes", least) for one in result if not one.diverged), default=least)
            for result in self.results.values()
        ]
        return max(of_methods)

    def late_gap(self, series: Series) -> float:
        gaps = [late_gaps(run, "passes").mean() for run in self._runs(series)]
        return math.inf if series.diverged else max(float(np.mean(gaps)), series.floor)

    def score(self, series: Series) -> float:
        """What a cell shows, of which less is better. It is infinite if a run diverged, or did not reach the gap."""
        if self.has_noise:
            return self.late_gap(series) / (series.noise_limit / self.budget if series.noise_limit else 1.0)
        passes = [work_to(run, self.gap, "passes") for run in self._runs(series)]
        return math.inf if series.diverged or np.isnan(passes).any() else float(np.mean(passes))

    def _text(self, series: Series) -> str:
        score = self.score(series)
        if math.isinf(score):
            return "diverged" if series.diverged else f">{self.budget:g}"
        if self.has_noise and series.noise_limit:
            return two_digits(score) if score >= 0.1 else "<0.1"
        return f"{score:.1e}" if self.has_noise else f"{score:.0f}"

    def cell(self, entry: Entry) -> Cell:
        if (result := self.results.get(entry)) is None:
            return Cell("–")
        fair = [one for name, one in self.results.items() if not name.needs_more] or [result]
        best, score = min(self.score(one.tuned) for one in fair), self.score(result.tuned)
        paleness = 1.0 if math.isinf(score) else math.log(score / best, _PALEST) if score > best > 0 else 0.0
        colour = to_hex(colormaps["Greens"](0.55 * max(1 - paleness, 0.0)))
        settings = " ".join(f"{key}={value}" for key, value in result.settings.items()) or "no change"
        late = self.late_gap(result.tuned)
        detail = f"late gap {late:.1e} ({self.late_gap(result.untuned):.1e}); {settings}"
        note = "" if self.has_noise or math.isinf(late) else f"{late:.0e}"
        return Cell(f"{self._text(result.tuned)} ({self._text(result.untuned)})", colour, detail, note)

    @property
    def headings(self) -> tuple[str, ...]:
        series, problem = self.first, self.first.header.problem
        data = ", ".join(filter(None, [series.dataset, series.changes, f"{self.budget:g} passes"]))
        loss = series.header.loss.replace("_", " ")
        if self.has_noise:
            return data, f"{loss}, δ = {problem.delta:g}", f"μ = {problem.mu}"
        return data, loss, f"μ = {problem.mu}", f"to {self.gap:.0e}"


def columns_of(series: Sequence[Series]) -> list[Column]:
    """The columns of the series that have a run on the tuning seed."""
    problems: dict[tuple[str, float], list[Series]] = defaultdict(list)
    for one in series:
        if one.trial and one.header.method.passes:
            problems[one.problem_id, one.header.method.passes].append(one)
    columns = []
    for (_, budget), members in problems.items():
        found = {entry: _result(members, entry, budget) for entry in entries(members[0].header.problem.delta)}
        if results := {entry: result for entry, result in found.items() if result}:
            columns.append(Column(budget, results))

    def order(column: Column) -> tuple[object, ...]:
        run, ours = column.first.header, [*DATASETS]
        place = ours.index(run.data.choice) if run.data.choice in ours else len(ours)
        return place, column.headings[0], run.loss, run.problem.delta, column.first.problem_order

    return sorted(columns, key=order)


def _table(title: str, key: str, columns: Sequence[Column]) -> Table:
    every = entries(columns[0].first.header.problem.delta)
    rows = [
        Row("", entry.name + " †" * entry.needs_more, [column.cell(entry) for column in columns])
        for entry in every
        if any(entry in column.results for column in columns)
    ]
    return Table(title, key, [column.headings for column in columns], rows)


def tables(columns: Sequence[Column]) -> dict[str, Table]:
    """A table for each kind of noise, by the name of its figure."""
    quiet, noisy = ([column for column in columns if column.has_noise == wanted] for wanted in (False, True))
    kinds = {
        COMPARISON: ("Without noise: passes to a common gap", _WITHOUT_NOISE, quiet),
        f"{COMPARISON}-dropout": ("Under dropout: the late gap over the noise limit", _UNDER_NOISE, noisy),
    }
    return {name: _table(*kind) for name, kind in kinds.items() if kind[2]}


def numbers(columns: Sequence[Column]) -> list[list[object]]:
    """The rows of tuned.csv, with its headings first. A cell that is infinite in the tables is empty."""
    rows: list[list[object]] = [
        ["dataset", "problem", "method", "tuned", "settings", "common_gap", "passes", "late_gap", "over_limit"]
    ]
    for column in columns:
        for entry, result in column.results.items():
            for is_tuned, series in ((True, result.tuned), (False, result.untuned)):
                score, late = (
                    math.nan if math.isinf(one) else one for one in (column.score(series), column.late_gap(series))
                )
                measured = (
                    [math.nan, math.nan, late, score if series.noise_limit else math.nan]
                    if column.has_noise
                    else [column.gap, score, late, math.nan]
                )
                settings = " ".join(f"{key}={value}" for key, value in result.settings.items() if is_tuned)
                rows.append([series.dataset, series.setting, entry.name, is_tuned, settings, *measured])
    return rows

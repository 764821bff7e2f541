"""Judging one case of a claim on one dataset's results, by how much better one method did than another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from catalyst_exp.report.selection import select
from catalyst_exp.report.series import Series
from catalyst_exp.report.tuning import common_budget
from catalyst_exp.results.records import X_AXES
from catalyst_exp.results.work import Columns, common_gap, late_gaps, work_to
from catalyst_exp.study.experiments import Curve, Row

ERRORS = 2  # standard errors on each side of a ratio, which make its interval

Answer: TypeAlias = bool | None  # None where the seeds cannot tell
Merit: TypeAlias = Callable[[Series, Series], "Ratio"]  # how much better the first is than the second
MIN_SEEDS, MIN_EPOCHS, MIN_PASSES = 3, 175, 100
OUTCOMES = {True: "supported", False: "not supported", None: "inconclusive"}

ProblemKey: TypeAlias = tuple[str, str, float]  # the loss, μ and δ
Pair: TypeAlias = tuple[str, str]  # Catalyst and its rival


def two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"


class Ratio(NamedTuple):
    log: float
    error: float
    gap: float | None = None  # the common one, in a ratio of speeds

    def over(self, other: "Ratio") -> "Ratio":
        return Ratio(self.log - other.log, math.hypot(self.error, other.error))

    def exceeds(self, threshold: float) -> Answer:
        margin = self.log - math.log(threshold)
        return margin > 0 if abs(margin) > ERRORS * self.error else None

    @property
    def rounded(self) -> str:
        return f"{two_digits(math.exp(self.log))}×"

    def __str__(self) -> str:
        low, high = (math.exp(self.log + side * ERRORS * self.error) for side in (-1, 1))
        goal = "" if self.gap is None else f", to a gap of {self.gap:.0e}"
        return f"{math.exp(self.log):.3g}× ({low:.3g} to {high:.3g}){goal}"


_LOST, _WON = Ratio(-math.inf, 0.0), Ratio(math.inf, 0.0)


def _mean(values: list[float]) -> Ratio:
    """The geometric mean over seeds, with its standard error."""
    logs = np.log(values)
    return Ratio(float(logs.mean()), float(logs.std(ddof=1)) / math.sqrt(len(logs)) if len(logs) > 1 else math.inf)


def _forfeit(first_fails: bool, second_fails: bool) -> Ratio:
    if first_fails and second_fails:
        return Ratio(0.0, math.inf)
    return _LOST if first_fails else _WON


def _at_one_budget(series: Series, other: Series, by: str) -> list[list[Columns]]:
    budget = common_budget([series, other], by)
    return [list(one.within(X_AXES[by], budget).finished) for one in (series, other)]


def late_accuracy(series: Series, other: Series) -> Ratio:
    """Compare the mean gaps over the last tenth of one budget of epochs."""
    first, second = (
        _mean([max(late_gaps(run, "epoch").mean(), series.floor) for run in runs])
        for runs in _at_one_budget(series, other, "epochs")
    )
    return second.over(first)


def speed_by(by: str) -> Merit:
    """The merit that compares the epochs or the passes from which two series stay under their common gap."""
    unit = X_AXES[by]

    def is_stuck(runs: list[Columns]) -> bool:
        return any(late_gaps(run, unit).max() >= run["gap"][0] for run in runs)

    def speed(series: Series, other: Series) -> Ratio:
        ours, theirs = _at_one_budget(series, other, by)
        if is_stuck(ours) or is_stuck(theirs):
            return _forfeit(is_stuck(ours), is_stuck(theirs))
        gap = common_gap([*ours, *theirs], unit, max(series.least_gap, other.least_gap))
        first, second = (_mean([max(work_to(run, gap, unit), 1.0) for run in runs]) for runs in (ours, theirs))
        return second.over(first)._replace(gap=gap)

    return speed


def compare(merit: Merit, series: Series, other: Series) -> Ratio:
    if series.diverged or other.diverged:
        return _forfeit(bool(series.diverged), bool(other.diverged))
    return merit(series, other)


class _NotRunError(Exception):
    pass


@dataclass
class Evidence:
    """One dataset's results. It notes whether those that were consulted are enough for a verdict."""

    series: Sequence[Series]
    dataset: str
    is_weak: bool = False

    def _find(self, method: str, problem: ProblemKey) -> Series:
        found = select(self.series, self.dataset, Row(*problem, (Curve(method),))).get(Curve(method))
        if found is None or (problem[2] > 0 and not found.decays):
            raise _NotRunError
        epochs, passes = found.header.method.budget
        is_long = epochs >= MIN_EPOCHS if passes == math.inf else min(epochs, passes) >= MIN_PASSES
        is_changed = bool(found.header.variant or found.header.method.stop_gap)
        self.is_weak |= len(found.records) < MIN_SEEDS or not is_long or is_changed
        return found

    def compare(self, pair: Pair, problem: ProblemKey, merit: Merit) -> Ratio:
        return compare(merit, self._find(pair[0], problem), self._find(pair[1], problem))


Measure: TypeAlias = Callable[[Evidence, Pair], Ratio]
Rule: TypeAlias = Callable[[Ratio, str], Answer]  # whether a ratio bears a claim out on a dataset


class Verdict(NamedTuple):
    outcome: str
    ratio: Ratio
    data: str  # the name of the data really used
    caveat: str


def verdict(measure: Measure, rule: Rule, pair: Pair, series: Sequence[Series], dataset: str) -> Verdict | None:
    """Judge on the data that is closest to the paper's, of those with every run that is needed. Two are never mixed."""
    ranked = sorted((s for s in series if s.header.data.choice == dataset), key=lambda s: s.data_rank)
    for name in dict.fromkeys(s.dataset for s in ranked):
        evidence = Evidence([s for s in ranked if s.dataset == name], dataset)
        try:
            ratio = measure(evidence, pair)
        except _NotRunError:
            continue
        caveat = "too few seeds or epochs, or changed settings" if evidence.is_weak else ""
        return Verdict(OUTCOMES[None if caveat else rule(ratio, dataset)], ratio, name, caveat)
    return None

"""Each method's best values of some swept settings, by its late gap at a common budget."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from catalyst_exp.report.series import Series
from catalyst_exp.results.records import X_AXES
from catalyst_exp.results.run_settings import is_number
from catalyst_exp.results.work import late_gaps, work_to
from catalyst_exp.study.comparison import TUNED_KEYS


class Standing(NamedTuple):
    """A key that sorts the best first. Divergence loses, and where late gaps are too small to compare, work decides."""

    diverged: float  # the share of the runs
    late_gap: float
    work: float


def standing(series: Series, by: str, budget: float) -> Standing:
    """How a series stands after a budget that is counted `by` epochs, passes or seconds."""
    if not series.finished:
        return Standing(1.0, math.inf, math.inf)
    unit, least = X_AXES[by], series.least_gap
    runs = series.within(unit, budget).finished
    gap = max(float(np.mean([late_gaps(run, unit).mean() for run in runs])), least)
    work = np.nan_to_num([work_to(run, least, unit) for run in runs], nan=math.inf, posinf=math.inf).mean()
    return Standing(len(series.diverged) / len(series.records), gap, float(work))


def common_budget(series: Iterable[Series], by: str) -> float:
    """The most epochs, passes or seconds that every run reached, unless it diverged or stopped at its `stop_gap`."""
    ends = [(run[X_AXES[by]][-1], one.has_stopped(run)) for one in series for run in one.finished]
    longest = max((end for end, _ in ends), default=0.0)
    return float(min((end for end, has_stopped in ends if not has_stopped), default=longest))


@dataclass(frozen=True)
class Choice:
    """The choice among series that differ only in the `keys`, after a `budget` of epochs, passes or seconds."""

    keys: Sequence[str]
    tried: Sequence[Series]
    by: str
    budget: float

    @cached_property
    def best(self) -> Series:
        return min(self.tried, key=lambda series: standing(series, self.by, self.budget))

    @property
    def varied(self) -> list[str]:
        """The keys that have more than one value."""
        return [key for key in self.keys if len({str(series.setting_of(key)) for series in self.tried}) > 1]

    def words(self, series: Series) -> str:
        return " ".join(f"{key}={series.setting_of(key)}" for key in self.varied)

    @property
    def edges(self) -> list[str]:
        """The keys for which a better value may lie outside the grid. Words and true or false have no edge."""
        if self.best.trial:  # the comparison chose it, from a grid that was widened as needed
            return []
        sizes = {key: [series.value(key, as_number=True) for series in self.tried] for key in self.varied}
        numbers = {key: set(filter(is_number, values)) for key, values in sizes.items()}
        return [
            key
            for key, tried in numbers.items()
            if len(tried) > 1 and self.best.value(key, as_number=True) in (min(tried), max(tried))
        ]

    def remarks(self) -> Iterator[str]:
        where = f"{self.best.name_without(self.keys)} on {self.best.dataset}, {self.best.setting}"
        if all(series.diverged for series in self.tried):
            yield f"warning: {where}: a run diverged at every value of {' and '.join(self.varied)}"
            return
        count = len(set(map(self.words, self.tried)))
        line = f"{where}: after {self.budget:.5g} {self.by}, the best of {count} values is {self.words(self.best)}"
        of_keys = f" of {' and '.join(self.edges)}" if len(self.varied) > 1 else ""
        yield f"warning: {line}, at the edge of the grid{of_keys}" if self.edges else line
        by_passes = Choice(self.keys, self.tried, "passes", common_budget(self.tried, "passes"))
        if self.by == "epochs" and self.words(by_passes.best) != self.words(self.best):
            yield (
                f"warning: {where}: by passes the best is {self.words(by_passes.best)}, "
                "which best_by=passes would choose"
            )


def _tune(series: Sequence[Series], keys: Sequence[str], by: str) -> list[Choice]:
    """A choice for each method and problem. Its runs are rivals whatever their lengths, unless another key differs."""
    problems, rivals = defaultdict(list), defaultdict(list)
    for one in series:
        method, tuned = one.header.method, (*keys, "ran", *(TUNED_KEYS if one.trial else ()))
        others = {name: value for name, value in one.header.variant.items() if name not in tuned}
        decay = None if {"method.decay", "method.anchor", "method.horizon"} & set(keys) else method.label
        problems[one.problem_id].append(one)
        rivals[repr((one.problem_id, method.settings.name, decay, sorted(others.items())))].append(one)
    return [Choice(keys, tried, by, common_budget(problems[tried[0].problem_id], by)) for tried in rivals.values()]


def keep_best(series: Sequence[Series], keys: Sequence[str], by: str) -> tuple[list[Series], list[str]]:
    """The series that win on the `keys`, or all if there are none, and what there is to say of each choice.

    Where any method on a problem was tuned, all of them are cut at the budget of that comparison.
    """
    if not keys:
        return list(series), []
    choices = _tune(series, keys, by)
    tuned = [choice for choice in choices if choice.varied]
    contested, kept = {choice.best.problem_id for choice in tuned}, []
    for choice in choices:
        # So that the legend gives even a default that has won.
        best = choice.best.having(changed=" ".join(dict.fromkeys([*choice.best.changed, *choice.varied])))
        kept.append(best.within(X_AXES[by], choice.budget) if best.problem_id in contested else best)
    return kept, [line for choice in tuned for line in choice.remarks()]

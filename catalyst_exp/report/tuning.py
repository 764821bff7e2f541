"""Each method's best value of a swept setting, by its mean gap at a common budget."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from catalyst_exp.report.series import Series
from catalyst_exp.results.records import X_AXES
from catalyst_exp.results.run_settings import is_number


@dataclass(frozen=True)
class Choice:
    """Among series that differ in nothing but `key`. The budget is counted `by` epochs, passes or seconds."""

    key: str
    tried: Sequence[Series]
    by: str = "epochs"

    @cached_property
    def budget(self) -> float:
        """The largest that every run reached, unless it diverged."""
        ends = (float(run.column(X_AXES[self.by])[-1]) for series in self.tried for run in series.finished)
        return min(ends, default=0.0)

    def _rank(self, series: Series) -> tuple[float, ...]:
        """Lower is better. A diverged run loses. Gaps below the accuracy of F* tie, and the first there wins."""
        if not series.finished:
            return 1.0, math.inf, math.inf
        work = series.axis(X_AXES[self.by])
        gaps = np.maximum(series.mean_and_std()[0], series.floor)
        gap = gaps[work <= self.budget * (1 + 1e-12)][-1]  # a mean over seeds may round upwards
        return len(series.diverged) / len(series.records), gap, work[np.argmax(gaps <= gap)]

    @cached_property
    def best(self) -> Series:
        return min(self.tried, key=self._rank)

    def value(self, series: Series) -> object:
        return series.header.method.dotted.get(self.key, series.method_setting(self.key))

    @property
    def values(self) -> set[str]:
        return {str(self.value(series)) for series in self.tried}

    @property
    def is_at_edge(self) -> bool:
        """Whether a better value may lie outside the grid. Words and true or false have no edge."""
        numbers = list(filter(is_number, map(self.value, self.tried)))
        return len(set(numbers)) > 1 and self.value(self.best) in (min(numbers), max(numbers))

    def remarks(self) -> Iterator[str]:
        where = f"{self.best.label} on {self.best.dataset}, {self.best.setting}"
        if all(series.diverged for series in self.tried):
            yield f"warning: {where}: a run diverged at every value of {self.key}"
            return
        best = f"{self.key}={self.value(self.best)}"
        line = f"{where}: after {self.budget:.5g} {self.by}, the best of {len(self.values)} values is {best}"
        yield f"warning: {line}, at the edge of the grid" if self.is_at_edge else line
        by_passes = replace(self, by="passes")
        if self.by == "epochs" and by_passes.best is not self.best:
            yield (
                f"warning: {where}: by passes the best is {self.key}={self.value(by_passes.best)}, "
                "which best_by=passes would choose"
            )


def _tune(series: Sequence[Series], key: str, by: str) -> list[Choice]:
    rivals: dict[str, list[Series]] = defaultdict(list)
    for one in series:
        method = one.header.method
        others = {name: value for name, value in one.header.variant.items() if name not in (key, "ran")}
        decay = None if key in ("method.decay", "method.anchor") else method.label
        rivals[repr((one.problem_id, method.settings.name, decay, method.epochs, sorted(others.items())))].append(one)
    return [Choice(key, tried, by) for tried in rivals.values()]


def keep_best(series: Sequence[Series], key: str | None, by: str) -> tuple[list[Series], list[str]]:
    """The series that win on `key`, or all if there is none, and what there is to say of each choice."""
    if key is None:
        return list(series), []
    choices = _tune(series, key, by)
    remarks = [line for choice in choices if len(choice.values) > 1 for line in choice.remarks()]
    return [replace(one.best, tuned=key) if len(one.values) > 1 else one.best for one in choices], remarks

"""Each method's best value of a swept setting, by its mean final gap."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from catalyst_exp.report.series import Series
from catalyst_exp.results.run_settings import is_number

_UNSET = {"method.step_scale": 1.0, "method.anchor": "sampled"}  # what a run has that does not name the setting


class Choice(NamedTuple):
    key: str
    best: Series
    tried: list[Series]

    def value(self, series: Series) -> object:
        return series.header.method.dotted.get(self.key, _UNSET.get(self.key))

    @property
    def values(self) -> set[str]:
        return {str(self.value(series)) for series in self.tried}

    @property
    def is_at_edge(self) -> bool:
        """Whether a better value may lie outside the grid. Words and true or false have no edge."""
        numbers = list(filter(is_number, map(self.value, self.tried)))
        return len(set(numbers)) > 1 and self.value(self.best) in (min(numbers), max(numbers))

    @property
    def summary(self) -> str:
        where = f"{self.best.label} on {self.best.dataset}, {self.best.setting}"
        if all(series.diverged for series in self.tried):
            return f"warning: {where}: a run diverged at every value of {self.key}"
        line = f"{where}: the best of {len(self.values)} values is {self.key}={self.value(self.best)}"
        return f"warning: {line}, at the edge of the grid" if self.is_at_edge else line


def _tune(series: Sequence[Series], key: str) -> list[Choice]:
    """One choice among each set of series that differ in nothing but `key`."""
    rivals: dict[str, list[Series]] = defaultdict(list)
    for one in series:
        method = one.header.method
        others = {name: value for name, value in one.header.variant.items() if name not in (key, "ran")}
        decay = None if key in ("method.decay", "method.anchor") else method.label
        rivals[repr((one.problem_id, method.settings.name, decay, method.epochs, sorted(others.items())))].append(one)
    return [Choice(key, min(tried, key=lambda one: one.tuning_rank), tried) for tried in rivals.values()]


def keep_best(series: Sequence[Series], key: str | None) -> tuple[list[Series], list[str]]:
    """The series that win on `key`, or all if there is none, and a line about each choice."""
    if key is None:
        return list(series), []
    choices = _tune(series, key)
    return [choice.best for choice in choices], [choice.summary for choice in choices if len(choice.values) > 1]

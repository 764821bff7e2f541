"""Judging one case of a claim on one dataset's results."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from catalyst_exp.report.ratios import Answer, Merit, Ratio, compare
from catalyst_exp.report.selection import select
from catalyst_exp.report.series import Series
from catalyst_exp.study.experiments import Curve, Row

MIN_SEEDS, MIN_EPOCHS, MIN_PASSES = 3, 175, 100
OUTCOMES = {True: "supported", False: "not supported", None: "inconclusive"}

ProblemKey: TypeAlias = tuple[str, str, float]  # the loss, μ and δ
Pair: TypeAlias = tuple[str, str]  # Catalyst and its rival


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
    """From the data that is closest to the paper's, of those with every run that it needs. It never mixes two."""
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

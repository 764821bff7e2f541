"""Runs that differ only in their seed, taken together."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from catalyst_exp.kernels.simd import Array
from catalyst_exp.optimum.search import is_loose
from catalyst_exp.report.layout import Curve, Row
from catalyst_exp.results.records import Record, RunHeader
from catalyst_exp.results.table import optimal_values

UNCERTIFIED_FLOOR = 1e-13
_METHOD_KEYS = ("method", "restart", "eval_every", "ran")
_KINDS = ("original", "rebuilt", "substitute", "synthetic", "user")


def _describe(variant: dict[str, object], *, of_method: bool) -> str:
    chosen = {key: value for key, value in variant.items() if (key.split(".")[0] in _METHOD_KEYS) == of_method}
    return ", ".join(f"{key.removeprefix('method.')}={value}" for key, value in chosen.items())


@dataclass(frozen=True, eq=False)
class Series:
    """Means and deviations leave out the diverged runs, which every view must then mention."""

    records: tuple[Record, ...]
    optimum: float

    @property
    def header(self) -> RunHeader:
        """Of the first seed. All but its seed, status and command hold for the others too."""
        return self.records[0].header

    @property
    def id(self) -> str:
        return self.records[0].identity.series

    @property
    def problem_id(self) -> str:
        return self.records[0].identity.problem

    @property
    def sound(self) -> list[Record]:
        return [record for record in self.records if record.header.status != "diverged"]

    @property
    def diverged(self) -> list[Record]:
        return [record for record in self.records if record.header.status == "diverged"]

    @property
    def label(self) -> str:
        return self.header.method.label

    @property
    def method(self) -> str:
        """The label, without the -d of a decaying step."""
        return self.label.removesuffix("-d")

    @property
    def decays(self) -> bool:
        return self.method != self.label

    @property
    def epochs(self) -> int:
        return self.header.method.epochs

    @property
    def name(self) -> str:
        variant = _describe(self.header.variant, of_method=True)
        return f"{self.label} ({variant})" if variant else self.label

    @property
    def dataset(self) -> str:
        data = self.header.data
        return f"{data.name} ({data.note})" if data.note else data.name

    @property
    def setting(self) -> str:
        problem = self.header.problem
        parts = problem.loss.replace("_", " "), f"μ = {problem.mu}", f"δ = {problem.delta:g}"
        return ", ".join(filter(None, (*parts, self.changes)))

    @property
    def changes(self) -> str:
        """How the problem differs from the paper's."""
        return _describe(self.header.variant, of_method=False)

    @property
    def curve(self) -> Curve:
        """Its place in a figure, where noise implies the -d form."""
        method = self.method if self.header.problem.delta else self.label
        given = self.header.variant
        return Curve(method, *(str(given.get(f"method.{key}", usual)) for key, usual in Curve._field_defaults.items()))

    @property
    def caveat(self) -> str:
        """Why F* cannot be relied on as it usually can, if so."""
        optimum = self.header.optimum
        if optimum.value is None:
            return "F* is the least value seen"
        if not math.isfinite(optimum.error):
            return "F* is not certified"
        first_gap = self.records[0].column("objective")[0] - self.optimum
        if is_loose(optimum.value, optimum.bound, optimum.evaluation_error) or optimum.error > first_gap / 2 > 0:
            return f"F* is good only to ±{optimum.error:.1g}: smaller gaps may mean nothing"
        return ""

    @property
    def floor(self) -> float:
        """The smallest gap worth showing. With a caveat the curves are shown whole, since they might else vanish."""
        return UNCERTIFIED_FLOOR if self.caveat else self.header.optimum.error

    @cached_property
    def gaps(self) -> Array:
        """One row for each sound run."""
        return np.array([record.column("objective") - self.optimum for record in self.sound])

    def axis(self, name: str) -> Array:
        return np.asarray(np.mean([record.column(name) for record in self.sound], axis=0))

    def mean_and_std(self) -> tuple[Array, Array]:
        return self.gaps.mean(axis=0), self.gaps.std(axis=0, ddof=min(1, len(self.sound) - 1))


def group(records: Sequence[Record], only: Container[str] | None = None) -> list[Series]:
    """All series, or those of the runs named in `only`."""
    optimal, members = optimal_values(records), defaultdict(list)
    for record in sorted(records, key=lambda record: record.header.seed):
        if only is None or record.id in only:
            members[record.identity.series].append(record)
    series = [Series(tuple(runs), optimal[runs[0].identity.problem]) for runs in members.values()]
    return sorted(series, key=lambda s: (s.dataset, s.setting, s.problem_id, s.name, s.epochs))


def by_problem(series: Iterable[Series]) -> dict[str, list[Series]]:
    problems: dict[str, list[Series]] = defaultdict(list)
    for one in series:
        problems[one.problem_id].append(one)
    return dict(problems)


def longest(series: Iterable[Series]) -> list[Series]:
    """Of the series that differ only in length, the longest stands for all."""
    kept: dict[tuple[str, str], Series] = {}
    for one in series:
        key = one.problem_id, one.name
        kept[key] = max(kept.get(key, one), one, key=lambda s: (s.epochs, len(s.records)))
    return list(kept.values())


def select(series: Iterable[Series], dataset: str, row: Row) -> dict[Curve, Series]:
    """The series for one panel, all of one problem: the stored one that is closest to the paper's."""

    def fits(s: Series) -> bool:
        problem = s.header.problem
        is_here = (s.header.data.choice, problem.loss, problem.mu, problem.delta) == (dataset, *row[:3])
        return is_here and s.curve in row.curves

    def distance(members: list[Series]) -> tuple[int, ...]:
        first = members[0]
        return len(first.changes), _KINDS.index(first.header.data.kind), -first.header.numerics, -len(members)

    members = min(by_problem(longest(filter(fits, series))).values(), key=distance, default=[])
    # The best match comes last, so it is the one kept.
    members.sort(key=lambda s: (s.decays, -len(s.header.variant)))
    found = {s.curve: s for s in members}
    return {curve: found[curve] for curve in row.curves if curve in found}

"""Runs that differ only in their seed, taken together."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from catalyst_exp.kernels.simd import Array
from catalyst_exp.report.layout import Curve, Row
from catalyst_exp.results.archive import Json
from catalyst_exp.results.records import Record
from catalyst_exp.results.table import optimal_values

UNCERTIFIED_FLOOR = 1e-13
_METHOD_KEYS = ("method", "restart", "eval_every", "ran")
_KINDS = ("original", "rebuilt", "substitute", "synthetic", "user")


def _describe(variant: Json, *, of_method: bool) -> str:
    chosen = {key: value for key, value in variant.items() if (key.split(".")[0] in _METHOD_KEYS) == of_method}
    return ", ".join(f"{key.removeprefix('method.')}={value}" for key, value in chosen.items())


@dataclass(frozen=True, eq=False)
class Series:
    """Means and deviations leave out the diverged runs, which every view must then mention."""

    records: tuple[Record, ...]
    optimum: float

    @property
    def first(self) -> Record:
        return self.records[0]

    @property
    def sound(self) -> list[Record]:
        return [record for record in self.records if record.status != "diverged"]

    @property
    def diverged(self) -> list[Record]:
        return [record for record in self.records if record.status == "diverged"]

    @property
    def label(self) -> str:
        return str(self.first.method["label"])

    @property
    def epochs(self) -> int:
        return int(self.first.method["epochs"])

    @property
    def name(self) -> str:
        variant = _describe(self.first.variant, of_method=True)
        return f"{self.label} ({variant})" if variant else self.label

    @property
    def dataset(self) -> str:
        name, note = self.first.data["name"], self.first.data["note"]
        return f"{name} ({note})" if note else str(name)

    @property
    def setting(self) -> str:
        problem = self.first.problem
        parts = problem["loss"].replace("_", " "), f"μ = {problem['mu']}", f"δ = {problem['delta']:g}"
        return ", ".join(filter(None, (*parts, self.changes)))

    @property
    def changes(self) -> str:
        """How the problem differs from the paper's."""
        return _describe(self.first.variant, of_method=False)

    @property
    def certified(self) -> bool:
        return math.isfinite(self.first.optimum["error"])

    @property
    def floor(self) -> float:
        """The smallest gap worth showing."""
        return float(self.first.optimum["error"]) if self.certified else UNCERTIFIED_FLOOR

    @property
    def gaps(self) -> Array:
        """One row for each sound run."""
        return np.array([record.column("objective") - self.optimum for record in self.sound])

    def axis(self, name: str) -> Array:
        return np.asarray(np.mean([record.column(name) for record in self.sound], axis=0))

    def mean_and_std(self) -> tuple[Array, Array]:
        return self.gaps.mean(axis=0), self.gaps.std(axis=0, ddof=min(1, len(self.sound) - 1))


def group(records: Sequence[Record], only: set[str] | None = None) -> list[Series]:
    """All series, or those of the runs named in `only`."""
    optimal, members = optimal_values(records), defaultdict(list)
    for record in sorted(records, key=lambda record: record.seed):
        if only is None or record.id in only:
            members[record.series_id].append(record)
    series = [Series(tuple(runs), optimal[runs[0].problem_id]) for runs in members.values()]
    return sorted(series, key=lambda s: (s.dataset, s.setting, s.first.problem_id, s.name, s.epochs))


def by_problem(series: Iterable[Series]) -> dict[str, list[Series]]:
    """Each problem's series. Of two that differ only in length, the longer stands for both."""
    problems: dict[str, dict[str, Series]] = defaultdict(dict)
    for one in series:
        kept = problems[one.first.problem_id].setdefault(one.name, one)
        problems[one.first.problem_id][one.name] = max(kept, one, key=lambda s: (s.epochs, len(s.records)))
    return {problem: list(named.values()) for problem, named in problems.items()}


def select(series: Iterable[Series], dataset: str, row: Row) -> dict[Curve, Series]:
    """The series for one panel, all of one problem: the stored one that is closest to the paper's."""

    def curve_of(s: Series) -> Curve:
        plain = s.label.removesuffix("-d") if row.delta else s.label
        return Curve(plain, s.first.variant.get("method.averaging", "none"))

    def fits(s: Series) -> bool:
        problem, data = s.first.problem, s.first.data
        same = (data["choice"], problem["loss"], problem["mu"], problem["delta"]) == (dataset, *row[:3])
        return same and curve_of(s) in row.curves

    def distance(members: list[Series]) -> tuple[int, ...]:
        first = members[0].first
        return len(members[0].changes), _KINDS.index(first.data["kind"]), -first.numerics, -len(members)

    members = min(by_problem(filter(fits, series)).values(), key=distance, default=[])
    # The best match comes last, so it is the one kept.
    members.sort(key=lambda s: (s.label.endswith("-d"), -len(s.first.variant)))
    found = {curve_of(s): s for s in members}
    return {curve: found[curve] for curve in row.curves if curve in found}

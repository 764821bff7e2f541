"""Runs that differ only in their seed, taken together."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.drawing.replicates import Columns, Replicates
from catalyst_exp.problems.scale import UNCERTIFIED_FLOOR, is_loose
from catalyst_exp.quoting import printable
from catalyst_exp.results.records import X_AXES, Record, RunHeader, limits_of
from catalyst_exp.results.run_settings import Settings, edited_data, is_of_method, settings_of, version_words
from catalyst_exp.results.table import optimal_values
from catalyst_exp.results.undercutting import reconciled

_USUAL = {"method.averaging": "none", "method.anchor": "sampled", "method.extrapolate": True, "method.step_scale": 1.0}
SUPERSEDED = ("alpha-synthetic",)  # by a closer stand-in, which a figure prefers
_KINDS = ("original", "rebuilt", "substitute", "synthetic", "user")


def _describe(variant: dict[str, object], *, of_method: bool, with_code: bool = True) -> str:
    chosen = {key: value for key, value in variant.items() if is_of_method(key) == of_method}
    chosen = {key: value for key, value in chosen.items() if with_code or not key.endswith(".code")}
    return printable(", ".join(f"{key.removeprefix('method.')}={value}" for key, value in chosen.items()))


@dataclass(frozen=True, eq=False)
class Series:
    """Means and deviations leave out the diverged runs, which every view must then mention."""

    records: tuple[Record, ...]
    optimum: float
    noise_limit: float | None = None
    tuned: str | None = None  # the key of which it has the best value
    has_twin_data: bool = False  # whether other runs have its settings, but another version of its data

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
    def finished(self) -> list[Record]:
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
        notes = "; ".join(filter(None, [data.note, version_words(data.fingerprint) if self.has_twin_data else ""]))
        return printable(f"{data.name} ({notes})" if notes else data.name)

    @property
    def data_rank(self) -> tuple[int, bool]:
        """Lower is closer to the paper's own data."""
        return _KINDS.index(self.header.data.kind), self.header.data.name in SUPERSEDED

    def described(self, *, with_code: bool) -> str:
        problem, changes = self.header.problem, _describe(self.header.variant, of_method=False, with_code=with_code)
        loss = problem.loss if "." in problem.loss else problem.loss.replace("_", " ")
        return ", ".join(filter(None, (loss, f"μ = {problem.mu}", f"δ = {problem.delta:g}", changes)))

    @property
    def setting(self) -> str:
        return self.described(with_code=True)

    @property
    def changes(self) -> str:
        """How the problem differs from the paper's."""
        return _describe(self.header.variant, of_method=False)

    @cached_property
    def facts(self) -> Settings:
        """What the frames and the figures know of it, beside its settings."""
        changed = [key for key in self.header.variant if is_of_method(key) and not key.endswith(("method", ".code"))]
        facts: Settings = {"optimal_value": self.optimum, "accuracy": self.accuracy, "floor": self.floor}
        facts["changed"] = " ".join(dict.fromkeys(filter(None, [*changed, self.tuned])))
        optional = {"noise_limit": self.noise_limit, "caveat": self.caveat}
        return facts | {key: value for key, value in optional.items() if value}

    def _columns(self, run: Record) -> Columns:
        return {name: run.column(name) for name in X_AXES.values()} | {"gap": run.column("objective") - self.optimum}

    @cached_property
    def replicates(self) -> Replicates:
        finished, diverged = (list(map(self._columns, runs)) for runs in (self.finished, self.diverged))
        return Replicates(settings_of(self.records[0]) | self.facts, finished, diverged)

    def method_setting(self, key: str) -> object:
        """By its key on the command line. A run that does not have it is as if it had the usual value."""
        return self.header.variant.get(key, _USUAL.get(key))

    @property
    def scale(self) -> float:
        return self.records[0].scale

    @property
    def accuracy(self) -> float:
        return self.records[0].accuracy

    @property
    def caveat(self) -> str:
        """Why F* cannot be relied on as it usually can, if so."""
        optimum = self.header.optimum
        if optimum.value is None:
            return optimum.note
        if not math.isfinite(optimum.error):
            return "F* is not certified"
        first_gap = self.records[0].column("objective")[0] - self.optimum
        has_loose_bound = is_loose(optimum.value, optimum.bound, optimum.evaluation_error, self.scale)
        if has_loose_bound or self.accuracy > first_gap / 2 > 0:
            return f"F* is good only to ±{self.accuracy:.1g}: smaller gaps may mean nothing"
        return ""

    @property
    def floor(self) -> float:
        """The smallest gap worth showing. With a caveat the curves are shown whole, since they might else vanish."""
        return UNCERTIFIED_FLOOR * self.scale if self.caveat else self.accuracy

    @cached_property
    def gaps(self) -> Array:
        """One row for each sound run."""
        return np.array([record.column("objective") - self.optimum for record in self.finished])

    def axis(self, name: str) -> Array:
        return np.asarray(np.mean([record.column(name) for record in self.finished], axis=0))

    def mean_and_std(self) -> tuple[Array, Array]:
        return self.gaps.mean(axis=0), self.gaps.std(axis=0, ddof=min(1, len(self.finished) - 1))

    @property
    def over_limit(self) -> float:
        """The last mean gap over the least that its passes allow. NaN without a noise limit."""
        if not (self.noise_limit and self.finished):
            return math.nan
        return float(self.mean_and_std()[0][-1] * self.axis("passes")[-1] / self.noise_limit)

    def final(self, name: str) -> float:
        """The mean of a column at the last epoch."""
        return float(self.axis(name)[-1]) if self.finished else math.nan


def group(records: Sequence[Record], only: Container[str] | None = None) -> list[Series]:
    """All series, or those of the runs named in `only`."""
    records = reconciled(records)
    optimal, members = optimal_values(records), defaultdict(list)
    for record in sorted(records, key=lambda record: record.header.seed):
        if only is None or record.id in only:
            members[record.identity.series].append(record)
    limits, problems = limits_of(records), {key: runs[0].identity.problem for key, runs in members.items()}
    edited = edited_data(records)
    series = [
        Series(tuple(members[key]), optimal[problem], noise_limit=limits.get(problem), has_twin_data=problem in edited)
        for key, problem in problems.items()
    ]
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

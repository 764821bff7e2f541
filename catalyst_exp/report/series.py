"""Stored runs as curves, with the words by which tables and reports name them."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace

from catalyst_exp.drawing.replicates import Replicates
from catalyst_exp.problems.scale import UNCERTIFIED_FLOOR, is_loose
from catalyst_exp.quoting import printable
from catalyst_exp.results.optima import reconciled
from catalyst_exp.results.records import Record, RunHeader, further_columns, limits_of
from catalyst_exp.results.run_settings import Settings, by_value, edited_data, is_of_method, settings_of, version_words
from catalyst_exp.results.table import optimal_values
from catalyst_exp.results.work import LEAST_GAP, Columns
from catalyst_exp.solvers.driver import Measurement
from catalyst_exp.study.comparison import TUNING_SEED

_USUAL = {"method.averaging": "none", "method.anchor": "sampled", "method.extrapolate": True, "method.step_scale": 1.0}
SUPERSEDED = ("alpha-synthetic",)  # by a closer substitute, which a figure prefers
_KINDS = ("original", "rebuilt", "substitute", "synthetic", "user")


def _describe(variant: dict[str, object], *, of_method: bool, with_code: bool = True) -> str:
    chosen = {key: value for key, value in variant.items() if is_of_method(key) == of_method}
    chosen = {key: value for key, value in chosen.items() if with_code or not key.endswith(".code")}
    return printable(", ".join(f"{key.removeprefix('method.')}={value}" for key, value in chosen.items()))


def _caveat(run: Record, optimal_value: float) -> str:
    """Why F* cannot be relied on as it usually can, if so."""
    optimum = run.header.optimum
    if optimum.value is None:
        return optimum.note
    if not math.isfinite(optimum.error):
        return "F* is not certified"
    first_gap = run.column("objective")[0] - optimal_value
    has_loose_bound = is_loose(optimum.value, optimum.bound, optimum.evaluation_error, run.scale)
    if has_loose_bound or run.accuracy > first_gap / 2 > 0:
        return f"F* is good only to ±{run.accuracy:.1g}: smaller gaps may mean nothing"
    return ""


def _facts(run: Record, optimal_value: float, noise_limit: float | None) -> Settings:
    """What the frames and the figures know of a series, beside its settings."""
    caveat = _caveat(run, optimal_value)
    floor = UNCERTIFIED_FLOOR * run.scale if caveat else run.accuracy  # under a caveat the curves might else vanish
    changed = [key for key in run.header.variant if is_of_method(key) and not key.endswith(("method", ".code"))]
    facts: Settings = {"optimal_value": optimal_value, "accuracy": run.accuracy, "floor": floor}
    facts["changed"] = " ".join(changed)
    return facts | {key: value for key, value in {"noise_limit": noise_limit, "caveat": caveat}.items() if value}


@dataclass(frozen=True, eq=False)
class Series(Replicates):
    """A curve of stored runs."""

    records: tuple[Record, ...]
    facts: Settings
    has_twin_data: bool = False  # whether other runs have its settings, but another version of its data
    trial: "Series | None" = None  # its run on the seed by which the comparison chooses settings

    @classmethod
    def from_records(
        cls, records: Sequence[Record], optimum: float, noise_limit: float | None, *, has_twin_data: bool
    ) -> "Series":
        names, facts = [*Measurement._fields, *further_columns(records)], _facts(records[0], optimum, noise_limit)
        finished, diverged = list[Columns](), list[Columns]()
        for run in records:
            columns = {name: run.column(name) for name in names} | {"gap": run.column("objective") - optimum}
            (diverged if run.header.status == "diverged" else finished).append(columns)
        return cls(settings_of(records[0]) | facts, finished, diverged, tuple(records), facts, has_twin_data)

    @property
    def header(self) -> RunHeader:
        """The header of the first seed. All but its seed, status and command hold for the others too."""
        return self.records[0].header

    @property
    def id(self) -> str:
        return self.records[0].identity.series

    @property
    def problem_id(self) -> str:
        return self.records[0].identity.problem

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
        """The epochs that were asked for, or under a budget in passes or a `stop_gap` the most that any run took."""
        method = self.header.method
        return max(run.last_epoch for run in self.records) if method.passes or method.stop_gap else method.epochs

    def has_stopped(self, run: Columns) -> bool:
        """Whether this run of it ended at its `stop_gap`."""
        return bool(run["objective"][-1] <= self.optimum + (self.header.method.stop_gap or -math.inf))

    def name_without(self, left_out: Container[str]) -> str:
        """The method, with all its changed settings but these."""
        variant = _describe(
            {key: value for key, value in self.header.variant.items() if key not in left_out}, of_method=True
        )
        variant = ", ".join(filter(None, [variant, str(self.settings.get("source", ""))]))
        return f"{self.label} ({variant})" if variant else self.label

    @property
    def name(self) -> str:
        return self.name_without(())

    @property
    def dataset(self) -> str:
        data = self.header.data
        notes = "; ".join(filter(None, [data.note, version_words(data.fingerprint) if self.has_twin_data else ""]))
        return printable(f"{data.name} ({notes})" if notes else data.name)

    @property
    def data_rank(self) -> tuple[int, bool]:
        """A key that sorts first the data that are closest to the paper's own."""
        return _KINDS.index(self.header.data.kind), self.header.data.name in SUPERSEDED

    def described(self, *, with_code: bool) -> str:
        problem, changes = self.header.problem, _describe(self.header.variant, of_method=False, with_code=with_code)
        loss = self.header.loss if "." in self.header.loss else self.header.loss.replace("_", " ")
        return ", ".join(filter(None, (loss, f"μ = {problem.mu}", f"δ = {problem.delta:g}", changes)))

    @property
    def setting(self) -> str:
        return self.described(with_code=True)

    @property
    def problem_order(self) -> tuple[object, ...]:
        """A sort key for problems. Numbers go by their size, and μ downwards, so that the easiest comes first."""
        changed = [(key, by_value(value)) for key, value in self.header.variant.items() if not is_of_method(key)]
        delta = self.header.problem.delta
        return (
            self.dataset,
            self.header.loss,
            -self.fact("mu_value"),
            self.header.problem.mu,
            delta,
            changed,
            self.problem_id,
        )

    @property
    def changes(self) -> str:
        """How the problem differs from the paper's."""
        return _describe(self.header.variant, of_method=False)

    def setting_of(self, key: str) -> object:
        """A setting, by its key on the command line. A run that lacks it is as if it had the usual value."""
        return self.settings.get(key, _USUAL.get(key))

    @property
    def scale(self) -> float:
        return self.records[0].scale

    @property
    def accuracy(self) -> float:
        return self.records[0].accuracy

    @property
    def optimum(self) -> float:
        return self.fact("optimal_value")

    @property
    def caveat(self) -> str:
        return str(self.settings.get("caveat", ""))

    @property
    def floor(self) -> float:
        """The smallest gap worth showing."""
        return self.fact("floor")

    @property
    def least_gap(self) -> float:
        """The smallest gap at which it is compared with others."""
        return max(LEAST_GAP * self.scale, self.floor, self.fact("stop_gap"))

    @property
    def noise_limit(self) -> float | None:
        return self.fact("noise_limit") or None

    @property
    def over_limit(self) -> float:
        """The last mean gap over the least that its passes allow. NaN without a noise limit."""
        return self.final("gap") * self.final("passes") / self.noise_limit if self.noise_limit else math.nan


def every_series(records: Sequence[Record], only: Container[str] | None = None) -> list[Series]:
    """The series of all runs, or of those in `only`. A run on the comparison's tuning seed is one by itself."""
    records = reconciled(records)
    optimal, members = optimal_values(records), defaultdict(list)
    for record in sorted(records, key=lambda record: record.header.seed):
        if only is None or record.id in only:
            members[record.identity.series, record.header.seed == TUNING_SEED].append(record)
    limits, problems = limits_of(records), {key: runs[0].identity.problem for key, runs in members.items()}
    edited = edited_data(records)
    series = [
        Series.from_records(members[key], optimal[problem], limits.get(problem), has_twin_data=problem in edited)
        for key, problem in problems.items()
    ]
    return sorted(series, key=lambda s: (s.problem_order, s.name, s.epochs))


def trials_among(series: Iterable[Series]) -> dict[str, Series]:
    """The series on the tuning seed, by their identities."""
    return {one.id: one for one in series if one.header.seed == TUNING_SEED}


def group(records: Sequence[Record], only: Container[str] | None = None) -> list[Series]:
    """The series to report. The runs that settings were chosen on would flatter them, so those are set apart."""
    every = every_series(records, only)
    trials = trials_among(every)
    return [replace(one, trial=trials.get(one.id)) for one in every if one.header.seed != TUNING_SEED]


def by_problem(series: Iterable[Series]) -> dict[str, list[Series]]:
    problems: dict[str, list[Series]] = defaultdict(list)
    for one in series:
        problems[one.problem_id].append(one)
    return dict(problems)


def longest(series: Iterable[Series]) -> list[Series]:
    """The longest series of the latest revision, among those that differ only in their epochs or passes."""
    kept: dict[tuple[str, str, bool], Series] = {}
    for one in series:
        key = one.problem_id, one.name, one.header.method.passes is None
        kept[key] = max(kept.get(key, one), one, key=lambda s: (s.header.method.revision, s.epochs, len(s.records)))
    return list(kept.values())

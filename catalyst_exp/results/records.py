"""A finished run, and what identifies it."""

import dataclasses
import logging
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from msgspec.structs import replace

from catalyst_exp.arrays import Array
from catalyst_exp.files import digest
from catalyst_exp.problems.metrics import Score
from catalyst_exp.problems.scale import accuracy, is_far_above, scale_of
from catalyst_exp.results.archive import Archive
from catalyst_exp.results.headers import (
    DataFacts,
    Header,
    MethodSettings,
    OptimumFacts,
    ProblemSettings,
    RuleValues,
    Section,
    flatten,
    to_json,
)
from catalyst_exp.solvers.driver import Measurement

log = logging.getLogger(__name__)

# Release 1.3.0 had no `method.follow`. Its adaptive runs are those of follow=assumed, and keep their identities.
_ASSUMED = ("follow", "assumed")
NUMERICS = 1  # raise it whenever a change alters any run's numbers, so that old and new are never mixed
# A figure's choices, and their trace columns.
X_AXES = {"epochs": "epoch", "passes": "passes", "seconds": "seconds"}
MetricSources: TypeAlias = dict[str, str]  # by the metrics' names


def _is_adaptive(section: Mapping[str, object]) -> bool:
    target = str(section.get("_target_"))
    return target.startswith("catalyst_exp.") and target.endswith(".AdaptiveCatalyst")


def spelt_out(section: Mapping[str, object]) -> Section:
    """A stored method, with the rule that it followed."""
    parts = {key: dict(spelt_out(part)) if isinstance(part, Mapping) else part for key, part in section.items()}
    return Section(dict([_ASSUMED]) | parts if _is_adaptive(section) else parts)


def as_hashed(section: Mapping[str, object]) -> Section:
    """A method as its identity spells it."""
    kept = (item for item in section.items() if not (_is_adaptive(section) and item == _ASSUMED))
    return Section({key: dict(as_hashed(part)) if isinstance(part, Mapping) else part for key, part in kept})


def left_unsaid(section: Section) -> dict[str, object]:
    """What `spelt_out` adds, under the keys of a command line."""
    stored = flatten(section, "method")
    return {key: value for key, value in flatten(spelt_out(section), "method").items() if key not in stored}


class Identity(NamedTuple):
    """Hashes, each shared by more runs than the one before."""

    series: str  # by the runs that differ only in their seed
    lineage: str  # by those that may differ in length too
    problem: str

    @classmethod
    def of(
        cls, problem: ProblemSettings, data: DataFacts, method: MethodSettings, numerics: int = NUMERICS
    ) -> "Identity":
        problem_id = digest([to_json(problem), data.name, data.fingerprint, numerics])
        method = replace(method, settings=as_hashed(method.settings))
        endless = replace(method, epochs=0, passes=None, stop_gap=None)
        return cls(digest([problem_id, to_json(method)]), digest([problem_id, to_json(endless)]), problem_id)

    def run(self, seed: int) -> str:
        return f"{self.series}-{seed}"


class RunHeader(Header, frozen=True):
    """All that is stored of a run but its arrays. docs/results-format.md describes each field."""

    problem: ProblemSettings
    data: DataFacts
    method: MethodSettings
    seed: int
    numerics: int
    variant: dict[str, object]
    optimum: OptimumFacts
    status: Literal["finished", "diverged"]
    command: tuple[str, ...]
    versions: dict[str, str]
    defaults: dict[str, object] | None = None  # the keys of a user's own classes that the identity leaves out
    metrics: MetricSources | None = None
    values: RuleValues | None = None
    own_loss: str | None = None  # that of a user's problem which does not take the key `loss`

    @property
    def loss(self) -> str:
        return self.own_loss or self.problem.loss


@dataclass(frozen=True, eq=False)
class Record:
    header: RunHeader
    trace: Array  # a row for each `Measurement`
    x: Array | None = None  # a pack holds no iterates
    scores: Array | None = None  # a `Score` for each row of the trace, where there are test rows
    noise_limit: float | None = None  # of its problem, where that has been computed
    metrics: Mapping[str, Array] = field(default_factory=dict)  # each with a value for each row of the trace

    @cached_property
    def identity(self) -> Identity:
        return Identity.of(self.header.problem, self.header.data, self.header.method, self.header.numerics)

    @property
    def id(self) -> str:
        return self.identity.run(self.header.seed)

    def column(self, name: str) -> Array:
        """A measurement, test score or metric at each evaluation. It is all NaN if the run has not recorded it."""
        if name in Measurement._fields:
            return self.trace[:, Measurement._fields.index(name)]
        if name in Score._fields and self.scores is not None:
            return self.scores[:, Score._fields.index(name)]
        return self.metrics[name] if name in self.metrics else np.full(len(self.trace), np.nan)

    def with_metrics_of(self, other: "Record") -> "Record":
        """Add the metrics of another record of the same run, whose values replace any of the same name."""
        if not other.metrics or len(other.trace) != len(self.trace):
            return self
        header = replace(self.header, metrics=(self.header.metrics or {}) | (other.header.metrics or {}))
        return dataclasses.replace(self, header=header, metrics={**self.metrics, **other.metrics})

    @property
    def scale(self) -> float:
        """The size of F."""
        return self.header.optimum.scale or scale_of(self.column("objective")[0])

    @property
    def last_epoch(self) -> int:
        return int(self.column("epoch")[-1])

    @property
    def ends_far_above_start(self) -> bool:
        """Whether F ends far above its start, though the run does not count as diverged."""
        objective = self.column("objective")
        return self.header.status == "finished" and is_far_above(objective[-1], objective[0], self.scale)

    @property
    def accuracy(self) -> float:
        """The smallest gap that means anything. The stored one may be from a release that took F to be of size 1."""
        optimum = self.header.optimum
        if optimum.value is None or self.scale == 1:
            return optimum.error
        return accuracy(optimum.value, optimum.bound, optimum.evaluation_error, self.scale)


def has_metrics(stored: MetricSources | None, wanted: MetricSources | None) -> bool:
    return (wanted or {}).items() <= (stored or {}).items()


def further_columns(records: Iterable[Record]) -> list[str]:
    """The test scores and the metrics that any of the records has."""
    records = list(records)
    scores = Score._fields if any(record.scores is not None for record in records) else ()
    return [*scores, *sorted({name for record in records for name in record.metrics})]


def warn_of_mixed_metrics(records: Iterable[Record]) -> None:
    sources = {source for record in records for source in (record.header.metrics or {}).items()}
    for name, versions in Counter(name for name, _ in sources).items():
        if versions > 1:
            log.warning(
                "warning: the metric %s comes from %d versions of its code: give the older sweeps again", name, versions
            )


def limits_of(records: Iterable[Record]) -> dict[str, float]:
    """The noise limits that any of the records has, by problem."""
    return {record.identity.problem: record.noise_limit for record in records if record.noise_limit}


def with_limits(records: Iterable[Record], limits: Mapping[str, float]) -> list[Record]:
    if not limits:
        return list(records)
    found = ((record, limits.get(record.identity.problem) or record.noise_limit) for record in records)
    # A copy would have to hash its identity again.
    return [one if limit == one.noise_limit else dataclasses.replace(one, noise_limit=limit) for one, limit in found]


def merged(records: Iterable[Record]) -> list[Record]:
    """Each run once, from its first record that has weights or else its first, with what its others add."""
    records, kept = sorted(records, key=lambda record: record.x is None), dict[str, Record]()
    for record in records:
        first = kept.setdefault(record.id, record)
        kept[record.id] = first.with_metrics_of(record).with_metrics_of(first)
    return with_limits(kept.values(), limits_of(records))


def measured_arrays(trace: Array, scores: Array | None, metrics: Mapping[str, Array]) -> dict[str, Array]:
    """A run's measurements, under their names in a record or a checkpoint."""
    arrays = {"trace": trace} | {f"metric.{name}": values for name, values in metrics.items()}
    return arrays if scores is None else arrays | {"scores": scores}


def _up_to_date(header: RunHeader) -> RunHeader:
    if not (unsaid := left_unsaid(header.method.settings)):
        return header
    return replace(
        header,
        method=replace(header.method, settings=spelt_out(header.method.settings)),
        variant=header.variant | unsaid,
        command=(*header.command, *(f"++{key}={value}" for key, value in unsaid.items())),
    )


def checked_record(
    stored: Archive,
    header: RunHeader,
    trace: Array,
    x: Array | None,
    scores: Array | None,
    metrics: Mapping[str, Array],
) -> Record:
    """A record, if its arrays have the epochs that its header says. A diverged run has only the first of them."""
    if trace.dtype.kind != "f" or trace.ndim != 2 or len(trace) == 0 or trace.shape[1] != len(Measurement._fields):
        raise stored.layout_error(f"a trace has the shape {trace.shape}")
    last, every = Measurement(*trace[-1]), max(header.method.eval_every, 1)
    is_spent = header.method.budget.is_spent(last.epoch, last.passes) or header.method.stop_gap is not None
    end = min(last.epoch, header.method.epochs) if is_spent else math.inf
    has_its_epochs = np.array_equal(trace[:, 0], np.minimum(every * np.arange(len(trace)), end))
    if not has_its_epochs or (header.status == "finished" and not is_spent):
        raise stored.layout_error("a trace does not have the epochs of its header")
    if scores is not None and scores.shape != (len(trace), len(Score._fields)):
        raise stored.layout_error(f"a run's test scores have the shape {scores.shape}")
    if any(values.shape != (len(trace),) for values in metrics.values()):
        raise stored.layout_error("a metric does not have a value for each row of its trace")
    return Record(_up_to_date(header), trace, x, scores, metrics=metrics)

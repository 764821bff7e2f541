"""An output folder: where each of its files lies, and its records."""

from dataclasses import dataclass, field
from pathlib import Path

from catalyst_exp.results import archive
from catalyst_exp.results.headers import OptimumFacts
from catalyst_exp.results.optima import Limit, read_limit, reconciled
from catalyst_exp.results.records import (
    Identity,
    MetricSources,
    Record,
    RunHeader,
    checked_record,
    has_metrics,
    measured_arrays,
    with_limits,
)

RECORDS, CHECKPOINTS, STATES, OPTIMA, LIMITS = "runs", "checkpoints", "states", "optima", "limits"


@dataclass(frozen=True)
class Store:
    """An output folder. A record only gains metrics, so each is read once. With `read_only`, damage stays put."""

    folder: Path
    read_only: bool = False
    _records: dict[str, Record] = field(default_factory=dict, repr=False, compare=False)
    _damaged: set[str] = field(default_factory=set, repr=False, compare=False)

    def record_path(self, run: str) -> Path:
        return self.folder / RECORDS / f"{run}.npz"

    def checkpoint_path(self, run: str) -> Path:
        return self.folder / CHECKPOINTS / f"{run}.npz"

    def state_path(self, identity: Identity, seed: int) -> Path:
        return self.folder / STATES / f"{identity.lineage}-{seed}.npz"

    def _optimum_path(self, problem: str) -> Path:
        return self.folder / OPTIMA / f"{problem}.npz"

    def _optimum_checkpoint_path(self, problem: str) -> Path:
        return self.checkpoint_path(f"optimum-{problem}")

    def optimum_path(self, identity: Identity) -> Path:
        return self._optimum_path(identity.problem)

    def optimum_checkpoint_path(self, identity: Identity) -> Path:
        return self._optimum_checkpoint_path(identity.problem)

    def optimum(self, problem: str) -> OptimumFacts | None:
        stored = archive.read(self._optimum_path(problem), repair=not self.read_only)
        return stored.header(OptimumFacts) if stored else None

    def problem_paths(self, problem: str) -> list[Path]:
        """What a problem's runs share."""
        return [self._optimum_path(problem), self._optimum_checkpoint_path(problem), self.limit_path(problem)]

    def limit_path(self, problem: str) -> Path:
        return self.folder / LIMITS / f"{problem}.npz"

    def limit(self, problem: str) -> Limit | None:
        return read_limit(self.limit_path(problem), repair=not self.read_only)

    def has_begun(self, identity: Identity) -> bool:
        """Whether anything is stored for a series, or for a shorter one that it could go on from."""
        stems = f"{RECORDS}/{identity.series}", f"{CHECKPOINTS}/{identity.series}", f"{STATES}/{identity.lineage}"
        return any(any(self.folder.glob(f"{stem}-*.npz")) for stem in stems)

    def add(self, record: Record) -> None:
        """Store a run. One that is there already only gains the metrics."""
        if (earlier := self.record(record.id)) and len(earlier.trace) == len(record.trace):
            record = earlier.with_metrics_of(record)
        assert record.x is not None
        arrays = measured_arrays(record.trace, record.scores, record.metrics) | {"x": record.x}
        archive.write(self.record_path(record.id), record.header, arrays)
        self._records.pop(record.id, None)

    def _read(self, run: str) -> None:
        if not (path := self.record_path(run)).exists():
            return  # not damaged: a job may yet write it
        if stored := archive.read(path, repair=not self.read_only):
            header, trace, x = stored.header(RunHeader), stored.array("trace"), stored.array("x")
            metrics = {name: stored.array(f"metric.{name}") for name in header.metrics or ()}
            self._records[run] = checked_record(stored, header, trace, x, stored.arrays.get("scores"), metrics)
        elif self.read_only:
            self._damaged.add(run)

    def record(self, run: str, metrics: MetricSources | None = None) -> Record | None:
        """A run's record, unless it lacks any of these `metrics`."""

        def known() -> Record | None:
            record = self._records.get(run)
            return record if record and has_metrics(record.header.metrics, metrics) else None

        if known() is None and run not in self._damaged:
            self._read(run)
        return known()

    def records(self) -> list[Record]:
        found = (self.record(path.stem) for path in sorted(self.folder.glob(f"{RECORDS}/*.npz")))
        limits = {path.stem: self.limit(path.stem) for path in self.folder.glob(f"{LIMITS}/*.npz")}
        values = {problem: limit.value for problem, limit in limits.items() if limit and limit.value}
        return with_limits(reconciled({record.id: record for record in found if record}.values(), self.optimum), values)

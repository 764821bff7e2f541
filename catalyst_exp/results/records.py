"""A finished run, and what identifies it."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from catalyst_exp.arrays import Array
from catalyst_exp.files import digest
from catalyst_exp.problems.scale import accuracy, scale_of
from catalyst_exp.problems.scoring import Score
from catalyst_exp.results.archive import Archive
from catalyst_exp.results.headers import DataFacts, Header, MethodSettings, OptimumFacts, ProblemSettings, to_json
from catalyst_exp.solvers.driver import Measurement

NUMERICS = 1  # raise it whenever a change alters any run's numbers, so that old and new are never mixed
# A figure's choices, and their trace columns.
X_AXES = {"epochs": "epoch", "passes": "passes", "seconds": "seconds"}
Y_AXES = ("gap", "objective", *Score._fields)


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
        endless = replace(method, epochs=0)
        return cls(digest([problem_id, to_json(method)]), digest([problem_id, to_json(endless)]), problem_id)

    def run(self, seed: int) -> str:
        return f"{self.series}-{seed}"


class RunHeader(Header, frozen=True):
    """docs/results-format.md describes each field."""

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


@dataclass(frozen=True, eq=False)
class Record:
    header: RunHeader
    trace: Array  # a row for each `Measurement`
    x: Array | None = None  # a pack holds no iterates
    scores: Array | None = None  # a `Score` for each row of the trace, where there are test rows
    noise_limit: float | None = None  # of its problem, where that has been computed

    @cached_property
    def identity(self) -> Identity:
        return Identity.of(self.header.problem, self.header.data, self.header.method, self.header.numerics)

    @property
    def id(self) -> str:
        return self.identity.run(self.header.seed)

    def column(self, name: str) -> Array:
        if name not in Score._fields:
            return self.trace[:, Measurement._fields.index(name)]
        return np.full(len(self.trace), np.nan) if self.scores is None else self.scores[:, Score._fields.index(name)]

    @property
    def scale(self) -> float:
        """The size of F."""
        return self.header.optimum.scale or scale_of(self.column("objective")[0])

    @property
    def accuracy(self) -> float:
        """The smallest gap that means anything. The stored one may be from a release that took F to be of size 1."""
        optimum = self.header.optimum
        if optimum.value is None or self.scale == 1:
            return optimum.error
        return accuracy(optimum.value, optimum.bound, optimum.evaluation_error, self.scale)


def limits_of(records: Iterable[Record]) -> dict[str, float]:
    """The noise limits that any of the records has, by problem."""
    return {record.identity.problem: record.noise_limit for record in records if record.noise_limit}


def with_limits(records: Iterable[Record], limits: Mapping[str, float]) -> list[Record]:
    if not limits:
        return list(records)
    found = ((record, limits.get(record.identity.problem)) for record in records)
    return [dataclasses.replace(record, noise_limit=limit) if limit else record for record, limit in found]


def checked_record(
    stored: Archive, header: RunHeader, trace: Array, x: Array | None = None, scores: Array | None = None
) -> Record:
    """A finished run has been evaluated at the epochs that its header says, and a diverged one at the first of them."""
    epochs, every = header.method.epochs, max(header.method.eval_every, 1)
    if trace.dtype.kind != "f" or trace.ndim != 2 or len(trace) == 0 or trace.shape[1] != len(Measurement._fields):
        raise stored.layout_error(f"a trace has the shape {trace.shape}")
    has_its_epochs = np.array_equal(trace[:, 0], np.minimum(every * np.arange(len(trace)), epochs))
    if not has_its_epochs or (header.status == "finished" and trace[-1, 0] != epochs):
        raise stored.layout_error("a trace does not have the epochs of its header")
    if scores is not None and scores.shape != (len(trace), len(Score._fields)):
        raise stored.layout_error(f"a run's test scores have the shape {scores.shape}")
    return Record(header, trace, x, scores)

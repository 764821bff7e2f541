"""What describes a run, as frozen classes that become JSON only at the file.

A field with a default is left out of the JSON while it has that value. A run's identity is a hash of that JSON,
so a new field must have a default, and then changes the identity of no stored run. msgspec knows a default by `is`,
so it must be None, a bool or an empty tuple, and never a number.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal, TypeAlias, TypeVar

import msgspec

from catalyst_exp.solvers.driver import Budget

T = TypeVar("T")
Scalar: TypeAlias = str | bool | int | float | None


class Section(Mapping[str, object]):
    """The settings of a config group, such as a method. Its keys are those of a class that may be the user's."""

    OWN_KEYS = ("name", "_target_", "decay", "averaging")  # which the pipeline reads, and the class does not

    def __init__(self, values: Mapping[str, object]) -> None:
        self._values = dict(values)

    def __getitem__(self, key: str) -> object:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Section({self._values})"

    @property
    def name(self) -> str:
        return str(self.get("name"))

    @property
    def target(self) -> str | None:
        """The class to build, if there is one."""
        return None if self.get("_target_") is None else str(self["_target_"])

    @property
    def arguments(self) -> dict[str, object]:
        return {key: value for key, value in self.items() if key not in self.OWN_KEYS}

    def having(self, **changes: object) -> "Section":
        return Section(self._values | changes)


def flatten(value: object, prefix: str) -> dict[str, object]:
    """Nested settings under their dotted keys."""
    if not isinstance(value, Mapping):
        return {prefix: value}
    return {name: leaf for key, part in value.items() for name, leaf in flatten(part, f"{prefix}.{key}").items()}


class Header(msgspec.Struct, frozen=True, omit_defaults=True):
    pass


class Hashed(Header, frozen=True, forbid_unknown_fields=True):
    """Part of an identity. To skip a field of a later release would be to mistake one run for another."""


class Schedule(Hashed, frozen=True):
    start: int
    factor: float
    by: str


class Protocol(Hashed, frozen=True):
    name: str
    dropout: Literal["features", "gradient"]
    kappa: Scalar
    schedule: Schedule


class ProblemSettings(Hashed, frozen=True):
    loss: str
    mu: str
    delta: float
    penalty: Section
    protocol: Protocol
    evaluation: str
    masks: int
    optimum: str
    code: tuple[str, ...] = ()  # checksums of the user's own files
    huber_threshold: float | None = None  # for that loss alone
    intercept: bool = False
    builder: Section | None = None  # the config group `problem`, unless it is the linear model

    @property
    def title(self) -> str:
        """The main settings in words. A user's function need not use the default loss, so that is left out."""
        loss = "" if self.builder and self.loss == "logistic" else f"{self.loss} "
        return f"{loss}mu={self.mu} delta={self.delta:g}"


class MethodSettings(Hashed, frozen=True):
    label: str
    settings: Section
    restart: Section
    epochs: int
    eval_every: int
    code: tuple[str, ...] = ()
    passes: float | None = None  # which end a run, if its epochs do not first
    stop_gap: float | None = None  # which ends it sooner still
    revision: int = 0  # of the method's own steps, so that a change to one method leaves the others' runs valid

    @property
    def budget(self) -> Budget:
        return Budget(self.epochs, self.passes or math.inf)

    @property
    def dotted(self) -> dict[str, object]:
        """The settings under the keys that a command line gives them."""
        return flatten(self.settings, "method") | flatten(self.restart, "restart")


class DataFacts(Header, frozen=True):
    name: str
    kind: str
    description: str
    note: str
    choice: str  # the value of `dataset` that asked for it
    shape: tuple[int, int]
    fingerprint: str
    reading: tuple[str, ...] = ()  # for a user's file: what was read, and how
    non_zeros: int | None = None  # where the rows are stored sparse
    test_rows: int | None = None
    classes: tuple[str, ...] = ()  # under the multinomial loss, in the order of their weights


class OptimumFacts(Header, frozen=True):
    value: float | None  # None where F* is the least value seen
    error: float
    bound: float
    evaluation_error: float
    evaluation: str
    note: str
    seconds: float | None = None
    scale: float | None = None  # the size of F, where F(0) does not tell it
    undercut: float | None = None  # the value of a run below an earlier F*, for which this one was solved for again

    @classmethod
    def unsolved(cls, evaluation: str, note: str = "F* is the least value seen") -> "OptimumFacts":
        return cls(None, math.inf, math.inf, math.inf, evaluation, note)


class RuleValues(Header, frozen=True):
    """What the rules in a run's settings came to on its data."""

    smoothness: float  # L, without μ
    kappa_value: float | None = None  # of the first stage
    l1_weight: float | None = None


def to_json(value: object) -> Any:
    return msgspec.to_builtins(value, enc_hook=dict)


def _untyped(kind: type, value: object) -> object:
    """msgspec asks this about the two types that it does not know: `object` and `Section`."""
    if kind is not Section:
        return value
    if not isinstance(value, Mapping):
        raise TypeError(f"Expected a section of settings, got {value!r}")
    return Section(value)


def from_json(value: object, kind: type[T]) -> T:
    """Convert JSON to a class. It raises `msgspec.ValidationError` if a field is missing or of another type."""
    return msgspec.convert(value, kind, dec_hook=_untyped)

"""What every reader gives: rows under named or numbered columns. What to make of them is decided after it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import ClassVar, NamedTuple

from catalyst_exp.datasets.preparation.labels import fold
from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array
from catalyst_exp.problems.inputs import Matrix
from catalyst_exp.quoting import listing, setting

SAMPLE = 200  # rows that settle a layout


class WordError(DataError):
    """A word stands in a column of numbers."""

    def __init__(self, message: str, column: int) -> None:
        super().__init__(message)
        self.column = column


@dataclass(frozen=True)
class Columns:
    path: Path
    count: int
    names: Sequence[str] = ()  # none where there is no header

    def name(self, j: int) -> str:
        return self.names[j].strip() if self.names else ""

    def show(self, j: int) -> str:
        return self.name(j) or str(j + 1)

    def show_all(self, places: Iterable[int]) -> str:
        return listing([self.show(j) for j in places])

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for j, name in enumerate(self.names):
            if name.strip():
                places.setdefault(fold(name), []).append(j)
        return places

    def _named(self, wanted: object) -> list[int]:
        return self._places.get(fold(wanted)) or self._places.get(fold(wanted).lstrip("# "), [])

    def numbered(self, wanted: object) -> int | None:
        if isinstance(wanted, int) and not isinstance(wanted, bool) and 1 <= abs(wanted) <= self.count:
            return (wanted - (wanted > 0)) % self.count
        return None

    def find(self, key: str, wanted: object) -> int:
        """A column by its name, or else by its number from 1 (from the end if negative)."""
        named = self._named(wanted)
        if len(named) == 1:
            return named[0]
        if not named and (j := self.numbered(wanted)) is not None:
            return j
        advice = f"a number from 1 to {self.count}, or -1 for the last"
        if named:
            advice = "its number, one of " + ", ".join(str(j + 1) for j in named)
        elif cut := [j for j, name in enumerate(self.names) if fold(name).startswith(f"{fold(wanted)},")]:
            handle = self.handle(cut[0])  # whose comma Hydra took for a sweep or a list
            advice = setting(f"dataset.{key}", handle if key == "label" else [handle])
        elif self.names:
            advice += f", or one of {self.show_all(range(self.count))} (if a name is garbled, set dataset.encoding)"
        raise DataError(f"{self.path}: '{wanted}' in dataset.{key} fits {len(named)} columns; use {advice}")

    def handle(self, j: int) -> str | int:
        """What `find` takes for column j."""
        if self._named(self.name(j)) == [j]:
            return self.name(j)
        return j - self.count if self._named(j + 1) else j + 1

    def advice(self, key: str, places: Iterable[int]) -> str:
        return setting(f"dataset.{key}", [self.handle(j) for j in sorted(set(places))])


@dataclass(frozen=True)
class Features:
    """All columns but a few. A sparse file may have too many to list."""

    of: int
    left_out: tuple[int, ...] = ()  # in rising order

    def __len__(self) -> int:
        return self.of - len(self.left_out)

    def __iter__(self) -> Iterator[int]:
        left_out = set(self.left_out)
        return (j for j in range(self.of) if j not in left_out)

    def column(self, feature: int) -> int:
        for j in self.left_out:
            feature += j <= feature
        return int(feature)


class Block(NamedTuple):
    X: Matrix  # with NaN where a cell is missing
    labels: Array | None
    places: Array  # each row's line in a text file, or its number


@dataclass(kw_only=True)
class Table(ABC):
    """`labels` are those that a format holds apart from its columns."""

    columns: Columns
    length: int  # the number of rows, or a little over
    labels: Array | None = None
    label_source: str = ""
    remarks: list[str] = field(default_factory=list)  # on what the reader left out or assumed
    unit: str = "row"  # what `Block.places` count

    is_table: ClassVar[bool] = False  # whether people keep the label, names and row numbers among its columns

    @property
    def is_sparse(self) -> bool:
        return False

    def blank_columns(self) -> list[int]:
        """Those with neither a heading nor a value, as a spreadsheet leaves them."""
        return []

    @abstractmethod
    def sample(self, j: int) -> list[str]:
        """The first cells of column j, as text."""

    @abstractmethod
    def blocks(self, features: Features, label: int | None, rows: int | None) -> Iterator[Block]:
        """The first `rows` rows as numbers, with the cells of the column `label` as they are."""

"""What every reader gives: rows under named or numbered columns. What to make of them is decided after it."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import PLAIN, Label, NumberFormat, either_label, fold
from catalyst_exp.quoting import listing, setting

SAMPLE = 200  # rows that settle a layout


class Suspect(NamedTuple):
    """A column that cannot be a feature as it stands.

    It is "text" if it has mostly words. A word among whole numbers makes it "codes", and among fractions a "typo".
    """

    column: int
    kind: Literal["text", "codes", "typo", "id", "large id", "empty"]
    fault: str

    @property
    def may_be_categorical(self) -> bool:
        return self.kind in ("text", "codes")


class SuspectError(DataError):
    def __init__(self, suspects: Sequence[Suspect]) -> None:
        super().__init__("; ".join(suspect.fault for suspect in suspects))
        self.suspects = suspects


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
        return self._places.get(fold(wanted)) or self._places.get(fold(wanted).lstrip("# ").strip("'"), [])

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
    categories: Sequence[Sequence[str]] = ()  # the cells of each categorical column


@dataclass(kw_only=True)
class Table(ABC):
    """A file's cells, in any format. `labels` are those that the format holds apart from its columns."""

    columns: Columns
    length: int  # the number of rows, or a little over
    labels: Array | None = None
    label_source: str = ""
    label_format: NumberFormat | None = None  # of those labels, if they are text
    declared_categorical: Sequence[int] = ()  # the columns that the file itself calls so
    declared_index: Sequence[int] = ()
    remarks: list[str] = field(default_factory=list)  # on what the reader left out or assumed
    unit: str = "row"  # what `Block.places` count

    is_table: ClassVar[bool] = False  # whether people keep the label, names and row numbers among its columns

    @property
    def is_sparse(self) -> bool:
        return False

    def blank_columns(self) -> list[int]:
        """The columns with neither a heading nor a value, as a spreadsheet leaves them."""
        return []

    def number_format(self, features: Iterable[int], label: int | None) -> NumberFormat:
        """How these columns write their numbers."""
        return PLAIN

    def text_columns(self, places: Iterable[int]) -> list[Suspect]:
        """The given columns whose first cells are mostly words."""
        return []

    @abstractmethod
    def sample(self, j: int) -> list[str]:
        """The first cells of column j, as text."""

    @abstractmethod
    def whole_columns(self, places: Sequence[int], rows: int | None) -> Iterator[list[Sequence[object]]]:
        """The cells of some columns, a block of rows at a time."""

    @abstractmethod
    def blocks(
        self, features: Features, label: int | None, rows: int | None, categorical: Sequence[int] = ()
    ) -> Iterator[Block]:
        """The first `rows` rows as numbers, with the cells of the label and of `categorical` columns as they are."""

    def value_counts(
        self, places: Iterable[int], most: int, rows: int | None, value: Callable[[object], Label] = either_label
    ) -> dict[int, Counter[Label]]:
        """Count the values of the given columns that have at most `most`, apart from the missing one."""
        # The first cells rule most columns out, and then there may be nothing to read.
        places = [j for j in places if len(set(map(value, self.sample(j)[:rows])) - {""}) <= most]
        counts = {j: Counter[Label]() for j in places}
        for block in self.whole_columns(places, rows) if places else ():
            for j, cells in zip(places, block, strict=True):
                for spelling, count in Counter(cells).items() if j in counts else ():
                    counts[j][value(spelling)] += count
            counts = {j: found for j, found in counts.items() if len(found.keys() - {""}) <= most}
        return counts

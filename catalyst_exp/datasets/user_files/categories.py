"""Categorical columns, each replaced by an indicator column for every level: a text that its cells hold."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.user_files.readers.table import Table
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import PLAIN, is_whole, label_order, look_alikes
from catalyst_exp.quoting import counted, listing

MOST_LEVELS = 1000


def level_of(cell: object) -> str:
    """The cell as it is written, or "" if it is missing."""
    return "" if PLAIN.label(cell) == "" else unicodedata.normalize("NFC", str(cell))


def _quoted(levels: Sequence[str]) -> str:
    return listing([f"'{level}'" for level in levels], most=5)


@dataclass
class Categories:
    """One column. A missing cell, or a level that training lacks, leaves all its indicators at zero."""

    name: str
    counts: Counter[str]  # in training
    read: Counter[str] = field(default_factory=Counter)  # in all the cells that have been encoded

    def __post_init__(self) -> None:
        self.levels = sorted(self.counts.keys() - {""}, key=lambda level: (label_order(PLAIN.label(level)), level))
        self._places = {level: place for place, level in enumerate(self.levels)}
        self._are_whole = all(is_whole(level.strip().removesuffix(".0").removeprefix("-")) for level in self.levels)
        counts = Counter(map(self._bare, self.levels))
        self._by_bare = {self._bare(level): j for level, j in self._places.items() if counts[self._bare(level)] == 1}

    def _bare(self, level: str) -> str:
        """The level without what may differ in a test file: padding, and the .0 that pandas gives to whole codes."""
        return level.strip().removesuffix(".0" if self._are_whole else "")

    def _place(self, level: str) -> int:
        return self._places.get(level, self._by_bare.get(self._bare(level), -1))

    def indicators(self, cells: Sequence[str]) -> Array:
        self.read.update(levels := list(map(level_of, cells)))
        return np.asarray(np.array(list(map(self._place, levels)))[:, None] == np.arange(len(self.levels)))

    def remarks(self) -> Iterator[str]:
        shown = listing([level.strip() for level in self.levels], most=5)
        remark = f"column {self.name}: {counted(len(self.levels), 'indicator')} ({shown})"
        if self.counts[""]:
            remark += f", all zero for its {counted(self.counts[''], 'missing cell')}"
        is_like_id = len(self.levels) > max(10, 0.9 * self.counts.total())
        yield f"warning: {remark}; nearly every row has a level of its own, as with an ID" if is_like_id else remark
        if groups := list(map(_quoted, look_alikes(self.levels))):
            similar = listing(groups, most=3, joint="; ")
            yield f"warning: column {self.name} has levels that look alike, and are kept apart: {similar}"

    def remarks_on_test_rows(self, where: object) -> Iterator[str]:
        unseen = [level for level in self.read if level and self._place(level) < 0]
        count, total = sum(self.read[level] for level in unseen), self.read.total()
        if self.levels and count + self.read[""] == total:
            found = f"only {_quoted(unseen)}" if unseen else "only missing cells"
            raise DataError(
                f"{where}: column {self.name} has {found}, and none of the training file's levels, "
                f"{_quoted(self.levels)}; spell them alike, or leave the column out with dataset.drop"
            )
        if unseen:
            yield (
                f"column {self.name}: all zero in {count} of {total} rows, "
                f"for {counted(len(unseen), 'level')} that training lacks ({_quoted(unseen)})"
            )
        if self.read[""]:
            yield f"column {self.name}: all zero for its {counted(self.read[''], 'missing cell')}"


def categories_of(table: Table, places: Sequence[int], dropped: Sequence[int], rows: int | None) -> list[Categories]:
    columns, counts = table.columns, table.value_counts(places, MOST_LEVELS, rows, level_of)
    if many := [j for j in places if j not in counts]:
        raise DataError(
            f"{columns.path}: column {columns.show_all(many)} has over {MOST_LEVELS} levels, the most that a "
            f"categorical column may have; leave it out with {columns.advice('drop', [*dropped, *many])}"
        )
    return [Categories(columns.show(j), Counter({str(level): n for level, n in counts[j].items()})) for j in places]

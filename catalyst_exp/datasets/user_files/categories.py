"""Categorical columns, each replaced by an indicator column for every value that it takes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from catalyst_exp.datasets.preparation.labels import spelt
from catalyst_exp.datasets.user_files.readers.table import Table
from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array
from catalyst_exp.parsing import PLAIN, Label, label_order
from catalyst_exp.quoting import counted, listing

MOST_LEVELS = 1000


@dataclass(frozen=True)
class Indicators:
    levels: dict[int, list[Label]]  # by column. A missing cell is no level, and leaves all its indicators at zero
    remarks: list[str]

    @classmethod
    def of(cls, table: Table, places: Sequence[int], dropped: Sequence[int], rows: int | None) -> "Indicators":
        columns, counts = table.columns, table.value_counts(places, MOST_LEVELS, rows)
        if many := [j for j in places if j not in counts]:
            raise DataError(
                f"{columns.path}: column {columns.show_all(many)} has over {MOST_LEVELS} levels, the most that a "
                f"categorical column may have; leave it out with {columns.advice('drop', [*dropped, *many])}"
            )
        levels = {j: sorted(counts[j].keys() - {""}, key=label_order) for j in places}
        return cls(levels, [_remark(columns.show(j), levels[j], counts[j]) for j in places])

    def __len__(self) -> int:
        return sum(map(len, self.levels.values()))

    def append_to(self, X: Array, cells: Sequence[Sequence[str]]) -> Array:
        """`cells` has a list for each categorical column."""
        parts = [X]
        for levels, column in zip(self.levels.values(), cells, strict=True):
            values = np.array(list(map(PLAIN.label, column)), object)
            parts.append(values[:, None] == np.array(levels, object))
        return np.hstack(parts)


def _remark(name: str, levels: Sequence[Label], counts: Counter[Label]) -> str:
    remark = f"column {name}: {counted(len(levels), 'indicator')} ({listing([str(spelt(v)) for v in levels], most=5)})"
    if counts[""]:
        remark += f", all zero for its {counted(counts[''], 'missing cell')}"
    is_like_id = len(levels) > max(10, 0.9 * counts.total())
    return f"warning: {remark}; nearly every row has a level of its own, as with an ID" if is_like_id else remark

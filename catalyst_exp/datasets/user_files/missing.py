"""Missing cells: counted, and refused or left out."""

from collections import Counter

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.preparation.labels import are_missing
from catalyst_exp.datasets.preparation.storage import rows_of
from catalyst_exp.datasets.user_files.readers.table import Block, Suspect, SuspectError, Table
from catalyst_exp.datasets.user_files.roles import Roles
from catalyst_exp.errors import DataError
from catalyst_exp.problems.inputs import is_sparse
from catalyst_exp.quoting import counted, listing


def _non_finite_cells(block: Block) -> tuple[Array, Array, Array]:
    """The rows, the features and the values of the cells that are not finite."""
    if not is_sparse(block.X):
        rows, features = np.nonzero(~np.isfinite(block.X))
        return rows, features, block.X[rows, features]
    places = np.flatnonzero(~np.isfinite(block.X.data))
    return rows_of(block.X, places), block.X.indices[places], block.X.data[places]


class MissingCells:
    """The missing cells of a whole file, so that one message counts them all."""

    def __init__(self, table: Table, assigned: Roles) -> None:
        self._table, self._roles = table, assigned
        self._cells = Counter[int | None]()  # by column, with None for the label
        self._places: list[int] = []
        self._first = ""

    @property
    def has_any(self) -> bool:
        return bool(self._places)

    def _cell(self, place: int, column: int) -> str:
        return f"{self._table.unit} {place}, column {self._table.columns.show(column)}"

    def complete_rows(self, block: Block, labels: Array) -> Array:
        rows, features, values = _non_finite_cells(block)
        columns = [self._roles.features.column(feature) for feature in features.tolist()]
        for k in np.flatnonzero(np.isinf(values))[:1]:
            raise DataError(
                f"{self._table.columns.path}, {self._cell(block.places[rows[k]], columns[k])} is not finite"
            )
        incomplete = are_missing(labels)
        if columns:
            self._first = self._first or f"{self._cell(block.places[rows[0]], columns[0])} is missing"
        elif incomplete.any():
            self._first = self._first or f"{self._table.unit} {block.places[incomplete.argmax()]} has no label"
        self._cells.update([*columns, *[None] * int(incomplete.sum())])
        incomplete[rows] = True
        self._places += block.places[incomplete].tolist()
        return np.asarray(~incomplete)

    def conclude(self, missing: str, complete: int) -> list[str]:
        if not self._places:
            return []
        columns, total = self._table.columns, len(self._places) + complete
        if empty := [j for j, count in self._cells.items() if j is not None and count == total]:
            raise SuspectError([Suspect(j, "empty", f"column {columns.show(j)} is empty") for j in empty])
        counts = [f"{n} in {'the label' if j is None else columns.show(j)}" for j, n in self._cells.most_common()]
        cells, rows = counted(self._cells.total(), "missing cell"), f"{len(self._places)} of {total} rows"
        if missing == "drop" and complete >= 2:
            where = f"{self._table.unit} {listing(list(map(str, self._places)), most=5)}"
            return [f"left out: {rows} ({where}), for {cells} ({listing(counts, most=5)})"]
        ways = ["fill them in"]
        if complete >= 2:
            ways.append("leave those rows out with dataset.missing=drop")
        if mostly_missing := [j for j, count in self._cells.items() if j is not None and 2 * count > total]:
            drop = columns.advice("drop", [*self._roles.choices.dropped, *mostly_missing])
            ways.append(f"leave the emptiest columns out with {drop}")
        summary = f"The file has {cells} in {rows} ({listing(counts, most=5)})"
        raise DataError(f"{columns.path}, {self._first}. {summary}: {' or '.join(ways)}")

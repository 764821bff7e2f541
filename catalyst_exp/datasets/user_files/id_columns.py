"""Columns whose numbers are no features, though they could pass for them: IDs, and one that dwarfs all the others."""

import numpy as np

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.datasets.preparation.storage import filled_rows
from catalyst_exp.datasets.user_files.readers.table import SAMPLE, Suspect, SuspectError, Table
from catalyst_exp.datasets.user_files.roles import Roles
from catalyst_exp.problems.inputs import is_sparse

SHARE = 0.95  # of a row's norm, from which one column holds "nearly all" of it
DISTINCT = 0.9  # of its values, from which a column of whole numbers is like an ID
FEWEST_ROWS = 5  # in which a pattern of numbers means anything
_HEAD_ENTRIES = 2**20


def _largest(X: Matrix) -> tuple[Array, Array]:
    """The feature and the value of each entry that holds nearly all of its row's norm."""
    if is_sparse(X):
        sizes = np.abs(X.data.astype(float))
        starts, lengths = filled_rows(X)
        if not starts.size:
            return np.empty(0, int), np.empty(0)
        shares = sizes / np.repeat(np.maximum.reduceat(sizes, starts), lengths)
        places = np.flatnonzero((shares == 1) & np.repeat(np.add.reduceat(shares**2, starts) <= SHARE**-2, lengths))
        return X.indices[places], X.data[places].astype(float)
    X = np.asarray(X, float)
    features = np.abs(X).argmax(axis=1)
    values = X[np.arange(len(X)), features]
    shares = X / values[:, None]
    holds = np.einsum("ij,ij->i", shares, shares) <= SHARE**-2
    return features[holds], values[holds]


def _are_whole(values: Array) -> bool:
    return bool((values == np.round(values)).all())


class IdDetector:
    """Looks at the numbers as they stream past, before any row is scaled. It needs no names, and suits any format."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self._table, self._roles, self._rows = table, roles, 0
        self._head: list[Array] = []
        self._first: list[Array] = []
        self._largest: list[tuple[Array, Array]] = []

    def see_every_row(self, X: Matrix) -> None:
        """Look at all rows, also those with a missing cell, without which a count would have gaps."""
        if is_sparse(X) or not X.shape[1]:
            return
        if (wanted := min(SAMPLE, max(FEWEST_ROWS, _HEAD_ENTRIES // X.shape[1])) - sum(map(len, self._head))) > 0:
            self._head.append(np.array(X[:wanted], float))
        self._first.append(np.array(X[:, 0], float))

    def see(self, X: Matrix) -> None:
        with np.errstate(invalid="ignore"):  # an empty row has no shares
            self._largest.append(_largest(X))
        self._rows += X.shape[0]

    def _row_numbers(self) -> list[int]:
        """The features that count up, and a first one that numbers the rows in another order or with gaps."""
        if sum(map(len, self._head)) < FEWEST_ROWS:
            return []
        head, every = np.concatenate(self._head), np.concatenate(self._first)
        starts, first = head - np.arange(len(head))[:, None], every[np.isfinite(every)]  # where each count would start
        lowest, is_filled = np.fmin.reduce(starts), np.isfinite(head).sum(axis=0) >= FEWEST_ROWS
        features = set(np.flatnonzero(is_filled & (lowest == np.fmax.reduce(starts)) & (lowest % 1 == 0)).tolist())
        if first.size >= FEWEST_ROWS and _are_whole(first) and first.min() >= 0 and np.unique(first).size == first.size:
            is_shuffled = first.size >= 2 * FEWEST_ROWS and np.ptp(first) < every.size
            if is_shuffled or (self._table.is_table and not self._table.columns.names and self._is_first_column()):
                features.add(0)
        return sorted(features)

    def _is_first_column(self) -> bool:
        return self._roles.features.column(0) == 0

    def _dominant_column(self) -> tuple[int, bool] | None:
        """The column that holds nearly all of most rows' norm, and whether it is like an ID."""
        features, values = (np.concatenate(parts) for parts in zip(*self._largest, strict=True))
        is_alone = len(self._roles.features) == 1 and not self._roles.categorical
        is_numeric = features < len(self._roles.features)  # the indicators come after those
        features, values = features[is_numeric], values[is_numeric]
        if is_alone or not features.size:
            return None
        candidates, counts = np.unique(features, return_counts=True)
        if 2 * counts.max() <= self._rows:
            return None
        values = values[features == (feature := candidates[counts.argmax()])]
        is_like_id = _are_whole(values) and np.unique(values).size >= DISTINCT * values.size
        return self._roles.features.column(feature), is_like_id and self._rows >= FEWEST_ROWS

    def conclude(self, *, is_standardized: bool) -> list[str]:
        """Refuses an ID, and returns any warning."""
        table, roles = self._table, self._roles
        if ids := [j for j in map(roles.features.column, self._row_numbers()) if not roles.is_kept(j)]:
            faults = {j: f"column {table.columns.show(j)} looks like an ID or a row number" for j in ids}
            raise SuspectError([Suspect(j, "id", fault) for j, fault in faults.items()])
        if (found := self._dominant_column()) is None:
            return []
        j, is_like_id = found
        name, drop = table.columns.show(j), table.columns.advice("drop", [*roles.choices.dropped, j])
        is_suspect = is_like_id and not roles.is_kept(j)
        if is_standardized:
            warning = f"warning: column {name} looks like an ID; if it is one, leave it out with {drop}"
            return [warning] if is_suspect else []
        if is_suspect:
            fault = f"column {name} looks like an ID, and holds nearly all of most rows' norm"
            raise SuspectError([Suspect(j, "large id", fault)])
        leave_out = "" if j in roles.choices.kept else f"leave it out with {drop} or "
        return [
            f"warning: column {name} holds nearly all of most rows' norm, so the others hardly count; "
            f"{leave_out}give all columns one scale with dataset.standardize=true"
        ]

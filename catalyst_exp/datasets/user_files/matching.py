"""Finding the training file's columns in a test file: by name where both have a header, and else by place."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.datasets.user_files.readers.libsvm import LibsvmTable
from catalyst_exp.datasets.user_files.readers.table import Columns, Features, Table
from catalyst_exp.datasets.user_files.roles import Roles
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import fold


class Matched(NamedTuple):
    table: Table
    roles: Roles  # in its own columns
    order: Array | None = None  # the place of each of training's numeric features among its own

    def in_training_order(self, X: Matrix) -> Matrix:
        return X if self.order is None else X[:, np.append(self.order, np.arange(self.order.size, X.shape[1]))]


def _keys(names: Sequence[str], spelling: Callable[[str], str]) -> list[tuple[str, int]]:
    """Each name, with the number of times that it has come before."""
    seen, keys = Counter[str](), []
    for name in map(spelling, names):
        keys.append((name, seen[name]))
        seen[name] += 1
    return keys


def _places(ours: Columns, theirs: Columns) -> dict[int, int]:
    """The place of each column in the test file. Case counts only if it tells some of the names apart."""
    is_telling = len(set(map(fold, ours.names))) < len(set(map(str.strip, ours.names)))
    spelling: Callable[[str], str] = str.strip if is_telling else fold
    found = {key: j for j, key in enumerate(_keys(theirs.names, spelling))}
    return {j: found[key] for j, key in enumerate(_keys(ours.names, spelling)) if key in found}


def _by_name(test: Table, training: Table, roles: Roles) -> Matched:
    ours, theirs = training.columns, test.columns
    places, labels = _places(ours, theirs), [] if roles.label is None else [roles.label]
    if absent := [j for j in (*roles.features, *roles.categorical, *labels) if j not in places]:
        raise DataError(
            f"{theirs.path} has no column {ours.show_all(absent)}, which {ours.path.name} has: "
            f"its own are {theirs.show_all(range(theirs.count))}"
        )
    if extra := sorted(set(range(theirs.count)) - set(places.values()) - set(test.blank_columns())):
        test.remarks.append(f"left out: column {theirs.show_all(extra)}, which the training file lacks")
    features = [places[j] for j in roles.features]
    own = replace(
        roles,
        features=Features(theirs.count, tuple(sorted(set(range(theirs.count)) - set(features)))),
        label=None if roles.label is None else places[roles.label],
        categorical=tuple(places[j] for j in roles.categorical),
        choices=replace(roles.choices, dropped=[places[j] for j in roles.choices.dropped if j in places]),
    )
    return Matched(test, own, np.argsort(np.argsort(features)))


def matched(test: Table, training: Table, roles: Roles) -> Matched:
    if isinstance(training, LibsvmTable) and isinstance(test, LibsvmTable):
        return Matched(test.in_columns_of(training), roles)
    ours, theirs = training.columns, test.columns
    holds_labels_alike = (training.labels is None) == (test.labels is None)
    if ours.names and theirs.names and holds_labels_alike:
        return _by_name(test, training, roles)
    if ours.count != theirs.count or not holds_labels_alike:
        advice = f"give it the format and the columns of {ours.path.name}"
        raise DataError(f"{theirs.path} has {theirs.count} columns, against {ours.count} for training: {advice}")
    if ours.names or theirs.names:
        test.remarks.append("its columns are matched by place, as only one of the two files has a header")
    return Matched(test, roles)

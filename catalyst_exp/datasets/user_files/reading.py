"""From a user's file to rows and labels, by one path for every format, with an account of what was read."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from catalyst_exp.datasets.preparation import limits
from catalyst_exp.datasets.settings import Blocks, FileSettings
from catalyst_exp.datasets.user_files.categories import Indicators
from catalyst_exp.datasets.user_files.id_columns import IdDetector
from catalyst_exp.datasets.user_files.label_parser import LabelParser
from catalyst_exp.datasets.user_files.missing import MissingCells
from catalyst_exp.datasets.user_files.readers import opened
from catalyst_exp.datasets.user_files.readers.libsvm import LibsvmTable
from catalyst_exp.datasets.user_files.readers.table import Block, Suspect, SuspectError, Table
from catalyst_exp.datasets.user_files.roles import Roles, assign
from catalyst_exp.datasets.user_files.suspects import refusal, suspects_in_sample
from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array
from catalyst_exp.parsing import fold


def _labelled(table: Table, roles: Roles, settings: FileSettings) -> Iterator[tuple[Block, Array]]:
    path, done = table.columns.path, 0
    numbers = table.number_format(roles.features, roles.label)
    parse = LabelParser(path, table.label_format or numbers, are_targets=settings.real_targets)
    for block in table.blocks(roles.features, roles.label, settings.rows, roles.categorical):
        count = len(block.places)
        labels = block.labels if table.labels is None else table.labels[done : done + count]
        done += count
        if labels is not None and len(labels) == count:
            yield block, parse(labels)
    parse.refuse_lists()
    if table.labels is not None and (len(table.labels) < done or (len(table.labels) > done and done != settings.rows)):
        raise DataError(f"{path} has {done} rows, but {table.label_source} has {len(table.labels)} labels")


def _complete_rows(
    table: Table, roles: Roles, indicators: Indicators, missing: MissingCells, settings: FileSettings
) -> Blocks:
    for block, labels in _labelled(table, roles, settings):
        wanted = missing.complete_rows(block, labels)
        X = indicators.append_to(block.X, block.categories) if roles.categorical else block.X
        if wanted.any() and X.shape[1]:
            yield (X, labels) if wanted.all() else (X[wanted], labels[wanted])


def _rows(table: Table, roles: Roles, settings: FileSettings, remarks: list[str]) -> Blocks:
    path = table.columns.path
    if suspects := suspects_in_sample(table, roles.features, roles.is_kept):
        raise SuspectError(suspects)
    indicators = Indicators.of(table, roles.categorical, roles.choices.dropped, settings.rows)
    width = len(roles.features) + len(indicators)
    if not table.is_sparse and settings.storage != "sparse":
        limits.require_dense(path, table.length, width, settings)
    limits.require_width(path, width)
    missing, detector, complete = MissingCells(table, roles), IdDetector(table, roles), 0
    for X, labels in _complete_rows(table, roles, indicators, missing, settings):
        detector.see(X)
        complete += len(labels)
        yield X, labels
    left_out = missing.conclude(settings.missing, complete)
    if complete < 2:
        raise DataError(f"{path} holds no table: it needs at least two rows")
    warnings = detector.conclude(is_standardized=settings.standardize)
    remarks[:] = [*roles.remarks, *table.remarks, *indicators.remarks, *left_out, *warnings]


def _all_suspects(table: Table, roles: Roles, settings: FileSettings, known: Sequence[Suspect] = ()) -> list[Suspect]:
    """One suspect can hide another, so the file is read again without those that are known, until none is left."""
    suspects = list(known)
    with suppress(DataError):  # a fault of another kind is for a later reading to name
        while True:
            try:
                deque(_rows(table, roles.without([suspect.column for suspect in suspects]), settings, []), maxlen=0)
                break
            except SuspectError as error:
                suspects += error.suspects
    return suspects


def _roles(table: Table, settings: FileSettings) -> Roles:
    roles = assign(table, settings)
    if settings.categorical != "auto":
        return roles
    texts = [one.column for one in _all_suspects(table, roles, settings) if one.may_be_categorical]
    return roles.with_categorical(texts)


def read_file(path: Path, settings: FileSettings, remarks: list[str]) -> Blocks:
    """Once the rows are through, `remarks` says how they were read."""
    with opened(path, settings) as table:
        roles = _roles(table, settings)
        try:
            yield from _rows(table, roles, settings, remarks)
        except SuspectError as error:
            suspects = _all_suspects(table, roles, settings, error.suspects)
            raise refusal(table, suspects, roles.choices, settings.rows) from None


def _in_columns_of(table: Table, test: Table) -> Table:
    if isinstance(table, LibsvmTable) and isinstance(test, LibsvmTable):
        return test.in_columns_of(table)
    ours, theirs = table.columns, test.columns
    advice = f"give it the format and the columns of {ours.path.name}"
    if ours.count != theirs.count or (table.labels is None) != (test.labels is None):
        raise DataError(f"{theirs.path} has {theirs.count} columns, against {ours.count} for training: {advice}")
    for j, (name, other) in enumerate(zip(ours.names, theirs.names, strict=False)):
        if fold(name) != fold(other):
            raise DataError(f"{theirs.path}: column {j + 1} is '{other}', but for training it is '{name}'; {advice}")
    return test


def read_test_file(path: Path, settings: FileSettings, remarks: list[str]) -> Blocks:
    """The rows of `test_path`. The training file at `path` settles the label's column, the features and the levels."""
    test_path, whole = Path(str(settings.test_path)).expanduser(), replace(settings, rows=None)
    with opened(path, settings) as table, opened(test_path, whole) as raw:
        roles, test = _roles(table, settings), _in_columns_of(table, raw)
        indicators = Indicators.of(table, roles.categorical, roles.choices.dropped, settings.rows)
        missing, complete = MissingCells(test, roles), 0
        try:
            for X, labels in _complete_rows(test, roles, indicators, missing, whole):
                complete += len(labels)
                yield X, labels
        except SuspectError as error:
            raise DataError(f"{test_path}, {error}, as that column is in the training file") from None
        remarks += [
            f"{test_path.name}: {line}" for line in (*test.remarks, *missing.conclude(settings.missing, complete))
        ]

"""From a user's file to rows and labels, by one path for every format, with an account of what was read."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.preparation import storage
from catalyst_exp.datasets.preparation.labels import LabelParser
from catalyst_exp.datasets.settings import Blocks, FileSettings
from catalyst_exp.datasets.user_files.categories import Categories, categories_of
from catalyst_exp.datasets.user_files.id_columns import IdDetector
from catalyst_exp.datasets.user_files.matching import matched
from catalyst_exp.datasets.user_files.missing import MissingCells
from catalyst_exp.datasets.user_files.readers import opened
from catalyst_exp.datasets.user_files.readers.table import Block, Suspect, SuspectError, Table
from catalyst_exp.datasets.user_files.roles import (
    Roles,
    UnknownLabelError,
    assign,
    refusal,
    remedies,
    suspects_in_sample,
)
from catalyst_exp.errors import DataError
from catalyst_exp.quoting import setting


def _labelled(table: Table, roles: Roles, settings: FileSettings, warnings: list[str]) -> Iterator[tuple[Block, Array]]:
    path, done = table.columns.path, 0
    numbers = table.number_format(roles.features, roles.label)
    parse = LabelParser(path, table.label_format or numbers, settings)
    for block in table.blocks(roles.features, roles.label, settings.rows, roles.categorical):
        count = len(block.places)
        labels = block.labels if table.labels is None else table.labels[done : done + count]
        done += count
        if labels is not None and len(labels) == count:
            yield block, parse(labels)
    parse.refuse_lists()
    warnings += parse.warnings()
    if table.labels is not None and (len(table.labels) < done or (len(table.labels) > done and done != settings.rows)):
        heading = f": if the first, {table.labels[0]}, is a heading, remove it" * (len(table.labels) == done + 1)
        raise DataError(f"{path} has {done} rows, but {table.label_source} has {len(table.labels)} labels{heading}")


def _complete_rows(block: Block, labels: Array, categories: Sequence[Categories], missing: MissingCells) -> Blocks:
    wanted = missing.complete_rows(block, labels)
    indicators = [column.indicators(cells) for column, cells in zip(categories, block.categories, strict=True)]
    X = np.hstack([block.X, *indicators]) if indicators else block.X
    if wanted.any() and X.shape[1]:
        yield (X, labels) if wanted.all() else (X[wanted], labels[wanted])


def _rows(table: Table, roles: Roles, missing: MissingCells, settings: FileSettings, remarks: list[str]) -> Blocks:
    path = table.columns.path
    if suspects := suspects_in_sample(table, roles.features, roles.is_kept):
        raise SuspectError(suspects)
    categories = categories_of(table, roles.categorical, roles.choices.dropped, settings.rows)
    width = len(roles.features) + sum(len(column.levels) for column in categories)
    if not table.is_sparse and settings.storage != "sparse":
        storage.require_dense(path, table.length, width, settings)
    storage.require_width(path, width)
    detector, complete, warnings = IdDetector(table, roles), 0, list[str]()
    for block, every_label in _labelled(table, roles, settings, warnings):
        detector.see_every_row(block.X)
        for X, labels in _complete_rows(block, every_label, categories, missing):
            detector.see(X)
            complete += len(labels)
            yield X, labels
    warnings += detector.conclude(is_standardized=settings.standardize) if complete >= 2 else []
    left_out = missing.conclude(settings.missing, complete)
    if complete < 2:
        raise DataError(f"{path} holds no table: it needs at least two rows")
    of_levels = [remark for column in categories for remark in column.remarks()]
    remarks[:] = [*roles.remarks, *table.remarks, *of_levels, *left_out, *warnings]


class _Faults(NamedTuple):
    suspects: list[Suspect]
    has_missing_cells: bool  # in the other columns


def _all_faults(table: Table, roles: Roles, settings: FileSettings, known: Sequence[Suspect] = ()) -> _Faults:
    """The faults of the whole file. One suspect can hide another, so it is read again without the known ones."""
    suspects = list(known)
    with suppress(DataError):  # a fault of another kind is for a later reading to name
        while True:
            missing = MissingCells(table, others := roles.without([suspect.column for suspect in suspects]))
            try:
                deque(_rows(table, others, missing, settings, []), maxlen=0)
                break
            except SuspectError as error:
                suspects += error.suspects
    return _Faults(suspects, missing.has_any)


def _ways_out(table: Table, roles: Roles, faults: _Faults, settings: FileSettings) -> dict[str, str]:
    """What the user can do, each with all the settings that the file then needs."""
    ways = remedies(table, faults.suspects, roles.choices, settings.rows) if faults.suspects else {"": ""}
    further = " dataset.missing=drop" if faults.has_missing_cells and settings.missing != "drop" else ""
    return {way: f"{needed}{further}".strip() for way, needed in ways.items()}


def _offer_of_label(table: Table, j: int, settings: FileSettings) -> str:
    handle, needed = table.columns.handle(j), ""
    with suppress(DataError):
        roles = _roles(table, chosen := replace(settings, label=handle))
        needed = next(iter(_ways_out(table, roles, _all_faults(table, roles, chosen), chosen).values()))
    return f"{setting('dataset.label', handle)} {needed}".strip()


def _roles(table: Table, settings: FileSettings) -> Roles:
    try:
        roles = assign(table, settings)
    except UnknownLabelError as error:
        offers = (f"{_offer_of_label(table, j, settings)} {words}" for j, words in error.offers.items())
        raise DataError(f"{error.opening}, such as {'; or '.join(offers)}{error.closing}") from None
    if settings.categorical != "auto":
        return roles
    texts = [one.column for one in _all_faults(table, roles, settings).suspects if one.may_be_categorical]
    return roles.with_categorical(texts)


def read_file(path: Path, settings: FileSettings, remarks: list[str]) -> Blocks:
    """Read a user's file. Once the rows are through, `remarks` says how they were read."""
    with opened(path, settings) as table:
        roles = _roles(table, settings)
        try:
            yield from _rows(table, roles, MissingCells(table, roles), settings, remarks)
        except SuspectError as error:
            faults = _all_faults(table, roles, settings, error.suspects)
            raise refusal(table, faults.suspects, _ways_out(table, roles, faults, settings)) from None


def read_test_file(path: Path, settings: FileSettings, remarks: list[str]) -> Blocks:
    """The rows of `test_path`. The training file at `path` settles the label's column, the features and the levels."""
    test_path, whole = Path(str(settings.test_path)).expanduser(), replace(settings, rows=None)
    with opened(path, settings) as training, opened(test_path, whole) as raw:
        roles = _roles(training, settings)
        categories = categories_of(training, roles.categorical, roles.choices.dropped, settings.rows)
        test = matched(raw, training, roles)
        missing, complete = MissingCells(test.table, test.roles), 0
        try:
            for block, every_label in _labelled(test.table, test.roles, whole, remarks):
                for X, labels in _complete_rows(block, every_label, categories, missing):
                    complete += len(labels)
                    yield test.in_training_order(X), labels
        except SuspectError as error:
            raise DataError(f"{test_path}, {error}, as that column is in the training file") from None
        lines = [*test.table.remarks, *missing.conclude(settings.missing, complete)]
        lines += [line for column in categories for line in column.remarks_on_test_rows(test_path)]
        remarks += [f"{test_path.name}: {line}" for line in lines]

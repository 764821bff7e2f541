"""From a user's file to rows and labels, by one path for every format, with an account of what was read."""

from collections.abc import Iterator
from pathlib import Path

from catalyst_exp.datasets.preparation import limits
from catalyst_exp.datasets.settings import Blocks, FileSettings
from catalyst_exp.datasets.user_files import non_features, roles
from catalyst_exp.datasets.user_files.missing import MissingCells
from catalyst_exp.datasets.user_files.readers import opened
from catalyst_exp.datasets.user_files.readers.table import Block, Table, WordError
from catalyst_exp.datasets.user_files.roles import Roles
from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array


def _blocks(table: Table, assigned: Roles, rows: int | None) -> Iterator[Block]:
    try:
        yield from table.blocks(assigned.features, assigned.label, rows)
    except WordError as error:
        advice = table.columns.advice("drop", [*assigned.dropped, error.column])
        raise DataError(f"{error}, or leave the column out with {advice}") from None


def _labelled(table: Table, assigned: Roles, rows: int | None) -> Iterator[tuple[Block, Array]]:
    done = 0
    for block in _blocks(table, assigned, rows):
        count = len(block.places)
        labels = block.labels if table.labels is None else table.labels[done : done + count]
        done += count
        if labels is not None and len(labels) == count:
            yield block, labels
    if table.labels is not None and (len(table.labels) < done or (len(table.labels) > done and done != rows)):
        raise DataError(
            f"{table.columns.path} has {done} rows, but {table.label_source} has {len(table.labels)} labels"
        )


def read_file(path: Path, settings: FileSettings, remarks: list[str]) -> Blocks:
    """Once the rows are through, `remarks` says how they were read."""
    with opened(path, settings) as table:
        assigned = roles.assign(table, settings)
        non_features.refuse_by_sample(table, assigned)
        if not table.is_sparse and settings.storage != "sparse":
            limits.require_dense(path, table.length, len(assigned.features), settings)
        limits.require_width(path, len(assigned.features))
        missing, detector, complete = MissingCells(table, assigned), non_features.IdDetector(table, assigned), 0
        for block, labels in _labelled(table, assigned, settings.rows):
            X, wanted = block.X, missing.complete_rows(block, labels)
            if not wanted.all():
                X, labels = X[wanted], labels[wanted]
            if len(labels):
                detector.see(X)
                complete += len(labels)
                yield X, labels
        left_out = missing.conclude(settings.missing, complete)
        if complete < 2:
            raise DataError(f"{path} holds no table: it needs at least two rows")
        warnings = detector.conclude(is_standardized=settings.standardize)
        remarks[:] = [*assigned.remarks, *table.remarks, *left_out, *warnings]

"""From a user's file to rows and labels, by one path for every format, with an account of what was read."""

from collections.abc import Iterator
from pathlib import Path

from catalyst_exp.datasets import limits, roles, suspects
from catalyst_exp.datasets.gaps import Gaps
from catalyst_exp.datasets.readers import opened
from catalyst_exp.datasets.readers.sheet import Block, Sheet, WordError
from catalyst_exp.datasets.roles import Roles
from catalyst_exp.datasets.settings import Blocks, FileSettings
from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array


def _blocks(sheet: Sheet, assigned: Roles, rows: int | None) -> Iterator[Block]:
    try:
        yield from sheet.blocks(assigned.features, assigned.label, rows)
    except WordError as error:
        advice = sheet.columns.advice("drop", [*assigned.dropped, error.column])
        raise DataError(f"{error}, or leave the column out with {advice}") from None


def _labelled(sheet: Sheet, assigned: Roles, rows: int | None) -> Iterator[tuple[Block, Array]]:
    done = 0
    for block in _blocks(sheet, assigned, rows):
        count = len(block.places)
        labels = block.labels if sheet.labels is None else sheet.labels[done : done + count]
        done += count
        if labels is not None and len(labels) == count:
            yield block, labels
    if sheet.labels is not None and (len(sheet.labels) < done or (len(sheet.labels) > done and done != rows)):
        raise DataError(
            f"{sheet.columns.path} has {done} rows, but {sheet.label_source} has {len(sheet.labels)} labels"
        )


def read_file(path: Path, settings: FileSettings, remarks: list[str]) -> Blocks:
    """Once the rows are through, `remarks` says how they were read."""
    with opened(path, settings) as sheet:
        assigned = roles.assign(sheet, settings)
        suspects.refuse_by_sample(sheet, assigned)
        if not sheet.is_sparse and settings.storage != "sparse":
            limits.require_dense(path, sheet.length, len(assigned.features), settings)
        limits.require_width(path, len(assigned.features))
        gaps, watch, complete = Gaps(sheet, assigned), suspects.Watch(sheet, assigned), 0
        for block, labels in _labelled(sheet, assigned, settings.rows):
            X, wanted = block.X, gaps.complete_rows(block, labels)
            if not wanted.all():
                X, labels = X[wanted], labels[wanted]
            if len(labels):
                watch.see(X)
                complete += len(labels)
                yield X, labels
        left_out = gaps.conclude(settings.missing, complete)
        if complete < 2:
            raise DataError(f"{path} holds no table: it needs at least two rows")
        warnings = watch.conclude(is_standardized=settings.standardize)
        remarks[:] = [*assigned.remarks, *sheet.remarks, *left_out, *warnings]

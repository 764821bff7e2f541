"""From a source's raw blocks to prepared rows, labels and a fingerprint."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from catalyst_exp.datasets import limits
from catalyst_exp.datasets.labels import signs
from catalyst_exp.datasets.scaling import ColumnScales, dense_rows
from catalyst_exp.datasets.settings import Blocks, DatasetSettings, Provenance, Source, block_rows
from catalyst_exp.datasets.storage import GrowingArray, Opener
from catalyst_exp.errors import DataError
from catalyst_exp.files import file_digest
from catalyst_exp.kernels.simd import Array
from catalyst_exp.problems.inputs import Matrix, is_sparse


class Outline(NamedTuple):
    """All that is known of prepared data, but its numbers."""

    provenance: Provenance
    shape: tuple[int, int]
    fingerprint: str
    reading: tuple[str, ...] = ()  # for a user's file: what was read, and how


def _raw_blocks(source: Source, settings: DatasetSettings) -> Blocks:
    """The rows that were asked for. A user's file is cut to them as it is read."""
    n, p = 0, None
    for block, labels in source.read():
        if block.shape[1] != (p := p or block.shape[1]) or p == 0:
            raise DataError(f"{source.where}: row {n + 1} has {block.shape[1]} features; all need the same, above 0")
        if source.shape and settings.rows and n + len(labels) >= settings.rows:
            yield block[: settings.rows - n], labels[: settings.rows - n]
            return
        n += len(labels)
        yield block, labels


def _densified(block: Matrix) -> Iterator[Array]:
    if not is_sparse(block):
        yield block
        return
    for start in range(0, block.shape[0], size := block_rows(block.shape[1])):
        yield block[start : start + size].toarray()


def _is_as_published(source: Source, shape: tuple[int, int], rows: int | None) -> bool:
    n, p = source.shape or shape
    same_bytes = source.checksum is None or file_digest(source.files[0], source.checksum[0]) == source.checksum[1]
    return same_bytes and shape == (min(n, rows or n), p)


def _provenance(source: Source, shape: tuple[int, int], settings: DatasetSettings) -> Provenance:
    about = source.provenance
    if about.kind != "original" or _is_as_published(source, shape, settings.rows):
        return about
    description = f"{about.description}; this copy's shape or checksum is not the published one"
    return about._replace(description=description, note="unverified")


def convert(source: Source, settings: DatasetSettings, open_file: Opener) -> Outline:
    """Write the prepared arrays to the files that `open_file` gives."""
    where, scales = source.where, None
    if source.shape:
        limits.require_dense(where, *source.shape, settings)
    if settings.standardize:
        scales = ColumnScales.of(part for block, _ in _raw_blocks(source, settings) for part in _densified(block))
    X, labels, content, any_nonzero = GrowingArray(open_file("X")), [], hashlib.sha256(), False
    for block, block_labels in _raw_blocks(source, settings):
        limits.require_dense(where, X.length + len(block_labels), block.shape[1], settings)
        for part in _densified(block):
            rows = dense_rows(scales.apply(part) if scales else part, settings, where, X.length)
            X.append(rows)
            content.update(rows.data)
            any_nonzero = any_nonzero or bool(rows.any())
        labels.append(block_labels)
    if not any_nonzero:
        raise DataError(f"{where} has no rows with a non-zero feature: check the file and dataset.format")
    y, classes = signs(
        np.concatenate(labels), source.positive if settings.positive is None else settings.positive, where
    )
    n, p = X.finish()
    shape = n, p
    np.save(open_file("y"), y)
    content.update(y.data)
    size = f"{n} rows × {p} features" + ", each column centred and scaled" * settings.standardize
    reading = (size, *source.remarks[:1], classes, *source.remarks[1:]) if source.provenance.kind == "user" else ()
    return Outline(_provenance(source, shape, settings), shape, content.hexdigest()[:16], reading)

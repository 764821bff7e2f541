"""From a source's raw blocks to prepared rows, labels and a fingerprint."""

import hashlib
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import scipy

from catalyst_exp.datasets.preparation import limits
from catalyst_exp.datasets.preparation.labels import are_numbers, signs, targets
from catalyst_exp.datasets.preparation.scaling import ColumnScales, dense_rows, sparse_rows
from catalyst_exp.datasets.preparation.storage import Opener, write_dense, write_sparse
from catalyst_exp.datasets.settings import Blocks, DatasetSettings, Provenance, Source, block_rows
from catalyst_exp.errors import DataError
from catalyst_exp.files import file_digest
from catalyst_exp.kernels.simd import Array
from catalyst_exp.problems.inputs import Matrix, is_sparse

BREAK_EVEN = 0.1  # the share of non-zeros under which sparse rows are faster; docs/performance.md has the measurement


class DatasetInfo(NamedTuple):
    """All that is known of prepared data, but its numbers."""

    provenance: Provenance
    shape: tuple[int, int]
    fingerprint: str
    reading: tuple[str, ...] = ()  # for a user's file: what was read, and how
    non_zeros: int | None = None  # where the rows are stored sparse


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


class _Conversion:
    def __init__(self, source: Source, settings: DatasetSettings, open_file: Opener) -> None:
        self._source, self._settings, self._open_file, self._where = source, settings, open_file, source.where
        self._labels: list[Array] = []
        self._content, self._has_non_zero = hashlib.sha256(), False

    def _blocks(self) -> Iterator[Matrix]:
        for block, labels in _raw_blocks(self._source, self._settings):
            self._labels.append(labels)
            yield block

    def _dense_rows(self, blocks: Iterable[Matrix]) -> Iterator[Array]:
        settings, scales, n = self._settings, None, 0
        if settings.standardize:
            again = _raw_blocks(self._source, settings)
            scales = ColumnScales.of(part for block, _ in again for part in _densified(block))
        for block in blocks:
            limits.require_dense(self._where, n + block.shape[0], block.shape[1], settings)
            for part in _densified(block):
                rows = dense_rows(scales.apply(part) if scales else part, settings, self._where, n)
                n, self._has_non_zero = n + len(rows), self._has_non_zero or bool(rows.any())
                yield rows

    def _write_sparse(self, X: Matrix) -> int:
        settings = self._settings
        size = X.nnz * (np.dtype(settings.dtype).itemsize + 4)
        limits.require_stored(self._where, f"{X.nnz} non-zeros, stored sparse,", size, settings)
        X = sparse_rows(X, settings, self._where)
        write_sparse(X, self._open_file, self._content.update)
        self._has_non_zero = X.nnz > 0
        return int(X.nnz)

    def _write_rows(self) -> tuple[tuple[int, int], int | None, list[str]]:
        """The shape, the non-zeros if they are stored sparse, and a remark on that choice if there was one."""
        settings, blocks = self._settings, self._blocks()
        first = list(islice(blocks, 1))
        if not (first and (is_sparse(first[0]) or settings.storage == "sparse")):
            return write_dense(self._dense_rows(chain(first, blocks)), self._open_file, self._content.update), None, []
        X = scipy.sparse.vstack([scipy.sparse.csr_array(block, dtype=float) for block in chain(first, blocks)], "csr")
        n, p = X.shape
        share = np.count_nonzero(X.data) / (n * p)
        fits_dense = n * p * np.dtype(settings.dtype).itemsize <= settings.max_gb * 1e9
        is_faster = settings.storage == "auto" and not settings.standardize and (share < BREAK_EVEN or not fits_dense)
        if is_faster or settings.storage == "sparse":
            other = "; runs stored for dense rows are found with dataset.storage=dense" * (is_faster and fits_dense)
            return (n, p), self._write_sparse(X), [f"stored sparse, with {share:.3%} of the entries non-zero{other}"]
        limits.require_dense(self._where, n, p, settings)
        write_dense(self._dense_rows([X]), self._open_file, self._content.update)
        return (n, p), None, [f"stored dense, with {share:.3%} of the entries non-zero"]

    def _write_labels(self) -> str:
        labels, given = np.concatenate(self._labels), self._settings.positive
        if self._settings.real_targets and given is None and are_numbers(labels):
            y, account = targets(labels, self._where)
        else:
            y, account = signs(labels, self._source.positive if given is None else given, self._where)
        np.save(self._open_file("y"), y)
        self._content.update(y.data)
        return account

    def info(self) -> DatasetInfo:
        source, settings = self._source, self._settings
        shape, non_zeros, storage = self._write_rows()
        if not self._has_non_zero:
            raise DataError(f"{self._where} has no rows with a non-zero feature: check the file and dataset.format")
        labels = self._write_labels()
        size = "{} rows × {} features".format(*shape) + ", each column centred and scaled" * settings.standardize
        reading = (size, *source.remarks[:1], labels, *storage, *source.remarks[1:])
        about, fingerprint = _provenance(source, shape, settings), self._content.hexdigest()[:16]
        return DatasetInfo(about, shape, fingerprint, reading if about.kind == "user" else (), non_zeros)


def convert(source: Source, settings: DatasetSettings, open_file: Opener) -> DatasetInfo:
    """Write the prepared arrays to the files that `open_file` gives."""
    if source.shape:
        limits.require_dense(source.where, *source.shape, settings)
    return _Conversion(source, settings, open_file).info()

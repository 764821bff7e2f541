"""From a source's raw blocks to prepared rows, labels and a fingerprint."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import IO, NamedTuple

import numpy as np
import scipy

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.datasets.preparation import storage
from catalyst_exp.datasets.preparation.labels import class_names
from catalyst_exp.datasets.preparation.scaling import ColumnScales, dense_rows, sparse_rows
from catalyst_exp.datasets.preparation.splitting import Split
from catalyst_exp.datasets.preparation.storage import Opener, write_dense, write_sparse
from catalyst_exp.datasets.settings import Blocks, DatasetSettings, Provenance, Source, block_rows
from catalyst_exp.errors import DataError
from catalyst_exp.files import file_digest
from catalyst_exp.problems.inputs import is_sparse

TEST = "test_"  # before the names of the test rows' files
# The share of non-zeros under which sparse rows are faster. `benchmarks/sparse.py` finds it at about 0.13 without
# dropout, and 0.06 with it.
BREAK_EVEN = 0.1


class DatasetInfo(NamedTuple):
    """All that is known of prepared data, but its numbers."""

    provenance: Provenance
    shape: tuple[int, int]
    fingerprint: str
    reading: tuple[str, ...] = ()  # for a user's file: what was read, and how
    non_zeros: int | None = None  # where the rows are stored sparse
    test_rows: int | None = None
    classes: tuple[str, ...] = ()  # where they are all kept, in the order of their numbers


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


def column_scales(split: Split) -> ColumnScales:
    """The columns' scales, measured on the training rows alone."""
    return ColumnScales.of(part for block, _ in split.training() for part in _densified(block))


def _stacked(blocks: Iterable[Matrix]) -> Matrix:
    return scipy.sparse.vstack([scipy.sparse.csr_array(block, dtype=float) for block in blocks], "csr")


class _Conversion:
    def __init__(self, source: Source, settings: DatasetSettings, open_file: Opener) -> None:
        self._source, self._settings, self._open_file, self._where = source, settings, open_file, source.where
        self._split = Split(source, settings)
        self._labels: list[Array] = []
        self._content, self._has_non_zero = hashlib.sha256(), False

    @cached_property
    def _scales(self) -> ColumnScales | None:
        return column_scales(self._split) if self._settings.standardize else None

    def _noting_labels(self, blocks: Blocks) -> Iterator[Matrix]:
        for block, labels in blocks:
            self._labels.append(labels)
            yield block

    def _dense_rows(self, blocks: Iterable[Matrix]) -> Iterator[Array]:
        settings, scales, n = self._settings, self._scales, 0
        for block in blocks:
            storage.require_dense(self._where, n + block.shape[0], block.shape[1], settings)
            for part in _densified(block):
                rows = dense_rows(scales.apply(part) if scales else part, settings, self._where, n)
                n, self._has_non_zero = n + len(rows), self._has_non_zero or bool(rows.any())
                yield rows

    def _write_sparse(self, X: Matrix, open_file: Opener) -> int:
        settings = self._settings
        size = X.nnz * (np.dtype(settings.dtype).itemsize + 4)
        storage.require_stored(self._where, f"{X.nnz} non-zeros, stored sparse,", size, settings)
        X = sparse_rows(X, settings, self._where)
        write_sparse(X, open_file, self._content.update)
        self._has_non_zero = X.nnz > 0
        return int(X.nnz)

    def _write_rows(self) -> tuple[tuple[int, int], int | None, list[str]]:
        """Write the rows. Returns their shape, the non-zeros if they are sparse, and any remark on that choice."""
        settings, blocks = self._settings, self._noting_labels(self._split.training())
        first = list(islice(blocks, 1))
        if not (first and (is_sparse(first[0]) or settings.storage == "sparse")):
            return write_dense(self._dense_rows(chain(first, blocks)), self._open_file, self._content.update), None, []
        X = _stacked(chain(first, blocks))
        n, p = X.shape
        share = np.count_nonzero(X.data) / (n * p)
        fits_dense = n * p * np.dtype(settings.dtype).itemsize <= settings.max_gb * 1e9
        is_faster = settings.storage == "auto" and not settings.standardize and (share < BREAK_EVEN or not fits_dense)
        if is_faster or settings.storage == "sparse":
            other = (
                "; runs stored for dense rows are found with dataset.storage=dense" if is_faster and fits_dense else ""
            )
            return (
                (n, p),
                self._write_sparse(X, self._open_file),
                [f"stored sparse, with {share:.3%} of the entries non-zero{other}"],
            )
        storage.require_dense(self._where, n, p, settings)
        write_dense(self._dense_rows([X]), self._open_file, self._content.update)
        return (n, p), None, [f"stored dense, with {share:.3%} of the entries non-zero"]

    def _write_test_rows(self, *, as_sparse: bool) -> int | None:
        """Write the test rows, scaled and stored as the training rows were. Returns their number."""
        if self._split.test is None:
            return None
        blocks = self._noting_labels(self._split.test())
        if not (first := list(islice(blocks, 1))):
            raise DataError(f"{self._source.files[-1]} has no rows")

        def open_file(name: str) -> IO[bytes]:
            return self._open_file(TEST + name)

        if not as_sparse:
            return write_dense(self._dense_rows(chain(first, blocks)), open_file, self._content.update)[0]
        self._write_sparse(X := _stacked(chain(first, blocks)), open_file)
        return int(X.shape[0])

    def _write_labels(self, training: Array, test: Sequence[Array]) -> str:
        """Write the labels, whose classes the training rows alone settle. Returns an account of them."""
        y, account = self._split.encode(training)
        np.save(self._open_file("y"), y)
        self._content.update(y.data)
        if test:
            np.save(self._open_file(f"{TEST}y"), y := self._split.encode_test(np.concatenate(test), training, y))
            self._content.update(y.data)
        return account

    def info(self) -> DatasetInfo:
        source, settings = self._source, self._settings
        (n, p), non_zeros, storage = self._write_rows()
        if not self._has_non_zero:
            raise DataError(f"{self._where} has no rows with a non-zero feature: check the file and dataset.format")
        training, self._labels = np.concatenate(self._labels), []
        test_rows = self._write_test_rows(as_sparse=non_zeros is not None)
        labels = self._write_labels(training, self._labels)
        size = f"{n} rows × {p} features"
        size += f", and {test_rows} test rows" if test_rows else ""
        size += ", each column centred and scaled" if settings.standardize else ""
        reading = (size, *source.remarks[:1], labels, *storage, *source.remarks[1:])
        if test_rows:  # or the same rows, split elsewhere, would have the same fingerprint
            self._content.update(str(test_rows).encode())
        about, fingerprint = _provenance(source, (n + (test_rows or 0), p), settings), self._content.hexdigest()[:16]
        classes = class_names(training) if settings.keeps_classes else ()
        reading = reading if about.kind == "user" else ()
        return DatasetInfo(about, (n, p), fingerprint, reading, non_zeros, test_rows, classes)


def convert(source: Source, settings: DatasetSettings, open_file: Opener) -> DatasetInfo:
    """Write the prepared arrays to the files that `open_file` gives."""
    if source.shape:
        storage.require_dense(source.where, *source.shape, settings)
    return _Conversion(source, settings, open_file).info()

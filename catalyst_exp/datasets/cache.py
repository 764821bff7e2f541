"""Prepared data: scaled rows and ±1 labels, written once under a lock and then memory-mapped by every job."""

import hashlib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from catalyst_exp import activity
from catalyst_exp.datasets.labels import signs
from catalyst_exp.datasets.settings import DatasetSettings, Provenance, Source
from catalyst_exp.errors import DataError
from catalyst_exp.files import atomic, digest, file_digest, locked, write_json, writing
from catalyst_exp.kernels.simd import Array

FORMAT = 1
_NO_EFFECT = ("max_gb", "source", "path", "labels_path")


class Outline(NamedTuple):
    """All that is known of prepared data, but its numbers."""

    provenance: Provenance
    shape: tuple[int, int]
    fingerprint: str


@dataclass(frozen=True)
class Dataset:
    X: Array
    y: Array
    provenance: Provenance
    fingerprint: str

    @property
    def outline(self) -> Outline:
        return Outline(self.provenance, self.X.shape, self.fingerprint)


def _folder(source: Source, settings: DatasetSettings, data_dir: Path) -> Path:
    chosen = {key: value for key, value in settings.changed.items() if key not in _NO_EFFECT}
    files = [str(path.relative_to(data_dir) if path.is_relative_to(data_dir) else path) for path in source.files]
    key = digest([source.provenance.name, chosen, files])
    return data_dir / "cache" / f"{re.sub(r'[^A-Za-z0-9_-]', '_', source.provenance.name)[:40]}-{key}"


def stamp(source: Source) -> list[list[int]]:
    """Changes whenever one of the source's files does."""
    return [[status.st_size, status.st_mtime_ns] for status in (path.stat() for path in source.files)]


def cached(source: Source, settings: DatasetSettings, data_dir: Path) -> Dataset | None:
    """The prepared dataset, if it is there, whole and up to date."""
    folder = _folder(source, settings, data_dir)
    try:
        meta = json.loads((folder / "meta.json").read_text())
        X, y = np.load(folder / "X.npy", mmap_mode="r"), np.load(folder / "y.npy")
        if meta["format"] == FORMAT and meta["stamp"] == stamp(source) and [len(y), X.shape[1]] == meta["shape"]:
            return Dataset(X, y, Provenance(**meta["provenance"]), meta["fingerprint"])
    except (OSError, ValueError, KeyError, EOFError):
        pass
    return None


def load(source: Source, settings: DatasetSettings, data_dir: Path) -> Dataset:
    if dataset := cached(source, settings, data_dir):
        return dataset
    folder = _folder(source, settings, data_dir)
    with locked(folder):
        if not (dataset := cached(source, settings, data_dir)):
            with activity.doing("preparing the data"):
                _prepare(source, settings, folder)
            dataset = cached(source, settings, data_dir)
    if dataset is None:
        raise DataError(f"{source.provenance.name} changed while it was being read: run the command again")
    return dataset


def _clean(block: Array, settings: DatasetSettings, where: object, first_row: int) -> Array:
    rows = np.array(block, float, order="C")
    limit = np.finfo(float if settings.normalize else settings.dtype).max
    if not (valid := np.abs(rows) <= limit).all():
        i, j = np.argwhere(~valid)[0]
        fix = "use dataset.dtype=float64" if np.isfinite(rows[i, j]) else "fill it in or remove the row"
        raise DataError(f"{where}: row {first_row + i + 1}, column {j + 1} is {rows[i, j]}; {fix}")
    if settings.normalize:
        # Scaling by a power of two first is exact, and keeps the squares from overflowing.
        rows = np.ldexp(rows, -np.frexp(np.abs(rows).max(axis=1, keepdims=True))[1])
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        rows /= np.where(norms > 0, norms, 1)
    return np.asarray(rows + 0.0, settings.dtype)  # −0 becomes 0, as it does in a sparse file


def _write_header(file: IO[bytes], dtype: str, n: int, p: int) -> None:
    """NumPy pads this header so that the number of rows can grow in place."""
    file.seek(0)
    np.lib.format.write_array_header_1_0(file, {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": (n, p)})


def _is_as_published(source: Source, shape: tuple[int, int], rows: int | None) -> bool:
    n, p = source.shape or shape
    same_bytes = source.checksum is None or file_digest(source.files[0], source.checksum[0]) == source.checksum[1]
    return same_bytes and shape == (min(n, rows or n), p)


def _convert(source: Source, settings: DatasetSettings, file: IO[bytes]) -> tuple[Outline, Array]:
    """Write the rows to `file` as an .npy, and return what they are, with their labels."""
    where = source.files[0] if source.files else source.provenance.name
    if source.shape:
        settings.check_size(where, *source.shape)
    n, p, labels, content, any_nonzero = 0, 0, [], hashlib.sha256(), False
    for block, block_labels in source.read():
        wanted = slice(settings.rows - n if settings.rows else None)
        if n == 0:
            _write_header(file, settings.dtype, 0, p := block.shape[1])
        if block.shape[1] != p or p == 0:
            raise DataError(f"{where}: row {n + 1} has {block.shape[1]} features; every row needs the same, above 0")
        settings.check_size(where, n + len(block), p)
        rows = _clean(block[wanted], settings, where, n)
        file.write(rows.data)
        content.update(rows.data)
        labels.append(block_labels[wanted])
        n, any_nonzero = n + len(rows), any_nonzero or bool(rows.any())
        if n == settings.rows:
            break
    if not any_nonzero:
        raise DataError(f"{where} has no rows with a non-zero feature: check the file and dataset.format")
    y = signs(np.concatenate(labels), source.positive if settings.positive is None else settings.positive, where)
    _write_header(file, settings.dtype, n, p)
    content.update(y.data)
    about = source.provenance
    if about.kind == "original" and not _is_as_published(source, (n, p), settings.rows):
        about = about._replace(
            description=f"{about.description}; this copy's shape or checksum is not the published one",
            note="unverified",
        )
    return Outline(about, (n, p), content.hexdigest()[:16]), y


def inspect(source: Source, settings: DatasetSettings) -> Outline:
    """Read the data through, keeping none of it."""
    with Path(os.devnull).open("wb") as nowhere:
        return _convert(source, settings, nowhere)[0]


def _prepare(source: Source, settings: DatasetSettings, folder: Path) -> None:
    before = stamp(source)
    with writing(folder):
        for old in [folder / "meta.json", *folder.glob(".*.partial")]:
            old.unlink(missing_ok=True)
    with atomic(folder / "X.npy") as file:
        outline, y = _convert(source, settings, file)
    with atomic(folder / "y.npy") as file:
        np.save(file, y)
    meta = {"format": FORMAT, "stamp": before, "shape": outline.shape, "fingerprint": outline.fingerprint}
    write_json(folder / "meta.json", meta | {"provenance": outline.provenance._asdict()})

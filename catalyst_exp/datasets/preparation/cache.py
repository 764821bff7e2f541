"""Prepared data: scaled rows and their labels, written once under a lock and then memory-mapped by every job."""

import json
import math
import os
import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from catalyst_exp import activity
from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.datasets.preparation.conversion import TEST, DatasetInfo, convert
from catalyst_exp.datasets.preparation.storage import mapped
from catalyst_exp.datasets.settings import PATH_KEYS, DatasetSettings, Provenance, Source
from catalyst_exp.errors import DataError
from catalyst_exp.files import atomic, digest, locked, write_json, writing

FORMAT = 1
READERS = 6  # raise it whenever a user's file may be read differently, so that each is read again
_NO_EFFECT = ("max_gb", "max_classes", "source", *PATH_KEYS)


@dataclass(frozen=True)
class Dataset:
    X: Matrix
    y: Array
    info: DatasetInfo
    X_test: Matrix | None = None
    y_test: Array | None = None

    @property
    def provenance(self) -> Provenance:
        return self.info.provenance

    @property
    def fingerprint(self) -> str:
        return self.info.fingerprint


class _Meta(msgspec.Struct, frozen=True):
    format: int
    stamp: list[list[int]]
    shape: tuple[int, int]
    fingerprint: str
    provenance: dict[str, str]
    readers: int = 1
    reading: tuple[str, ...] = ()
    non_zeros: int | None = None
    test_rows: int | None = None
    classes: tuple[str, ...] = ()

    def is_current(self, source: Source) -> bool:
        is_read_alike = self.readers == READERS or source.provenance.kind != "user"
        return self.format == FORMAT and self.stamp == stamp(source) and is_read_alike

    @property
    def info(self) -> DatasetInfo:
        about = msgspec.convert([self.provenance.get(field) for field in Provenance._fields], Provenance)
        return DatasetInfo(
            about, self.shape, self.fingerprint, self.reading, self.non_zeros, self.test_rows, self.classes
        )


def _prefix(source: Source) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "_", source.provenance.name)[:40]


def _folder(source: Source, settings: DatasetSettings, data_dir: Path) -> Path:
    chosen = {key: value for key, value in settings.changed.items() if key not in _NO_EFFECT}
    files = [str(path.relative_to(data_dir) if path.is_relative_to(data_dir) else path) for path in source.files]
    if source.read_test:  # its file would else pass for one of labels
        chosen["test_path"] = True
    key = digest([source.provenance.name, chosen, files])
    return data_dir / "cache" / f"{_prefix(source)}-{key}"


def first_prepared(source: Source, data_dir: Path) -> float:
    """When the source was first prepared here, under any settings. Infinity if it never was."""
    metas = data_dir.glob(f"cache/{_prefix(source)}-{'?' * len(digest(None))}/meta.json")
    return min((meta.stat().st_mtime for meta in metas), default=math.inf)


def stamp(source: Source) -> list[list[int]]:
    """The size and time of each of the source's files, which change whenever it does."""
    return [[status.st_size, status.st_mtime_ns] for status in (path.stat() for path in source.files)]


def _arrays(folder: Path, meta: _Meta, rows: int, prefix: str = "") -> tuple[Matrix, Array]:
    shape = rows, meta.shape[1]
    X = mapped(folder, shape, is_sparse=meta.non_zeros is not None, prefix=prefix)
    y = np.load(folder / f"{prefix}y.npy")
    if not X.shape == (len(y), shape[1]) == shape:
        raise ValueError("the arrays do not have the shape that is noted")
    return X, y


def cached(source: Source, settings: DatasetSettings, data_dir: Path) -> Dataset | None:
    """The prepared dataset, if it is there, whole and up to date."""
    folder = _folder(source, settings, data_dir)
    try:
        meta = msgspec.convert(json.loads((folder / "meta.json").read_bytes()), _Meta)
        if not meta.is_current(source):
            return None
        test = _arrays(folder, meta, meta.test_rows, TEST) if meta.test_rows else (None, None)
        return Dataset(*_arrays(folder, meta, meta.shape[0]), meta.info, *test)
    except (OSError, ValueError, EOFError, msgspec.ValidationError):
        return None


def inspect(source: Source, settings: DatasetSettings) -> DatasetInfo:
    """Read the data through, keeping none of it."""
    with Path(os.devnull).open("wb") as nowhere:
        return convert(source, settings, lambda _: nowhere)


def _prepare(source: Source, settings: DatasetSettings, folder: Path) -> None:
    """Convert the source into the folder. What is there already stays until it has been read through."""
    before = stamp(source)
    with writing(folder):
        for partial in folder.glob(".*.partial"):
            partial.unlink()
    with ExitStack() as files:
        info = convert(source, settings, lambda name: files.enter_context(atomic(folder / f"{name}.npy")))
        (folder / "meta.json").unlink(missing_ok=True)
    about = info.provenance._asdict()
    meta = _Meta(
        FORMAT,
        before,
        info.shape,
        info.fingerprint,
        about,
        READERS,
        info.reading,
        info.non_zeros,
        info.test_rows,
        info.classes,
    )
    write_json(folder / "meta.json", msgspec.to_builtins(meta))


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

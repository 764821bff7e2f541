"""Atomic writes, locks and digests, for files that several processes share."""

import gc
import hashlib
import json
import os
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from filelock import FileLock, Timeout

from catalyst_exp.errors import StorageError
from catalyst_exp.quoting import printable

_PAUSES = [0.01 * 2**k for k in range(9)]  # five seconds in all


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk or a read-only folder into an error that names the path."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}. Finished results are unharmed; "
            "free some space or choose another folder, then run the same command again"
        ) from error


def _replace(path: Path, new: Path) -> None:
    """Rename a file over another. Windows refuses while that is open, but a reader is usually soon done."""
    if sys.platform != "win32" or path.is_dir():
        new.replace(path)
        return
    for pause in _PAUSES:
        with suppress(PermissionError):
            new.replace(path)
            return
        gc.collect()  # the reader may be an array of our own, mapped from the file and no longer used
        time.sleep(pause)
    raise StorageError(f"cannot replace {path}: close the program that has it open, then run the same command again")


@contextmanager
def atomic(path: Path, *, durable: bool = True) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` only once it is whole and, if `durable`, on disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    with writing(path):
        try:
            with partial.open("w+b") as file:
                yield file
                file.flush()
                if durable:
                    os.fsync(file.fileno())
            _replace(path, partial)
        finally:
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str, *, durable: bool = True) -> None:
    with atomic(path, durable=durable) as file:
        file.write(printable(text).encode())


def write_json(path: Path, value: object) -> None:
    write_text(path, json.dumps(value, indent=1) + "\n")


class BusyError(StorageError):
    """Another process holds a lock that was not to be waited for."""


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Have sole use of `path`. The system frees the lock if its holder dies."""
    lock = FileLock(path.with_name(f".{path.name}.lock"))
    with writing(path), suppress(Timeout):
        lock.acquire(blocking=wait)
    if not lock.is_locked:
        raise BusyError(f"{path} is in use")
    try:
        yield
    finally:
        lock.release()


def digest(value: object) -> str:
    """A short, stable hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(path: Path, algorithm: str = "sha256") -> str:
    """A file's checksum. The algorithm "git" is the SHA-1 that names a blob in a git repository."""
    start = hashlib.sha1(b"blob %d\0" % path.stat().st_size) if algorithm == "git" else hashlib.new(algorithm)
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: start).hexdigest()


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and the type that an .npy file declares."""
    is_old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0)(file)
    return shape, dtype

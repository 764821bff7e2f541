"""The one container for stored results: an .npz of plain arrays, with a JSON header that has a format version."""

import errno
import io
import json
import logging
import math
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from lzma import LZMAError
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.errors import CatalystError, StorageError
from catalyst_exp.files import atomic, npy_header
from catalyst_exp.memory import require_memory
from catalyst_exp.results.headers import from_json, to_json

log = logging.getLogger(__name__)

T = TypeVar("T")
FORMAT = 1
_LARGE = 10**8  # bytes of one array, from which the memory is checked first
_ENCRYPTED = 1  # a bit of a zip member's flags
_PARSE_FAILURES = (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, ValueError, NotImplementedError)


class DamageError(StorageError):
    """A file fails its checksum, or is no archive at all."""


class Archive(NamedTuple):
    """A sound file. One that does not hold what is asked of it is reported, and never set aside."""

    path: Path
    json: dict[str, object]
    arrays: dict[str, Array]

    def layout_error(self, reason: object) -> StorageError:
        return StorageError(
            f"{self.path} is whole, but not laid out as this release expects ({reason}). "
            "It is left alone: upgrade catalyst_exp, or move it away"
        )

    def header(self, kind: type[T]) -> T:
        try:
            return from_json(self.json, kind)
        except msgspec.ValidationError as error:
            raise self.layout_error(error) from None

    def array(self, name: str) -> Array:
        if name not in self.arrays:
            raise self.layout_error(f"it has no array {name}")
        return self.arrays[name]


def write(
    path: Path, header: object, arrays: Mapping[str, Array], *, compress: bool = False, durable: bool = True
) -> None:
    text = json.dumps({"format": FORMAT, **to_json(header)})
    members: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with atomic(path, durable=durable) as file:
        (np.savez_compressed if compress else np.savez)(file, allow_pickle=False, **members)


def _array(content: bytes) -> Array:
    """Parse an array. Its size is checked first, since NumPy would allocate whatever the header asks for."""
    shape, dtype = npy_header(io.BytesIO(content))
    if math.prod(shape) * dtype.itemsize > len(content):
        raise ValueError(f"an array of shape {shape} is cut short")
    return np.asarray(np.lib.format.read_array(io.BytesIO(content), allow_pickle=False))


def _parse(path: Path) -> Archive:
    arrays = {}
    with zipfile.ZipFile(path) as file:
        for member in file.infolist():
            # No checksum covers the directory, and a false comment there would swallow the members after it.
            if member.comment or member.flag_bits & _ENCRYPTED:
                raise zipfile.BadZipFile("its directory is altered")
            if member.file_size > _LARGE:
                require_memory(path, f"the contents of {member.filename}", 2 * member.file_size)
            arrays[member.filename.removesuffix(".npy")] = _array(file.read(member))  # which checks the CRC
    header = json.loads(arrays.pop("header").tobytes()) if "header" in arrays else None
    if not (isinstance(header, dict) and isinstance(header.get("format"), int)):
        raise ValueError("it has no header")
    return Archive(path, header, arrays)


def load(path: Path) -> Archive:
    """Read a file. It raises FileNotFoundError, DamageError, or StorageError if the file may be sound."""
    try:
        archive = _parse(path)
    except (FileNotFoundError, CatalystError):
        raise
    except (*_PARSE_FAILURES, OSError) as error:
        # A bad offset in the file shows as EINVAL. Any other error is the system's.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise StorageError(f"cannot read {path}: {error.strerror}") from error
        raise DamageError(f"{path} is damaged ({error})") from error
    if (version := archive.json.pop("format")) not in range(FORMAT + 1):
        raise StorageError(f"{path} has format {version}, from a later release: upgrade catalyst_exp to read it")
    return archive


def read(path: Path, *, repair: bool = True) -> Archive | None:
    """The file, or None if it is absent or damaged. To `repair` is to set a damaged one aside."""
    try:
        return load(path)
    except FileNotFoundError:
        return None
    except DamageError as error:
        log.warning("%s; %sits command will compute it again", error, "it is set aside, and " if repair else "")
        if repair:
            with suppress(OSError):
                path.replace(path.with_suffix(".damaged"))
        return None

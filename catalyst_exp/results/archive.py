"""The one container for stored results: an .npz of plain arrays, with a JSON header that has a format version."""

import errno
import json
import logging
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from catalyst_exp.errors import StorageError
from catalyst_exp.files import atomic
from catalyst_exp.kernels.simd import Array

log = logging.getLogger(__name__)

T = TypeVar("T")
Json: TypeAlias = dict[str, Any]
FORMAT = 1
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, KeyError, TypeError, NotImplementedError, RuntimeError)


def write(path: Path, header: Json, arrays: dict[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, **header})
    with atomic(path) as file:
        np.savez(file, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read(path: Path, build: Callable[[Json, dict[str, Array]], T]) -> T | None:
    """What `build` makes of the file, or None if it is absent. A damaged file is named and set aside."""
    try:
        # Reading each member to its end makes zipfile check its CRC.
        with zipfile.ZipFile(path) as file:
            if file.testzip() is not None:
                raise zipfile.BadZipFile("wrong checksum")
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(arrays.pop("header").tobytes())
        if (version := header.pop("format")) > FORMAT:
            raise StorageError(f"{path} has format {version}, from a later release: upgrade catalyst_exp to read it")
        return build(header, arrays)
    except FileNotFoundError:
        return None
    except (*_DAMAGE, OSError) as error:
        # A bad offset in the file shows as EINVAL. Any other error is the system's, and the file may be sound.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise StorageError(f"cannot read {path}: {error.strerror}") from error
        log.warning("%s is damaged (%s); it is set aside, and its command will compute it again", path, error)
        with suppress(OSError):
            path.replace(path.with_suffix(".damaged"))
        return None

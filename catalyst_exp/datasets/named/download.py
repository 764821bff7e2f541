"""Downloads with retries, fallback addresses and checksums. Nothing else in the package uses the network."""

import ftplib
import logging
import shutil
import tarfile
import time
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pooch

from catalyst_exp.errors import DataError
from catalyst_exp.files import atomic, file_digest, writing

log = logging.getLogger(__name__)

ATTEMPTS = 3
PAUSE_SECONDS = 2.0


class Remote(NamedTuple):
    name: str
    url: str
    checksum: tuple[str, str] | None = None  # an algorithm and its value


def extract(archive_path: Path, name: str, folder: Path) -> Path:
    """Copy out the regular file called `name`. The archive's own paths never decide where anything is written."""
    try:
        with tarfile.open(archive_path) as archive:
            for member in archive:
                if (
                    member.isfile()
                    and PurePosixPath(member.name).name == name
                    and (file := archive.extractfile(member))
                ):
                    with atomic(folder / name) as target:
                        shutil.copyfileobj(file, target)
                    return folder / name
    except (tarfile.TarError, EOFError, OSError, zlib.error) as error:
        raise DataError(f"{archive_path} is not a whole tar archive: fetch it again") from error
    raise DataError(f"{archive_path} holds no {name}")


def matches(path: Path, checksum: tuple[str, str] | None) -> bool:
    return checksum is None or file_digest(path, checksum[0]) == checksum[1]


def fetch(remote: Remote, folder: Path) -> Path:
    """The file in `folder`, downloaded unless it is there already. A part of a file never takes its name."""
    path = folder / remote.name
    if path.is_file() and matches(path, remote.checksum):
        return path
    with writing(path):
        path.unlink(missing_ok=True)
    pooch.get_logger().setLevel(logging.ERROR)
    for attempt in range(1, ATTEMPTS + 1):
        try:
            pooch.retrieve(remote.url, known_hash=None, fname=remote.name, path=folder, progressbar=True)
        except ftplib.all_errors as error:  # which include OSError, and so every error of requests
            status = getattr(getattr(error, "response", None), "status_code", None)
            reason = f"HTTP {status}" if status else getattr(error, "strerror", None) or type(error).__name__
            if status in (401, 403, 404, 410):
                break
        else:
            if matches(path, remote.checksum):
                return path
            path.unlink()
            reason = "wrong checksum"
        if attempt < ATTEMPTS:
            log.info("%s: %s; trying again", remote.url, reason)
            time.sleep(PAUSE_SECONDS * attempt)
    raise DataError(f"{remote.url}: {reason}")


def fetch_first(routes: Sequence[Sequence[Remote]], folder: Path, install: Callable[[list[Path]], None]) -> None:
    """Try each set of addresses in turn, until `install` accepts the files of one."""
    faults = []
    for route in routes:
        paths = []
        try:
            paths = [fetch(remote, folder) for remote in route]
            install(paths)
        except DataError as error:
            faults.append(str(error))
            for path in paths:
                path.unlink(missing_ok=True)
        else:
            return
    raise DataError(f"no address worked ({'; '.join(faults)}). If you have the files, give them with --from")

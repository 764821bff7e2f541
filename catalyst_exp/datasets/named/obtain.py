"""Putting a named dataset in the data folder, from its addresses or from files that the user has."""

import ftplib
import logging
import shutil
import tarfile
import time
import zlib
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pooch

from catalyst_exp.datasets.named import cifar
from catalyst_exp.datasets.named.ckn import Architecture
from catalyst_exp.datasets.preparation import cache
from catalyst_exp.datasets.settings import DatasetSettings
from catalyst_exp.datasets.sources import ALPHA_TEXT, FASHION, NAMED, VANT_CHECKSUM, find_source
from catalyst_exp.errors import DataError
from catalyst_exp.files import atomic, file_digest, locked, writing

log = logging.getLogger(__name__)

ATTEMPTS = 3
PAUSE_SECONDS = 2.0
_GITHUB = "https://raw.githubusercontent.com/baojianzhou/graph-sto-iht/b56d025be1ba71cc5cc44fb9753721da4c4acb1b"
_FASHION = "http://fashion-mnist.s3-website.eu-central-1.amazonaws.com"
_FASHION_MD5 = ("8d4fb7e6c68d591d4c3dfef9ec88bf0d", "25c81989df183df01b3e8a0aad5dffbe")
_CIFAR_CHECKSUM = ("sha256", "c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd")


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


ROUTES: dict[str, list[list[Remote]]] = {
    "gene": [
        [Remote("vant.mat", f"{_GITHUB}/data/vant.mat", VANT_CHECKSUM)],
        [Remote("overlasso-package.tgz", "http://cbio.ensmp.fr/~ljacob/documents/overlasso-package.tgz")],
    ],
    "alpha": [
        [Remote(name, f"ftp://largescale.ml.tu-berlin.de/largescale/alpha/{name}") for name in ALPHA_TEXT],
        [Remote("alpha.npz", "http://pascal.inrialpes.fr/data2/mairal/data/alpha.npz")],
        [Remote("alpha.npz", "http://pascal.inrialpes.fr/data2/cyanure/datasets/alpha.npz")],
    ],
    "ckn-cifar": [
        [Remote("cifar-10-binary.tar.gz", "https://www.cs.toronto.edu/~kriz/cifar-10-binary.tar.gz", _CIFAR_CHECKSUM)],
    ],
    "fashion-mnist": [
        [Remote(name, f"{_FASHION}/{name}", ("md5", md5)) for name, md5 in zip(FASHION, _FASHION_MD5, strict=True)],
    ],
}
LAYOUTS: dict[str, list[tuple[str, ...]]] = {
    "gene": [("vant.mat",)],
    "alpha": [("alpha.npz",), ALPHA_TEXT],
    "ckn-cifar": [("ckn_matrix.mat",)],
    "fashion-mnist": [FASHION],
}
ARCHITECTURE = Architecture()


def _match(name: str, given: Sequence[Path]) -> dict[str, Path]:
    """The given files, or those in the given folders, under the names that a layout expects."""
    files = {file.name: file for path in given for file in (sorted(path.rglob("*")) if path.is_dir() else [path])}
    for layout in LAYOUTS[name]:
        if all(part in files for part in layout):
            return {part: files[part] for part in layout}
        if len(layout) == len(given) == 1 and given[0].suffix == Path(layout[0]).suffix:
            return {layout[0]: given[0]}
    return {}


def _install(name: str, given: Sequence[Path], data_dir: Path, note: str | None) -> None:
    """Files reach the data folder only after they have been read through, so a bad one replaces nothing."""
    files = _match(name, given)
    if name == "ckn-cifar" and not files:
        images = given[0] if len(given) == 1 else given[0].parent
        official = images.is_file() and matches(images, _CIFAR_CHECKSUM)
        cifar.build_features(images, data_dir / name, note or ("" if official else "unverified images"), ARCHITECTURE)
        return
    with writing(data_dir / name), TemporaryDirectory(dir=data_dir, prefix=".incoming-") as scratch:
        staging = Path(scratch)
        if name == "gene" and not files and given[0].is_file():
            extract(given[0], "vant.mat", staging)
        elif not files:
            expected = ", or ".join(" and ".join(layout) for layout in LAYOUTS[name])
            raise DataError(f"{', '.join(map(str, given))}: {name} needs {expected}")
        for target, path in files.items():
            shutil.copyfile(path, staging / target)
        try:
            deque(find_source(DatasetSettings(name, source="original"), staging).read(), maxlen=0)
        except DataError as error:
            raise DataError(str(error).replace(f"{staging}/", "")) from error
        for path in staging.iterdir():
            path.replace(data_dir / path.name)


def _is_present(name: str, data_dir: Path) -> bool:
    sources = NAMED[name](DatasetSettings(name), data_dir)
    return any(source.files and all(path.is_file() for path in source.files) for source in sources)


def obtain(name: str, data_dir: Path, given: Sequence[Path] = (), note: str | None = None) -> cache.Dataset:
    """Get the dataset unless it is there already, and prepare it."""
    for path in given:
        if not path.exists():
            raise DataError(f"--from {path}: there is no such file or folder")
    with locked(data_dir / f"{name}-source"):
        if given:
            _install(name, given, data_dir, note)
        elif not _is_present(name, data_dir):
            fetch_first(ROUTES[name], data_dir / "downloads", lambda paths: _install(name, paths, data_dir, note))
    settings = DatasetSettings(name)
    return cache.load(find_source(settings, data_dir), settings, data_dir)

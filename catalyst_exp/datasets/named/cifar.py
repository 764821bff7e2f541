"""From CIFAR-10's binary batches to stored CKN features, in parts that survive an interruption."""

import hashlib
import json
import logging
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from catalyst_exp.datasets.named import ckn
from catalyst_exp.errors import DataError
from catalyst_exp.files import atomic, digest, locked, write_json

log = logging.getLogger(__name__)

TRAINING = tuple(f"data_batch_{k}.bin" for k in range(1, 6))
MANIFEST = "features.json"
RECORD_BYTES = 1 + 3 * 32 * 32
PART = 1000  # images to a file: the most work that an interruption loses


def _batch_files(source: Path, names: Sequence[str]) -> dict[str, bytes]:
    if source.is_dir():
        return {path.name: path.read_bytes() for name in names for path in source.rglob(name)}
    found = {}
    try:
        with tarfile.open(source) as archive:
            for member in archive:
                name = PurePosixPath(member.name).name
                if name in names and member.isfile() and (file := archive.extractfile(member)):
                    found[name] = file.read()
    except (tarfile.TarError, EOFError, OSError, zlib.error) as error:
        raise DataError(f"{source} is not a whole tar archive: fetch it again") from error
    return found


def read_images(source: Path, names: Sequence[str] = TRAINING) -> tuple[ckn.Images, NDArray[np.uint8]]:
    """Images and labels from the official archive, or from a folder that holds its batches."""
    files = _batch_files(source, names)
    for name in names:
        if not files.get(name) or len(files[name]) % RECORD_BYTES:
            raise DataError(f"{source}: {name} is missing or cut short; give CIFAR-10's binary version, whole")
    records = np.frombuffer(b"".join(files[name] for name in names), np.uint8).reshape(-1, RECORD_BYTES)
    return records[:, 1:].reshape(-1, 3, 32, 32).transpose(0, 2, 3, 1), records[:, 0]


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / MANIFEST).read_text()))
    except ValueError as error:
        raise DataError(f"{folder / MANIFEST} is damaged: delete it and run catalyst-get-data ckn-cifar") from error


def load_network(build: Path) -> list[ckn.Layer]:
    with np.load(build / "network.npz") as stored:
        return [ckn.Layer.from_filters(stored[f"arr_{k}"], int(s)) for k, s in enumerate(stored["strides"])]


def build_features(source: Path, folder: Path, note: str, architecture: ckn.Architecture, seed: int = 0) -> None:
    """Encode the training images into `folder`, skipping the parts that are already there."""
    from joblib import cpu_count  # these two are slow to import, and every command loads this module
    from tqdm import tqdm

    images, labels = read_images(source)
    fingerprint = hashlib.sha256(images.tobytes() + labels.tobytes()).hexdigest()[:16]
    build = folder / digest([fingerprint, architecture, seed])
    with locked(folder):
        if not (build / "network.npz").exists():
            log.info("learning the filters of %d layers, which takes a few minutes", len(architecture.filters))
            filters = [layer.filters for layer in ckn.train(images, architecture, seed)]
            with atomic(build / "network.npz") as file:
                np.savez(file, *filters, strides=architecture.strides)
        layers = load_network(build)

        def encode_part(start: int) -> str:
            path, part = build / f"part-{start:06d}.npz", slice(start, start + PART)
            if not path.exists():
                features = ckn.encode(layers, images[part])
                with atomic(path) as file:
                    np.savez(file, X=features, y=labels[part])
            return path.name

        # Threads across images also share out the work between the matrix products.
        starts = range(0, len(images), PART)
        with threadpool_limits(1), ThreadPoolExecutor(min(cpu_count(), 16)) as pool:
            parts = list(tqdm(pool.map(encode_part, starts), "CKN features", len(starts), unit="part"))
        manifest = {"format": 1, "images": fingerprint, "note": note, "seed": seed, "build": build.name}
        write_json(folder / MANIFEST, manifest | {"parts": parts})


def stored_features(folder: Path) -> Iterator[tuple[ckn.Maps, NDArray[np.uint8]]]:
    manifest = read_manifest(folder)
    for name in manifest["parts"]:
        path = folder / manifest["build"] / name
        try:
            with np.load(path) as part:
                features, labels = part["X"], part["y"]
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise DataError(f"{path} is missing or damaged: delete it and {MANIFEST}, and build again") from error
        yield features, labels

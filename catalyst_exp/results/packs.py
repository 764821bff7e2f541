"""Many runs in one small file: their headers and traces, without iterates or any path of the machine.

The array `planes` holds the traces one under another, as little-endian float64 with the bytes transposed. `scores` and
`metrics` hold those of the runs that have any, in the same order.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePath
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.settings import PATH_KEYS
from catalyst_exp.errors import StorageError
from catalyst_exp.results import archive
from catalyst_exp.results.headers import Header
from catalyst_exp.results.records import Record, RunHeader, checked_record, limits_of, merged, with_limits
from catalyst_exp.solvers.driver import Measurement

BUNDLED = Path(__file__).with_name("study.npz")
_WIDTH = len(Measurement._fields)
_QUOTES = "'\""
_FOLDERS = ("data_dir", "output_dir")
_FILES = (*(f"dataset.{key}" for key in PATH_KEYS), "--config-dir", "--config-path")


class Pack(Header, frozen=True):
    kind: Literal["pack"]
    runs: tuple[RunHeader, ...]
    lengths: tuple[int, ...]  # of each run's trace
    limits: dict[str, float] | None = None  # the noise limits, by problem


def _portable(run: RunHeader) -> tuple[str, ...]:
    """A run's command without its folders, and with no more of a file's path than tells it from others."""
    words = []
    for word in run.command:
        key, _, value = word.partition("=")
        if key.lstrip("+") in _FILES:
            words.append(f"{key}={run.variant.get(key.lstrip('+'), PurePath(value.strip(_QUOTES)).name)}")
        elif key.lstrip("+") not in _FOLDERS and not value.strip(_QUOTES).startswith(("/", "~/")):
            words.append(word)
    return tuple(words)


def _planes(traces: Array) -> Array:
    """Bytes ordered by column and then by significance, where deflate finds the repeats. Nothing is lost."""
    return np.ascontiguousarray(np.ascontiguousarray(traces, "<f8").view(np.uint8).T)


def write_pack(path: Path, records: Sequence[Record]) -> None:
    records = sorted(records, key=lambda record: (record.identity.problem, record.id))
    runs = tuple(replace(record.header, command=_portable(record.header)) for record in records)
    pack = Pack("pack", runs, tuple(len(record.trace) for record in records), limits_of(records) or None)
    arrays = {"planes": _planes(np.concatenate([record.trace for record in records]))}
    if scores := [record.scores for record in records if record.scores is not None]:
        arrays["scores"] = np.concatenate(scores)
    if metrics := [record.metrics[name] for record in records for name in record.header.metrics or ()]:
        arrays["metrics"] = np.concatenate(metrics)
    archive.write(path, pack, arrays, compress=True)


def _parts(stored: archive.Archive, name: str, lengths: Sequence[int]) -> Iterator[Array]:
    """Split a stored array into parts of these lengths. It is there only if they hold anything."""
    return iter(np.split(np.atleast_1d(stored.array(name)), np.cumsum(lengths)[:-1]) if lengths else ())


def read_pack(path: Path) -> list[Record]:
    try:
        stored = archive.load(path)
    except FileNotFoundError:
        raise StorageError(f"{path}: there is no such file") from None
    except archive.DamageError as error:
        raise StorageError(f"{error}, or is no pack: export or copy it again") from None
    if stored.json.get("kind") != "pack":
        raise StorageError(f"{path} is no pack: make one with catalyst-figures --export")
    pack, planes = stored.header(Pack), stored.array("planes")
    has_a_trace_each = len(pack.runs) == len(pack.lengths) and min(pack.lengths, default=0) >= 1
    if not has_a_trace_each or planes.dtype != np.uint8 or planes.shape != (8 * _WIDTH, sum(pack.lengths)):
        raise stored.layout_error("its traces do not match its headers")
    traces = np.split(np.ascontiguousarray(planes.T).view("<f8"), np.cumsum(pack.lengths)[:-1])
    runs = list(zip(pack.runs, traces, strict=True))
    scores = _parts(stored, "scores", [len(trace) for run, trace in runs if run.data.test_rows])
    metrics = _parts(stored, "metrics", [len(trace) for run, trace in runs for _ in run.metrics or ()])
    records = []
    for run, trace in runs:
        own_scores = next(scores) if run.data.test_rows else None
        own_metrics = {name: next(metrics) for name in run.metrics or ()}
        records.append(checked_record(stored, run, trace, None, own_scores, own_metrics))
    return with_limits(records, pack.limits or {})


def read_packs(paths: Iterable[Path]) -> list[Record]:
    return merged(record for path in paths for record in read_pack(path))


class Difference(NamedTuple):
    """The largest difference in F between two records of one run."""

    size: float
    epoch: int
    record: Record


def difference(ours: Record, theirs: Record) -> Difference:
    shared = min(len(ours.trace), len(theirs.trace))
    if len(ours.trace) != len(theirs.trace):  # one of them diverged sooner
        return Difference(np.inf, int(ours.column("epoch")[shared - 1]), ours)
    a, b = ours.column("objective"), theirs.column("objective")
    with np.errstate(invalid="ignore"):
        sizes = np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0.0, np.nan_to_num(np.abs(a - b), nan=np.inf))
    return Difference(float(sizes.max()), int(ours.column("epoch")[sizes.argmax()]), ours)

"""The `dataset` section of the config, and what a source of rows provides."""

import codecs
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.errors import require, require_choice, require_count
from catalyst_exp.problems.losses import Loss

Blocks: TypeAlias = Iterator[tuple[Matrix, Array]]  # some rows, and their labels as the file has them
BLOCK_ENTRIES = 2**20
MOST_CLASSES = 1000
PATH_KEYS = ("path", "labels_path", "test_path")
FORMATS = ("npz", "npy", "mat", "libsvm", "csv", "arff", "mtx", "parquet")


def block_rows(p: int) -> int:
    return max(1, BLOCK_ENTRIES // max(p, 1))


@dataclass
class DatasetSettings:
    name: str = "gene"
    source: str = "auto"
    rows: int | None = None
    normalize: bool = True
    dtype: str = "float32"
    max_gb: float = 8.0
    positive: Any = None
    standardize: bool = False
    storage: str = "auto"
    holdout: float = 0.0
    holdout_seed: int = 0
    max_classes: int = MOST_CLASSES
    # The loss decides these two.
    real_targets: bool = field(default=False, metadata={"omegaconf_ignore": True})
    keeps_classes: bool = field(default=False, metadata={"omegaconf_ignore": True})

    @property
    def changed(self) -> dict[str, object]:
        """The settings that differ from their defaults, so that a new setting changes no hash of them."""
        defaults = vars(type(self)())
        return {key: value for key, value in vars(self).items() if value != defaults[key]}

    def for_loss(self, loss: Loss) -> Self:
        """The settings for this loss. A regression has real targets, except on a named dataset, which keeps its ±1."""
        real_targets = not loss.classifies and type(self) is not DatasetSettings
        return replace(self, real_targets=real_targets, keeps_classes=loss.has_many_classes and self.positive is None)

    def anchored(self) -> Self:
        """The same settings, whatever the current folder."""
        return self

    def check(self) -> None:
        require_choice("dataset.dtype", self.dtype, ("float32", "float64"))
        require_choice("dataset.storage", self.storage, ("auto", "dense", "sparse"))
        is_centred = self.standardize and self.storage == "sparse"
        require(not is_centred, "dataset.storage", "sparse", "dense or auto, as dataset.standardize fills the zeros in")
        require(self.rows is None or self.rows >= 2, "dataset.rows", self.rows, "null or a whole number ≥ 2")
        require(0 <= self.holdout < 1, "dataset.holdout", self.holdout, "a share of the rows, in [0, 1)")
        require(self.holdout_seed >= 0, "dataset.holdout_seed", self.holdout_seed, "a whole number ≥ 0")
        require_count("dataset.max_classes", self.max_classes, least=2)
        require(self.max_gb > 0, "dataset.max_gb", self.max_gb, "a number > 0")


@dataclass
class SyntheticSettings(DatasetSettings):
    name: str = "synthetic"
    n: int = 2000
    p: int = 200
    conditioning: float = 100.0
    seed: int = 0

    def check(self) -> None:
        super().check()
        require(self.n >= 2, "dataset.n", self.n, "a whole number ≥ 2")
        require(self.p >= 1, "dataset.p", self.p, "a whole number ≥ 1")
        require(1 <= self.conditioning < np.inf, "dataset.conditioning", self.conditioning, "a number ≥ 1")
        require(self.seed >= 0, "dataset.seed", self.seed, "a whole number ≥ 0")


@dataclass
class FileSettings(DatasetSettings):
    name: str = "file"
    path: str | None = None
    format: str = "auto"
    label: Any = None
    labels_path: str | None = None
    features: str | None = None
    samples: str = "auto"
    drop: Any = None
    header: bool | None = None
    decimal: str = "auto"
    encoding: str | None = None
    keep: Any = None
    missing: str = "refuse"
    categorical: Any = None
    test_path: str | None = None
    case_sensitive: bool = False

    def anchored(self) -> Self:
        paths: dict[str, Any] = {key: str(Path(name).expanduser().absolute()) for key, name in self.paths.items()}
        return replace(self, **paths)

    @property
    def paths(self) -> dict[str, str]:
        """The files that are named, by their keys."""
        return {key: name for key in PATH_KEYS if (name := getattr(self, key))}

    def check(self) -> None:
        super().check()
        for key in PATH_KEYS:
            name = getattr(self, key)
            is_file = Path(name or "").expanduser().is_file() or (name is None and key != "path")
            require(is_file, f"dataset.{key}", name, "the path of an existing file")
        if self.test_path:
            require(not self.holdout, "dataset.holdout", self.holdout, "0, since dataset.test_path gives the test rows")
            inside = "null beside dataset.test_path: both files must hold their own labels"
            require(not self.labels_path, "dataset.labels_path", self.labels_path, inside)
        require_choice("dataset.format", self.format, ("auto", *FORMATS))
        require_choice("dataset.missing", self.missing, ("refuse", "drop"))
        require_choice("dataset.samples", self.samples, ("auto", "rows", "columns"))
        require_choice("dataset.decimal", self.decimal, ("auto", "point", "comma"))
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            require(False, "dataset.encoding", self.encoding, "the name of an encoding, like cp1251")


def settings_class(name: str) -> type[DatasetSettings]:
    """The class of settings for a value of the key `dataset`."""
    kinds: dict[str, type[DatasetSettings]] = {"file": FileSettings, "synthetic": SyntheticSettings}
    return kinds.get(name, DatasetSettings)


class Provenance(NamedTuple):
    name: str  # in results and figure titles
    kind: Literal["original", "rebuilt", "substitute", "synthetic", "user"]
    description: str
    note: str = ""  # shown beside the name


@dataclass(frozen=True)
class Source:
    """A dataset that is found but not yet read."""

    provenance: Provenance
    read: Callable[[], Blocks]
    shape: tuple[int, int] | None = None  # as far as it is known without reading
    files: tuple[Path, ...] = ()
    positive: Any = None  # the class that stands against the rest, unless the settings name one
    checksum: tuple[str, str] | None = None  # the algorithm and the published value for `files[0]`
    notice: str = ""
    remarks: list[str] = field(default_factory=list)  # which `read` fills in. The first is on a file's label
    read_test: Callable[[], Blocks] | None = None  # the rows of a second file, in the columns of the first

    @property
    def where(self) -> object:
        return self.files[0] if self.files else self.provenance.name

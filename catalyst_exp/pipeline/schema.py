"""The shape of the config. conf/config.yaml holds the defaults, and docs/configuration.md the meanings."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from catalyst_exp.datasets.settings import DatasetSettings, FileSettings, SyntheticSettings

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries conf/ inside the package; a checkout has it alongside.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


@dataclass
class Schedule:
    start: int = MISSING
    factor: float = MISSING
    by: str = "step"


@dataclass
class Protocol:
    name: str = MISSING
    dropout: str = MISSING
    kappa: Any = MISSING
    schedule: Schedule = field(default_factory=Schedule)
    x_axis: str = MISSING


@dataclass
class Config:
    dataset: DatasetSettings = MISSING
    loss: str = MISSING
    mu: Any = MISSING
    delta: float = MISSING
    penalty: dict[str, Any] = field(default_factory=dict)
    method: dict[str, Any] = field(default_factory=lambda: {"decay": "auto", "averaging": "none"})
    restart: dict[str, Any] = field(default_factory=dict)
    protocol: Protocol = field(default_factory=Protocol)
    seeds: Any = MISSING
    epochs: int = MISSING
    eval_every: int = MISSING
    evaluation: str = MISSING
    masks: int = MISSING
    optimum: str = MISSING
    figures: list[str] = field(default_factory=list)
    data_dir: str = MISSING
    output_dir: str = MISSING
    checkpoint_seconds: float = MISSING
    dry_run: bool = MISSING


def register() -> None:
    store = ConfigStore.instance()
    store.store("schema", Config)
    for name, node in {"named": DatasetSettings, "synthetic": SyntheticSettings, "file": FileSettings}.items():
        store.store(name, node, group="schemas", package="dataset")

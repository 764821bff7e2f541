"""The shape of the config. conf/config.yaml holds the defaults, and docs/configuration.md the meanings."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from omegaconf import OmegaConf

from catalyst_exp.datasets.settings import DatasetSettings, FileSettings, SyntheticSettings

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries conf/ inside the package; a checkout has it alongside.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
CONFIG_NAME = "config"
# What every method takes. A null is the class's own default, and leaves Hydra's +method.step_scale possible.
METHOD_DEFAULTS = {"decay": "auto", "averaging": "none", "step_scale": None, "batch": None}


@dataclass
class Schedule:
    start: int
    factor: float
    by: str = "step"


@dataclass(kw_only=True)
class Protocol:
    name: str
    dropout: str
    kappa: Any
    schedule: Schedule
    x_axis: str


@dataclass(kw_only=True)
class Config:
    """Every setting. A key that a release adds needs a default here, for the users who have a copy of conf/."""

    dataset: DatasetSettings
    loss: str
    huber_threshold: float = 1.0
    mu: Any
    delta: float
    intercept: bool = False
    problem: dict[str, Any] = field(default_factory=dict)
    penalty: dict[str, Any] = field(default_factory=dict)
    method: dict[str, Any] = field(default_factory=METHOD_DEFAULTS.copy)
    restart: dict[str, Any] = field(default_factory=dict)
    protocol: Protocol
    seeds: Any
    epochs: int
    passes: float | None = None
    stop_gap: float | None = None
    eval_every: int
    evaluation: str
    masks: int
    optimum: str
    metrics: list[str] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)
    best: Any = None  # a key, or a list of keys
    best_by: str = "epochs"
    noise_limit: bool = False
    with_study: bool = False
    name: Any = None
    data_dir: str
    output_dir: str
    checkpoint_seconds: float
    keep_states: bool = True
    dry_run: bool

    @property
    def best_keys(self) -> list[str]:
        return [] if self.best is None else list(map(str, self.best if isinstance(self.best, list) else [self.best]))


def _share_slurm_defaults() -> None:
    """Give the launcher's name in Hydra's manual, submitit_slurm, the values of our own slurm.yaml."""
    Plugins.instance()  # which stores the plugins' configs
    ours = OmegaConf.load(CONF / "hydra" / "launcher" / "slurm.yaml")
    del ours["defaults"]  # type: ignore[arg-type]
    theirs = ConfigStore.instance().load("hydra/launcher/submitit_slurm.yaml")
    merged = OmegaConf.merge(theirs.node, ours)
    ConfigStore.instance().store("submitit_slurm", merged, group=theirs.group, provider=theirs.provider)


def register() -> None:
    ConfigStore.instance().store("schema", Config)
    for name, node in {"named": DatasetSettings, "synthetic": SyntheticSettings, "file": FileSettings}.items():
        ConfigStore.instance().store(name, node, group="schemas", package="dataset")
    _share_slurm_defaults()

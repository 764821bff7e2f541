"""Hydra's composition for the many jobs of one command."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from hydra import version
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from catalyst_exp.pipeline.config import schema
from catalyst_exp.pipeline.config.internals import Hydra, Loader
from catalyst_exp.pipeline.config.messages import explained
from catalyst_exp.pipeline.config.overrides import Overrides, as_lines, parse
from catalyst_exp.pipeline.config.partial import PartialConfig
from catalyst_exp.pipeline.config.schema import CONF, CONFIG_NAME
from catalyst_exp.quoting import hydra_string

JOB_NAME = "catalyst"


@dataclass(frozen=True)
class ConfigLocation:
    """The folders in which configs are looked for, and the primary one's name."""

    path: Path = CONF
    name: str = CONFIG_NAME
    extra: tuple[Path, ...] = ()

    @property
    def own_folders(self) -> tuple[Path, ...]:
        return tuple(folder for folder in (self.path, *self.extra) if folder != CONF)

    @property
    def flags(self) -> list[str]:
        """What a command needs to find the same configs."""
        path = [f"--config-path={self.path}"] if self.path != CONF else []
        name = [f"--config-name={self.name}"] if self.name != CONFIG_NAME else []
        return [*path, *name, *(f"--config-dir={folder}" for folder in self.extra)]


def _place(line: str) -> str:
    return "~" if line.startswith("+") else line


def _dotted_keys(node: object, prefix: str = "") -> Iterator[str]:
    for key, child in node.items() if isinstance(node, dict) else ():
        yield f"{prefix}{key}"
        yield from _dotted_keys(child, f"{prefix}{key}.")


class Composer:
    def __init__(self, location: ConfigLocation) -> None:
        self.location, self.loader = location, Loader(location.path, location.extra)
        self._bases: dict[tuple[str, ...], bytes] = {}
        self._groups: dict[str, bool] = {}
        self._keys: dict[bytes, set[str]] = {}

    def _is_for_defaults_list(self, line: str, search: list[str]) -> bool:
        override = parse(line)
        key = override.key_or_group
        if key not in self._groups:
            options = "." not in key and self.loader.get_group_options(key, None, self.location.name, search)
            self._groups[key] = bool(options) or self.loader.repository.group_exists(key)
        return line in search or (self._groups[key] and not isinstance(override.value(), dict))

    def partial_config(self, overrides: Overrides) -> PartialConfig:
        lines = as_lines(overrides)
        search = [line for line in lines if line.startswith("hydra.searchpath=")]
        with explained(overrides):
            # Only the groups that are appended have an order.
            groups = tuple(sorted((line for line in lines if self._is_for_defaults_list(line, search)), key=_place))
            if groups not in self._bases:
                base = self.loader.load_configuration(self.location.name, list(groups), RunMode.RUN)
                self._bases[groups] = pickle.dumps(base)
        return PartialConfig(self._bases[groups], tuple(line for line in lines if line not in groups), tuple(lines))

    def lacks(self, overrides: Overrides, key: str) -> bool:
        """Whether the options that `overrides` chooses for the groups have no such setting."""
        partial_config = self.partial_config(overrides)
        if partial_config.base not in self._keys:
            self._keys[partial_config.base] = set(_dotted_keys(OmegaConf.to_container(partial_config.groups_only())))
        return key not in self._keys[partial_config.base]

    def compose(self, overrides: Overrides) -> DictConfig:
        partial_config = self.partial_config(overrides)
        with explained(overrides, partial_config):
            config = partial_config.complete()
        HydraConfig.instance().cfg = config  # type: ignore[assignment]  # for ${hydra:…}, without set_config's copy
        return config


def enter_job(config: DictConfig, number: int | None) -> None:
    """Fill in what Hydra does as a job starts, for settings that refer to it. A single run has no `number`."""
    hydra = config.hydra
    if number is not None:
        hydra.job.num = number
    with suppress(OmegaConfBaseException):  # then whatever needs the folder says what is wrong
        folder = Path(hydra.run.dir) if number is None else Path(hydra.sweep.dir, str(hydra.sweep.subdir))
        hydra.runtime.output_dir = str(folder.expanduser().absolute())


def settings_of(config: DictConfig) -> dict[str, Any]:
    """The job's own settings, resolved."""
    values = {str(key): config[key] for key in config if key != "hydra"}
    return {
        key: OmegaConf.to_container(value, resolve=True, throw_on_missing=True) if OmegaConf.is_config(value) else value
        for key, value in values.items()
    }


@contextmanager
def composing(location: ConfigLocation) -> Iterator[tuple[Composer, Hydra]]:
    """Hydra, set up as `hydra.main` would. ${now:…} is one moment for the whole command."""
    version.setbase("1.3")
    schema.register()
    composer, moment = Composer(location), datetime.now()
    hydra = Hydra(JOB_NAME, composer.loader)
    OmegaConf.register_new_resolver("now", lambda pattern: moment.strftime(pattern), use_cache=True, replace=True)
    GlobalHydra.instance().initialize(hydra)
    try:
        yield composer, hydra
    finally:
        GlobalHydra.instance().clear()
        HydraConfig.instance().cfg = None


class Defaults:
    """The paper's settings. A user's primary config does not count, since its changes would pass for them."""

    def __init__(self, composer: Composer, config: DictConfig) -> None:
        location = ConfigLocation(extra=composer.location.own_folders)
        self._composer = composer if location == composer.location else Composer(location)
        paths = ",".join(map(hydra_string, config.hydra.searchpath))
        self._search: Overrides = {"hydra.searchpath": f"[{paths}]"} if paths else {}
        self._settings: dict[tuple[str, str | None], dict[str, Any]] = {}

    @cached_property
    def config(self) -> DictConfig:
        return self._composer.compose(self._search)

    def settings(self, config: DictConfig) -> dict[str, Any]:
        """The defaults for the dataset and the method that `config` has."""
        choices = {group: config.hydra.runtime.choices.get(group) for group in ("dataset", "method")}
        if any(choice not in self._settings for choice in choices.items()):
            usual = self._composer.compose(self._search | {group: name for group, name in choices.items() if name})
            with explained():
                self._settings |= dict.fromkeys(choices.items(), settings_of(usual))
        of_dataset, of_method = (self._settings[choice] for choice in choices.items())
        return of_method | {"dataset": of_dataset["dataset"]}

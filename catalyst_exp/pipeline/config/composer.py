"""Hydra's composition for the many jobs of one command."""

import copy
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository, IConfigRepository
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.default_element import ResultDefault
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import ConfigCompositionException
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, flag_override
from omegaconf.errors import OmegaConfBaseException

from catalyst_exp.pipeline.config import schema
from catalyst_exp.pipeline.config.flags import ConfigLocation
from catalyst_exp.pipeline.config.messages import explained
from catalyst_exp.pipeline.config.overrides import Overrides, as_lines, parse
from catalyst_exp.pipeline.config.partial import PartialConfig
from catalyst_exp.pipeline.config.schema import CONFIG_NAME

JOB_NAME = "catalyst"


class _ReadOnce(ConfigRepository):
    """Parses each file once, which also gives all the jobs of a command the same view of it."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self._files: dict[str, bytes] = {}

    def __deepcopy__(self, _memo: object) -> Self:
        return copy.copy(self)  # Hydra takes a copy for each composition, only to give it other sources

    def load_config(self, config_path: str) -> ConfigResult | None:
        if config_path not in self._files:
            self._files[config_path] = pickle.dumps(super().load_config(config_path))
        result: ConfigResult | None = pickle.loads(self._files[config_path])
        return result


class _Loader(ConfigLoaderImpl):
    """Merges once the configs that come before the groups, which are most of the work and the same for every job."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self.repository = _ReadOnce(search_path)
        self._starts: dict[str, bytes] = {}

    def _compose_config_from_defaults_list(self, defaults: list[ResultDefault], repo: IConfigRepository) -> DictConfig:
        split = next((place + 1 for place, default in enumerate(defaults) if default.config_path == CONFIG_NAME), None)
        if split is None:
            return super()._compose_config_from_defaults_list(defaults, repo)
        if (key := repr([(default.config_path, default.package) for default in defaults[:split]])) not in self._starts:
            self._starts[key] = pickle.dumps(super()._compose_config_from_defaults_list(defaults[:split], repo))
        config: DictConfig = pickle.loads(self._starts[key])
        with flag_override(config, "no_deepcopy_set_nodes", True):
            for default in defaults[split:]:
                try:
                    config.merge_with(self._load_single_config(default, repo).config)
                except OmegaConfBaseException as error:
                    raise ConfigCompositionException(f"In '{default.config_path}': {error}") from None
        return config


def _place(line: str) -> str:
    return "~" if line.startswith("+") else line


def _dotted_keys(node: object, prefix: str = "") -> Iterator[str]:
    for key, child in node.items() if isinstance(node, dict) else ():
        yield f"{prefix}{key}"
        yield from _dotted_keys(child, f"{prefix}{key}.")


class Composer:
    def __init__(self, location: ConfigLocation) -> None:
        search_path = create_config_search_path(f"file://{location.path}")
        for folder in location.extra:
            search_path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="schema"))
        self.location, self.loader = location, _Loader(search_path)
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
    OmegaConf.register_new_resolver("now", moment.strftime, use_cache=True, replace=True)
    GlobalHydra.instance().initialize(hydra)
    try:
        yield composer, hydra
    finally:
        GlobalHydra.instance().clear()
        HydraConfig.instance().cfg = None

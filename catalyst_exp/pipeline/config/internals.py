"""All that we take from `hydra._internal`, for which Hydra has no public way."""

import argparse
import copy
import pickle
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from hydra._internal import config_loader_impl
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository, IConfigRepository
from hydra._internal.core_plugins.basic_launcher import BasicLauncher
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.default_element import ResultDefault
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.types import Override
from hydra.errors import ConfigCompositionException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import DictConfig, flag_override
from omegaconf.errors import OmegaConfBaseException

from catalyst_exp.pipeline.config.schema import CONFIG_NAME

__all__ = ["BasicLauncher", "BasicSweeper", "Callbacks", "Hydra"]

# Hydra prefers our file to a user's of the same name. These came after users could have taken their names.
_ADDED_LATER = ("experiment/tuned", "experiment/multiclass")


class _ReadOnce(ConfigRepository):
    """Parses each file once, which also gives all the jobs of a command the same view of it."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self._files: dict[str, bytes] = {}

    def __deepcopy__(self, _memo: object) -> Self:
        return copy.copy(self)  # Hydra takes a copy for each composition, only to give it other sources

    def _find_object_source(self, config_path: str, object_type: ObjectType | None) -> ConfigSource | None:
        if config_path.removesuffix(".yaml") in _ADDED_LATER:
            return next((source for source in reversed(self.sources) if source.is_config(config_path)), None)
        return super()._find_object_source(config_path, object_type)

    def load_config(self, config_path: str) -> ConfigResult | None:
        if config_path not in self._files:
            self._files[config_path] = pickle.dumps(super().load_config(config_path))
        result: ConfigResult | None = pickle.loads(self._files[config_path])
        return result


class Loader(ConfigLoaderImpl):
    """Merges once the configs that come before the groups, which are most of the work and the same for every job."""

    def __init__(self, folder: Path, extra_folders: Iterable[Path]) -> None:
        search_path = create_config_search_path(f"file://{folder}")
        for extra in extra_folders:
            search_path.prepend("command-line", f"file://{extra}", SearchPathQuery(provider="schema"))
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


def apply_overrides(config: DictConfig, overrides: Sequence[Override]) -> None:
    ConfigLoaderImpl._apply_overrides_to_config(list(overrides), config)


def set_override_dirname(config: DictConfig, overrides: Sequence[Override]) -> None:
    style = config.hydra.job.config.override_dirname
    name = config_loader_impl.get_overrides_dirname(list(overrides), style.exclude_keys, style.item_sep, style.kv_sep)
    config.hydra.job.override_dirname = name


@contextmanager
def lazy_help_allowed() -> Iterator[None]:
    """Stop Python 3.14 from formatting each flag's help at once. One of Hydra 1.3's is not text until shown."""
    setattr(argparse.ArgumentParser, "_check_help", lambda *_: None)  # noqa: B010, over the method that it inherits
    try:
        yield
    finally:
        delattr(argparse.ArgumentParser, "_check_help")


def hydras_parser() -> argparse.ArgumentParser:
    with lazy_help_allowed():
        return get_args_parser()

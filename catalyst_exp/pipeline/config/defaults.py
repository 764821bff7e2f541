"""The shipped defaults, against which a run's changed settings are named."""

from functools import cached_property
from typing import Any

from omegaconf import DictConfig

from catalyst_exp.pipeline.config.composer import Composer, settings_of
from catalyst_exp.pipeline.config.flags import ConfigLocation
from catalyst_exp.pipeline.config.messages import explained
from catalyst_exp.pipeline.config.overrides import Overrides
from catalyst_exp.quoting import hydra_string


class Defaults:
    """A primary config of the user's does not count: its changes would pass for the paper's settings."""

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

"""The public calls that differ between Hydra 1.3 and 1.4."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import hydra
from hydra import version
from hydra.core.config_store import ConfigStore
from hydra.types import HydraContext
from omegaconf import OmegaConf

from catalyst_exp.pipeline.jobs.user_code import targets_in

IS_HYDRA_1_3 = hydra.__version__.startswith("1.3.")


def set_version_base() -> None:
    if IS_HYDRA_1_3:
        version.setbase("1.3")


def replace_resolver(name: str, resolver: Callable[..., object]) -> None:
    register: Any = OmegaConf.register_new_resolver if IS_HYDRA_1_3 else OmegaConf.register_resolver
    register(name, resolver, use_cache=True, replace=True)


def replace_config(name: str, node: object, **place: Any) -> None:
    ConfigStore.instance().store(name, node, **(place if IS_HYDRA_1_3 else place | {"replace": True}))


def _whitelist(settings: object) -> list[str]:
    """A config is the user's own program, so whatever it names may be loaded."""
    plain = OmegaConf.to_container(settings) if OmegaConf.is_config(settings) else settings
    return ["catalyst_exp.*", *targets_in(plain, keys=("_target_", "class", "()"))]  # the last two are logging's


def trusting(settings: object) -> AbstractContextManager[object]:
    """In which Hydra may load the classes and functions that these settings name."""
    utils: Any = hydra.utils
    return nullcontext() if IS_HYDRA_1_3 else utils.execution_whitelist(_whitelist(settings))


def job_context(loader: Any, callbacks: Any, settings: object) -> HydraContext:
    """What a launcher hands to its jobs, which then trust these settings too."""
    further: list[Any] = [] if IS_HYDRA_1_3 else [_whitelist(settings)]
    return HydraContext(loader, callbacks, *further)

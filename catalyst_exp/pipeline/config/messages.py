"""Hydra's and OmegaConf's failures, each put as one line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from hydra.errors import MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ValidationError

from catalyst_exp.errors import CatalystError, SettingError, require, require_choice
from catalyst_exp.pipeline.config.overrides import Overrides
from catalyst_exp.pipeline.config.partial import PartialConfig

_TYPES = {"Integer": "a whole number", "Float": "a number", "bool": "true or false"}


def _refuse_unknown_key(key: str, overrides: Overrides, partial_config: PartialConfig) -> None:
    section = key.rpartition(".")[0]
    if isinstance(node := OmegaConf.select(partial_config.groups_only(), section), DictConfig):
        keys = ", ".join(str(name) for name in node if not str(name).startswith("_"))
        group = section.replace(".", "/")
        chosen = f" of {group}={overrides[group]}" if group in overrides else ""
        advice = f"use one of {keys}" if keys else f"add it with +{key}"
        raise SettingError(f"{key} is not a setting{chosen}: {advice}")


def _refuse(error: Exception, overrides: Overrides, partial_config: PartialConfig | None) -> None:
    message, cause = str(error), error.__cause__
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        if group == "penalty" and re.sub(r"[-_]", "", choice.lower()) == "elasticnet":
            settings = "penalty=l1 penalty.weight=1e-4 mu=1e-3"
            raise SettingError(f"penalty={choice} is no option, as {settings} gives it: 1e-4·‖x‖₁ + (1e-3/2)·‖x‖²")
        require_choice(group, choice, [option for option in error.options if not option.startswith("_")])
    if isinstance(cause, ValidationError):
        allowed = next((text for name, text in _TYPES.items() if name in str(cause).splitlines()[0]), None)
        require(allowed is None, str(cause.full_key), overrides.get(str(cause.full_key)), str(allowed))
    if partial_config and (unknown := re.match(r"Could not override '([^']*)'", message)):
        _refuse_unknown_key(unknown[1], overrides, partial_config)
    message = re.split(r"\n\s*(?:Config search path|object_type|reference_type)", message)[0]
    first_line = str(cause or "").partition("\n")[0]
    raise SettingError(" ".join(f"{message} {first_line}".split()) or type(error).__name__)


@contextmanager
def explained(overrides: Overrides | None = None, partial_config: PartialConfig | None = None) -> Iterator[None]:
    """Turn Hydra's errors into one line of ours. They are of any type, plain ValueError and KeyError included."""
    try:
        yield
    except (CatalystError, BrokenPipeError):
        raise
    except Exception as error:
        _refuse(error, overrides or {}, partial_config)

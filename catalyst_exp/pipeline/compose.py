"""Hydra's grammar and composition, with each failure put as one line."""

import itertools
import re
from collections.abc import Iterable
from typing import TypeAlias

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException, ValidationError

from catalyst_exp.errors import SettingError, require, require_choice

Overrides: TypeAlias = dict[str, str | None]  # a key with its prefix (+, ++ or ~), and its value as Hydra writes it
_TYPES = {"Integer": "a whole number", "Float": "a number", "bool": "true or false"}


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _parse(argument: str) -> Override:
    key, equals, value = argument.partition("=")
    if key == "mu":
        value = re.sub(r"1/\(([^()]*)\)", r"1/\1", value)
    # Paths and column names often hold characters that the grammar accepts only in quotes.
    for attempt in (value, quoted(value)):
        try:
            return OverridesParser.create().parse_override(key + equals + attempt)
        except HydraException:
            continue
    raise SettingError(f"{argument} is not a setting: write key=value")


def expand(arguments: Iterable[str]) -> list[Overrides]:
    """Every combination that the arguments sweep over."""
    axes: dict[str, list[str | None]] = {}
    for override in map(_parse, arguments):
        key = override.get_key_element()
        if override.is_sweep_override():
            require(override.is_discrete_sweep(), key, override.input_line, "a list of values, or range(…)")
            axes[key] = list(override.sweep_string_iterator())
        else:
            axes[key] = [None if override.is_delete() else override.get_value_element_as_str()]
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def as_arguments(overrides: Overrides) -> list[str]:
    return [key if value is None else f"{key}={value}" for key, value in overrides.items()]


def spell_out_decay(overrides: Overrides) -> Overrides:
    """method=svrg-d is short for method=svrg method.decay=true."""
    name = overrides.get("method") or ""
    return overrides | {"method": name[:-2], "method.decay": "true"} if name.endswith("-d") else overrides


def spelled_out(argument: str) -> list[str]:
    """One argument as Hydra's own flags, such as --cfg, need it."""
    return as_arguments(spell_out_decay(expand([argument])[0])) if argument.startswith("method=") else [argument]


def compose(overrides: Overrides, *, with_hydra: bool = False) -> DictConfig:
    try:
        config = hydra.compose("config", as_arguments(overrides), return_hydra_config=with_hydra)
        if not with_hydra:
            OmegaConf.resolve(config)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise _explain(error, overrides) from None
    return config


def _explain(error: Exception, overrides: Overrides) -> SettingError:
    message, cause = str(error), error.__cause__
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        require_choice(group, choice, [option for option in error.options if not option.startswith("_")])
    if isinstance(cause, ValidationError):
        allowed = next((text for name, text in _TYPES.items() if name in str(cause).splitlines()[0]), None)
        require(allowed is None, str(cause.full_key), overrides.get(str(cause.full_key)), str(allowed))
    if unknown := re.match(r"Could not override '([^']*)'", message):
        section, groups = unknown[1].rpartition(".")[0], GlobalHydra.instance().config_loader().list_groups("")
        config = hydra.compose(
            "config", [f"{k}={v}" for k, v in overrides.items() if k in groups], return_hydra_config=True
        )
        if isinstance(node := OmegaConf.select(config, section), DictConfig):
            keys = ", ".join(str(key) for key in node if not str(key).startswith("_"))
            chosen = f" of {section}={overrides[section]}" if section in overrides else ""
            return SettingError(f"{unknown[1]} is not a setting{chosen}: use one of {keys}")
    return SettingError(" ".join(f"{message} {str(cause or '').partition(chr(10))[0]}".split()))

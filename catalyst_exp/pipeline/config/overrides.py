"""Hydra's grammar for overrides, with a few spellings that it lacks."""

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TypeAlias

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep, ValueType
from hydra.errors import HydraException

from catalyst_exp.datasets.settings import PATH_KEYS
from catalyst_exp.errors import SettingError, require
from catalyst_exp.quoting import hydra_string

MOST_JOBS, MOST_SEEDS, MOST_RUNS = 100_000, 100_000, 1_000_000
Overrides: TypeAlias = dict[str, str | None]  # a key with its prefix (+, ++ or ~), and its value as Hydra writes it

_PATHS = (*(f"dataset.{key}" for key in PATH_KEYS), "data_dir", "output_dir")
_NAMES = ("dataset.label", "dataset.positive", "dataset.features")


def require_within(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise SettingError(
            f"this asks for {count:,.0f} {what}, over the limit of {limit:,}: split it into several commands"
        )


def bare(key: str) -> str:
    return key.lstrip("+~")


def is_hydras(key: str) -> bool:
    return bare(key).startswith(("hydra.", "hydra/"))


def _exists(path: str) -> bool:
    try:
        return bool(path) and Path(path).expanduser().exists()
    except (OSError, RuntimeError, ValueError):
        return False


@cache
def parse(line: str) -> Override:
    """One override in Hydra's own grammar."""
    return OverridesParser.create().parse_override(line)


def _parse_typed(argument: str) -> Override:
    """One override as a person types it."""
    key, equals, value = argument.partition("=")
    if key == "+experiment":  # Hydra's manual adds the group, which here is in the defaults list already
        key = "experiment"
    if bare(key) == "mu":
        value = re.sub(r"1/\(([^()]*)\)", r"1/\1", value)
    # Paths and column names often hold characters that the grammar accepts only in quotes.
    is_literal = bare(key) in _PATHS and _exists(value)
    for attempt in [hydra_string(value)] if is_literal else [value, hydra_string(value, interpolate=True)]:
        try:
            return parse(key + equals + attempt)
        except HydraException:
            continue
    raise SettingError(f"{argument} is not a setting: write key=value")


def _values(override: Override, loader: ConfigLoader, is_sweep: bool) -> list[str | None]:
    key = override.get_key_element()
    if override.value_type is None:
        return [None]
    if not override.is_sweep_override():  # a sweeper spells the job's values anew, and leaves Hydra's own as typed
        return [override.get_value_element_as_str() if is_sweep and not is_hydras(key) else _typed_value(override)]
    require(override.is_discrete_sweep(), key, _typed_value(override), "a list of values, or range(…)")
    require(not is_hydras(key), key, _typed_value(override), "one value, as Hydra's own settings cannot be swept")
    if isinstance(sweep := override.value(), RangeSweep):
        require(sweep.step != 0, key, _typed_value(override), "a range whose step is not 0")
        require_within(((sweep.stop or 0) - (sweep.start or 0)) / sweep.step, MOST_JOBS, f"jobs by {key} alone")
    values: list[str | None] = list(replace(override, config_loader=loader).sweep_string_iterator())
    if override.value_type == ValueType.GLOB_CHOICE_SWEEP:  # a file like _catalyst is only a part of others
        values = [value for value in values if not str(value).startswith("_")]
    require(len(values) > 0, key, _typed_value(override), "a sweep with at least one value")
    return values


def _typed_value(override: Override) -> str:
    return str(override.input_line).partition("=")[2]


def expand(arguments: Iterable[str], loader: ConfigLoader, *, is_sweep: bool = True) -> list[Overrides]:
    """Every combination that the arguments sweep over, in the order of Hydra's basic sweeper."""
    parsed = map(_parse_typed, arguments)
    axes = {override.get_key_element(): _values(override, loader, is_sweep) for override in parsed}
    require_within(math.prod(map(len, axes.values())), MOST_JOBS, "jobs")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def one_job(arguments: Iterable[str], loader: ConfigLoader) -> Overrides:
    """The overrides of a command without -m. There, a comma in a path or a name is part of it."""
    lines = []
    for override in map(_parse_typed, arguments):
        key, line = override.get_key_element(), str(override.input_line)
        if override.is_sweep_override():
            if bare(key) not in _PATHS + _NAMES:
                raise SettingError(f"{line} is a sweep: add -m")
            line = f"{key}={hydra_string(_typed_value(override))}"
        lines.append(line)
    return spell_out_decay(expand(lines, loader, is_sweep=False)[0])


def as_lines(overrides: Overrides) -> list[str]:
    return [key if value is None else f"{key}={value}" for key, value in overrides.items()]


def spell_out_decay(overrides: Overrides) -> Overrides:
    """Turn method=svrg-d into method=svrg method.decay=true."""
    name = overrides.get("method") or ""
    return overrides | {"method": name[:-2], "method.decay": "true"} if name.endswith("-d") else overrides


def typed_lines(arguments: Iterable[str]) -> list[str]:
    """The arguments in Hydra's own grammar, with their sweeps as they are."""
    return [str(_parse_typed(argument).input_line) for argument in arguments]

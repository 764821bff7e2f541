"""From resolved settings to the library's objects: any section's, a method with its wrappers, and metrics."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import hydra.utils
from hydra.errors import HydraException

from catalyst_exp.acceleration.catalyst import Catalyst
from catalyst_exp.errors import CatalystError, IncompatibleError, SettingError, in_terms, require
from catalyst_exp.pipeline.jobs.user_code import load
from catalyst_exp.problems.metrics import BUILT_IN, Metric
from catalyst_exp.results.headers import Section, flatten
from catalyst_exp.results.records import MetricSources
from catalyst_exp.solvers.averaging import TailAverage
from catalyst_exp.solvers.base import Method

_CATALYSTS = ("catalyst_exp.Catalyst", "catalyst_exp.AdaptiveCatalyst")


def _dotted_keys(key: str, section: Section) -> dict[str, str]:
    """Each setting's key on the command line, by its name in its class. Of two with one name, the outer."""
    paths = [dotted.split(".") for dotted in flatten(section, key)]
    nodes = sorted({tuple(path[:end]) for path in paths for end in range(2, len(path) + 1)}, key=len, reverse=True)
    return {node[-1]: ".".join(node) for node in nodes}


@contextmanager
def building(key: str, section: Section) -> Iterator[None]:
    """Name the section when its class cannot be found, or refuses its settings."""
    try:
        with in_terms(_dotted_keys(key, section)):
            yield
    except CatalystError:
        raise
    except (HydraException, ImportError, TypeError, ValueError) as error:
        if isinstance(cause := error.__cause__ or error, CatalystError):
            raise cause from None
        words = [f"{key}.{name}={value}" for name, value in section.arguments.items() if isinstance(value, str)]
        hint = (
            f" (is one of {', '.join(words)} meant to be a number?)" if isinstance(cause, TypeError) and words else ""
        )
        raise SettingError(f"{key}={section.name} cannot be built: {' '.join(str(cause).split())}{hint}") from None


def _with_inner_settings(section: Section) -> Section:
    """Move settings to Catalyst's inner method. A config has them at the top, so one sweep serves both forms."""
    inner = section.get("inner")
    if not isinstance(inner, Mapping) or section.target not in _CATALYSTS:
        return section
    moved = {key: section[key] for key in ("anchor", "sampling") if key in section}
    return Section({key: value for key, value in section.items() if key not in moved} | {"inner": dict(inner) | moved})


def instantiate(key: str, section: Section, *leading: object, **further: object) -> Any:
    if section.target is None:
        return None
    config = {"_target_": section.target} | _with_inner_settings(section).arguments
    with building(key, section):
        return hydra.utils.instantiate(config, _convert_="all", _partial_=True)(*leading, **further)


def base_method(section: Section) -> Method:
    method = instantiate("method", section)
    require(isinstance(method, Method), "method._target_", section.target, "a subclass of catalyst_exp.Method")
    assert isinstance(method, Method)
    return method


def _averaged(method: Method) -> Method:
    if isinstance(method, Catalyst):  # Proposition 6: it is the inner method that averages
        return replace(method, inner=replace(method.inner, averaged=True))
    return replace(method, averaged=True)


def wrap_method(method: Method, section: Section, restart: Section) -> Method:
    """A bare method with its decay, its averaging and its restarts. `decay` is no longer "auto"."""
    if section["decay"]:
        if (decaying := method.with_decay()) is None:
            raise IncompatibleError(f"{section.name} has no -d form: use method.decay=false, or restart=halving")
        method = decaying
    if section["averaging"] == "geometric":
        method = _averaged(method)
    method = instantiate("restart", restart, method) or method
    return TailAverage(method) if section["averaging"] == "tail" else method


def build_method(section: Section, restart: Section) -> Method:
    return wrap_method(base_method(section), section, restart)


def build_metrics(sources: MetricSources) -> list[Metric]:
    targets = {name: source.split()[0] for name, source in sources.items()}
    return [Metric(name, sources[name], BUILT_IN.get(one) or load("metrics", one)) for name, one in targets.items()]

"""From resolved settings to the library's objects."""

import inspect
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import hydra.utils
from hydra.errors import HydraException

from catalyst_exp.acceleration.catalyst import Catalyst
from catalyst_exp.errors import CatalystError, IncompatibleError, SettingError, require
from catalyst_exp.files import file_digest
from catalyst_exp.kernels.simd import Array
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.samples import Dropout
from catalyst_exp.results.archive import Json
from catalyst_exp.solvers.averaging import TailAverage
from catalyst_exp.solvers.base import Method

_OURS = ("name", "decay", "averaging")  # keys that the pipeline reads, and a constructor does not


def _instantiate(key: str, section: Json, **more: Any) -> Any:
    if section.get("_target_") is None:
        return None
    try:
        return hydra.utils.instantiate({k: v for k, v in section.items() if k not in _OURS}, _convert_="all", **more)
    except HydraException as error:
        if isinstance(cause := error.__cause__ or error, CatalystError):
            raise cause from None
        words = [f"{key}.{k}={v}" for k, v in section.items() if k not in (*_OURS, "_target_") and isinstance(v, str)]
        hint = (
            f" (is one of {', '.join(words)} meant to be a number?)" if isinstance(cause, TypeError) and words else ""
        )
        raise SettingError(
            f"{key}={section.get('name')} cannot be built: {' '.join(str(cause).split())}{hint}"
        ) from None


def build_problem(settings: Json, X: Array, y: Array) -> LinearProblem:
    return LinearProblem(
        X,
        y,
        loss=settings["loss"],
        mu=settings["mu"],
        penalty=_instantiate("penalty", settings["penalty"]),
        dropout=Dropout(settings["delta"], settings["protocol"]["dropout"]),
        evaluation=settings["evaluation"],
        masks=settings["masks"],
    )


def bare_method(section: Json) -> Method:
    method = _instantiate("method", section)
    require(isinstance(method, Method), "method._target_", section.get("_target_"), "a subclass of catalyst_exp.Method")
    assert isinstance(method, Method)
    return method


def build_method(section: Json, restart: Json) -> Method:
    """The method with its decay, its averaging and its restarts, where `decay` is no longer "auto"."""
    method: Any = bare_method(section)
    if section["decay"]:
        if not hasattr(method, "decay"):
            raise IncompatibleError(f"{section['name']} has no -d form: use method.decay=false, or restart=halving")
        method = replace(method, decay=True)
    if section["averaging"] == "geometric" and isinstance(method, Catalyst):
        method = replace(method, inner=replace(method.inner, averaged=True))
    elif section["averaging"] == "geometric":
        method = replace(method, averaged=True)
    wrapped: Method = _instantiate("restart", restart, _partial_=True)(method) if "_target_" in restart else method
    return TailAverage(wrapped) if section["averaging"] == "tail" else wrapped


def _targets(section: Json) -> Iterator[str]:
    for key, value in section.items():
        if key == "_target_":
            yield value
        elif isinstance(value, dict):
            yield from _targets(value)


def foreign_code(section: Json) -> list[str]:
    """Checksums of the user's own files behind a section, so that editing one makes a new run."""
    foreign = [hydra.utils.get_object(name) for name in _targets(section) if not name.startswith("catalyst_exp.")]
    files = [getattr(inspect.getmodule(target), "__file__", None) for target in foreign]
    return [file_digest(Path(file))[:8] for file in files if file]

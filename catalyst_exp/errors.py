"""Errors that a user can put right. The commands print them as one line, without a traceback."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from types import MappingProxyType

_terms: ContextVar[Mapping[str, str]] = ContextVar("terms", default=MappingProxyType({}))


class CatalystError(Exception):
    """Base of every error that this package raises on purpose."""


class SettingError(CatalystError, ValueError):
    """A setting is outside its allowed values.

    Attributes
    ----------
    setting : str or None
        Its name, as the caller knows it, if one setting is at fault.
    value : object
        What it was set to.
    """

    setting: str | None = None
    value: object = None


class IncompatibleError(SettingError):
    """A method cannot work on a problem, though each is valid alone."""


class DataError(CatalystError, ValueError):
    """A dataset is missing, broken or ambiguous."""


class StorageError(CatalystError):
    """A file could not be written, or a stored one could not be read back."""


class FallbackWarning(UserWarning):
    """A method's `prepare` returned a plainer method in its place. The pipeline marks such runs `ran=plain`."""


@contextmanager
def in_terms(terms: Mapping[str, str]) -> Iterator[None]:
    """Make messages use a front end's own words for these settings and phrases of the library's."""
    token = _terms.set({**_terms.get(), **terms})
    try:
        yield
    finally:
        _terms.reset(token)


def term(phrase: str) -> str:
    """A setting's name, or advice that names one, as the caller would write it."""
    return _terms.get().get(phrase, phrase)


def require(holds: bool, key: str, value: object, allowed: str, kind: type[SettingError] = SettingError) -> None:
    """Refuse a setting in the one wording that all such messages share."""
    if not holds:
        error = kind(f"{term(key)}={value} is not allowed: use {allowed}")
        error.setting, error.value = term(key), value
        raise error


def require_choice(key: str, value: object, choices: Collection[object]) -> None:
    require(value in tuple(choices), key, value, "one of " + ", ".join(map(str, choices)))


def require_count(key: str, value: object, least: int = 1) -> None:
    require(isinstance(value, Integral) and int(value) >= least, key, value, f"a whole number ≥ {least}")

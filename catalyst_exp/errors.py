"""Errors that a user can put right. The commands print them as one line, without a traceback."""

from collections.abc import Collection


class CatalystError(Exception):
    """Base of every error that this package raises on purpose."""


class SettingError(CatalystError, ValueError):
    """A setting is outside its allowed values."""


class IncompatibleError(SettingError):
    """A method cannot work on a problem, though each is valid alone."""


class DataError(CatalystError, ValueError):
    """A dataset is missing, broken or ambiguous."""


class StorageError(CatalystError):
    """A file could not be written, or a stored one could not be read back."""


class FallbackWarning(UserWarning):
    """A method's `prepare` returned a plainer method in its place. The pipeline marks such runs `ran=plain`."""


def require(holds: bool, key: str, value: object, allowed: str) -> None:
    """Refuse a setting in the one wording that all such messages share."""
    if not holds:
        raise SettingError(f"{key}={value} is not allowed: use {allowed}")


def require_choice(key: str, value: object, choices: Collection[object]) -> None:
    require(value in tuple(choices), key, value, "one of " + ", ".join(map(str, choices)))

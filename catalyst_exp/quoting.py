"""Settings as a message should print them: ready to paste into a shell, and from there into Hydra's grammar."""

import re
import shlex

_PLAIN = re.compile(r"[A-Za-z_/][A-Za-z0-9_./-]*")
_KEYWORDS = ("true", "false", "null", "inf", "infinity", "nan")


def hydra_string(text: str, *, interpolate: bool = False) -> str:
    """Text that Hydra reads back as it is. Backslashes count only before a quote, or before OmegaConf's ${."""
    if _PLAIN.fullmatch(text) and text.lower() not in _KEYWORDS:
        return text
    if not interpolate:
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    quote = '"' if '"' not in text or "'" in text else "'"
    escaped = re.sub(rf"(\\*)({quote}|\Z)", lambda match: 2 * match[1] + (match[2] and f"\\{quote}"), text)
    return f"{quote}{escaped}{quote}"


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_value, value))}]"
    return hydra_string(value) if isinstance(value, str) else str(value).lower()


def setting(key: str, value: object) -> str:
    return shlex.quote(f"{key}={_value(value)}")

"""The parts of messages: short lists, and settings that are ready to paste into a shell."""

import re
import shlex
import sys
from collections.abc import Sequence

_PLAIN = re.compile(r"[A-Za-z_/][A-Za-z0-9_./-]*")
_KEYWORDS = ("true", "false", "null", "inf", "infinity", "nan")


def hydra_string(text: str, *, interpolate: bool = False, quotes: str = "\"'") -> str:
    """Text that Hydra reads back as it is. Backslashes count only before a quote, or before OmegaConf's ${."""
    if _PLAIN.fullmatch(text) and text.lower() not in _KEYWORDS:
        return text
    if not interpolate:
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    preferred, other = quotes[0], quotes[1]
    quote = preferred if preferred not in text or other in text else other
    escaped = re.sub(rf"(\\*)({quote}|\Z)", lambda match: 2 * match[1] + (match[2] and f"\\{quote}"), text)
    return f"{quote}{escaped}{quote}"


def _is_windows() -> bool:
    return sys.platform == "win32"


def shell_word(text: str) -> str:
    """Quote a word for the user's shell. cmd.exe and PowerShell take double quotes, with an inner one doubled."""
    if not _is_windows():
        return shlex.quote(text)
    if re.fullmatch(r"[\w=:./\\+-]+", text):
        return text
    escaped = re.sub(r'(\\*)("|\Z)', lambda match: 2 * match[1] + 2 * match[2], text)
    return f'"{escaped}"'


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_value, value))}]"
    if isinstance(value, str):  # in the kind of quotes that the shell's word is not in
        return hydra_string(value, quotes="'\"" if _is_windows() else "\"'")
    return str(value).lower()


def setting(key: str, value: object) -> str:
    return shell_word(f"{key}={_value(value)}")


def listing(items: Sequence[str], *, most: int = 10, joint: str = ", ") -> str:
    first = joint.join(items[:most])
    return f"{first} and {len(items) - most} more" if len(items) > most else first


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def printable(text: str) -> str:
    """The text with stray bytes written out, as in \\udce9, since a file's name need not be valid UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def shortened(text: str, most_bytes: int) -> str:
    """Cut text for a file's name, whose length counts in bytes. No letter is cut in two."""
    return printable(text).encode()[:most_bytes].decode(errors="ignore")

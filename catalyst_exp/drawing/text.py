"""Words as matplotlib takes them, which reads what lies between two dollar signs as TeX."""

import re
import textwrap

from matplotlib import rcParams
from matplotlib.mathtext import MathTextParser

from catalyst_exp.quoting import printable

_DOLLAR = re.compile(r"(?<!\\)\$")


def literal(text: str) -> str:
    return printable(text).replace("$", r"\$")


def _is_tex(text: str) -> bool:
    """Whether the dollar signs enclose TeX. Two prices, as in "$5 to $20", do not, though they would parse."""
    _, *parts = _DOLLAR.split(text)
    if len(parts) > 1 and all(part[:1].isdigit() for part in parts):
        return False
    try:
        for line in text.splitlines():
            MathTextParser("path").parse(line)
    except ValueError:
        return False
    return True


def as_meant(text: str) -> str:
    """A user's own words, in which dollar signs stay as they are unless they enclose TeX."""
    text = printable(str(text))
    return text if "$" not in text or rcParams["text.usetex"] or _is_tex(text) else _DOLLAR.sub(r"\\$", text)


def wrapped(text: str, letters: int) -> str:
    """Wrap text, but not within TeX or a setting such as μ = 0.1. The text's own lines stay."""
    if _DOLLAR.search(text):
        return text
    lines = text.replace(" = ", "\0=\0").split("\n")
    return "\n".join(textwrap.fill(line, max(letters, 8), break_on_hyphens=False) for line in lines).replace("\0", " ")

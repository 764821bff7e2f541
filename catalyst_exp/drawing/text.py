"""Words as matplotlib takes them, which reads what lies between two dollar signs as TeX."""

import re
import textwrap

from catalyst_exp.quoting import printable


def literal(text: str) -> str:
    return printable(text).replace("$", r"\$")


def wrapped(text: str, letters: int) -> str:
    """Not within TeX, nor within a setting such as μ = 0.1."""
    if re.search(r"(?<!\\)\$", text):
        return text
    return textwrap.fill(text.replace(" = ", "\0=\0"), letters, break_on_hyphens=False).replace("\0", " ")

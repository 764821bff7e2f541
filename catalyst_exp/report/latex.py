"""The summary as LaTeX: a table for each problem, in a file that compiles alone and can be `\\input`."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from catalyst_exp.files import write_text
from catalyst_exp.report import summary
from catalyst_exp.report.series import Series
from catalyst_exp.results.table import write_csv

_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu"),
    *("xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega"),
    *("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"),
)
_TEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{letter: rf"$\{name}$" for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK, strict=True)},
    "±": r"$\pm$",
    "–": "--",
}
_OPENING = r"""% This file compiles by itself, and can be \input into a document. It needs no package.
\expandafter\ifx\csname @nodocument\endcsname\relax \def\catalystclosing{}\else
\documentclass{article}\textwidth=8in \oddsidemargin=-0.75in FONTS
\begin{document}\def\catalystclosing{\end{document}}\fi
"""
_LATIN_FONTS = r"\usepackage[T1]{fontenc}"
_CYRILLIC_FONTS = r"\IfFileExists{t2aenc.def}{\usepackage[T2A]{fontenc}}{" + _LATIN_FONTS + "}"
# pdfLaTeX stops at a letter that the document has no font for. Such a letter is printed as its number instead.
_FALLBACK = r"""\def\catalystletter#1#2{\ifcsname u8:\detokenize{#1}\endcsname\else
\expandafter\def\csname u8:\detokenize{#1}\endcsname{{[}U+#2]}\fi}
"""


def _power(number: re.Match[str]) -> str:
    factor = "" if number[1] == "1" else rf"{number[1]}\times"
    return f"${factor}10^{{{int(number[2])}}}$"


def escaped(cell: object) -> str:
    """A cell as LaTeX. A number like 1.5e-07 becomes a power of ten, and all else stays text."""
    text = unicodedata.normalize("NFC", " ".join(str(cell).split()))
    text = "".join(_TEX.get(c, c) if c.isprintable() else f"U+{ord(c):04X}" for c in text)
    return re.sub(r"(?<![\w.])(\d+(?:\.\d+)?)e([+-]\d+)(?![\w.])", _power, text)


def _opening(body: str) -> str:
    if not (letters := sorted(c for c in set(body) if not c.isascii())):
        return _OPENING.replace("FONTS", "")
    is_cyrillic = any("CYRILLIC" in unicodedata.name(c, "") for c in letters)
    fallbacks = "".join(f"\\catalystletter{{{c}}}{{{ord(c):04X}}}\n" for c in letters)
    return _OPENING.replace("FONTS", _CYRILLIC_FONTS if is_cyrillic else _LATIN_FONTS) + _FALLBACK + fallbacks


def _line(cells: Sequence[object]) -> str:
    return " & ".join(map(escaped, cells)) + r" \\"


def _table(table: summary.Table) -> str:
    headings, *rows = table
    # An accuracy that no method reaches is left out.
    kept = [j for j in range(2, len(headings)) if any(row[j] != "–" for row in rows)]
    title = escaped(f"{rows[0][0]}: {rows[0][1]}")
    lines = [
        rf"\par\noindent {title}\par\nopagebreak\smallskip",
        rf"\noindent{{\footnotesize\tabcolsep=3pt\begin{{tabular}}{{l{'r' * (len(kept) - 1)}}}",
    ]
    lines += [r"\hline", _line([headings[j] for j in kept]), r"\hline"]
    lines += [_line([row[j] for j in kept]) for row in rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}}\par\bigskip", ""])


def write_summaries(folder: Path, series: Sequence[Series]) -> list[summary.Table]:
    """Write summary.csv and summary.tex, and return the tables of the latter."""
    write_csv(folder / "summary.csv", summary.numbers(series))
    key = rf"\par\noindent{{\small {summary.KEY}}}"
    tables = summary.readable(series)
    body = "\n".join([*map(_table, tables), key, r"\catalystclosing", ""])
    write_text(folder / "summary.tex", f"{_opening(body)}\n{body}")
    return tables

"""The summary as LaTeX: a table for each problem, in a file that compiles alone and can be `\\input`."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from catalyst_exp.files import write_text
from catalyst_exp.report import summary
from catalyst_exp.report.series import Series, by_problem
from catalyst_exp.results.table import write_csv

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
    "μ": r"$\mu$",
    "δ": r"$\delta$",
    "±": r"$\pm$",
    "–": "--",
}
_OPENING = r"""% This file compiles by itself, and can be \input into a document. It needs no package.
\expandafter\ifx\csname @nodocument\endcsname\relax \def\catalystclosing{}\else
\documentclass{article}\textwidth=7.5in \oddsidemargin=-0.5in \begin{document}\def\catalystclosing{\end{document}}\fi
"""


def _escaped(cell: object) -> str:
    """A letter that plain LaTeX may lack loses its accent, or else becomes a question mark."""

    def spell(match: re.Match[str]) -> str:
        plain = unicodedata.normalize("NFD", match[0])[0]
        return _TEX.get(match[0]) or (_TEX.get(plain, plain) if plain.isascii() and plain.isprintable() else "?")

    return re.sub(r".", spell, " ".join(str(cell).split()))


def _line(cells: Sequence[object]) -> str:
    return " & ".join(map(_escaped, cells)) + r" \\"


def _table(members: Sequence[Series]) -> str:
    headings, *rows = summary.readable(members)
    kept = [
        j for j in range(2, len(headings)) if any(row[j] != "–" for row in rows)
    ]  # not an accuracy that none reaches
    title = _escaped(f"{rows[0][0]}: {rows[0][1]}")
    lines = [
        rf"\par\noindent {title}\par\nopagebreak\smallskip",
        rf"\noindent{{\small\begin{{tabular}}{{l{'r' * (len(kept) - 1)}}}",
    ]
    lines += [r"\hline", _line([headings[j] for j in kept]), r"\hline"]
    lines += [_line([row[j] for j in kept]) for row in rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}}\par\bigskip", ""])


def write_summaries(folder: Path, series: Sequence[Series]) -> None:
    """summary.csv and summary.tex."""
    write_csv(folder / "summary.csv", summary.numbers(series))
    tables = map(_table, by_problem(series).values())
    write_text(
        folder / "summary.tex",
        "\n".join([_OPENING, *tables, rf"\par\noindent{{\small {summary.KEY}}}", r"\catalystclosing", ""]),
    )

"""Final gaps and epochs to given accuracies, as a table for the terminal, CSV and LaTeX."""

import math
import re
from collections.abc import Sequence

import pandas as pd

from catalyst_exp.report.panels import ordered
from catalyst_exp.report.series import Series

ACCURACIES = (1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10)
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
}


def final_gap(series: Series) -> str:
    if not series.sound:
        return "diverged"
    mean, std = (values[-1] for values in series.mean_and_std())
    spread = f" ± {std:.1e}" if len(series.sound) > 1 else ""
    text = f"< {series.floor:.0e}" if mean <= series.floor else f"{mean:.2e}{spread}"
    return f"{text} ({len(series.diverged)} diverged)" if series.diverged else text


def _numbers(series: Series) -> dict[str, float]:
    numbers = dict.fromkeys(["gap_mean", "gap_std", "seconds", *(f"epochs_to_{a:.0e}" for a in ACCURACIES)], math.nan)
    if series.sound:
        (mean, std), epochs = series.mean_and_std(), series.axis("epoch")
        numbers |= {"gap_mean": mean[-1], "gap_std": std[-1], "seconds": series.axis("seconds")[-1]}
        for accuracy in ACCURACIES:
            if accuracy > series.floor and (reached := mean <= accuracy).any():
                numbers[f"epochs_to_{accuracy:.0e}"] = epochs[reached.argmax()]
    return numbers


def summary(series: Sequence[Series]) -> pd.DataFrame:
    """The numbers, unrounded."""
    return pd.DataFrame(
        {"dataset": s.dataset, "problem": s.setting, "method": s.name, "epochs": s.epochs, "seeds": len(s.records)}
        | {"diverged": len(s.diverged), "accuracy": s.first.optimum["error"], **_numbers(s)}
        for s in series
    )


def readable(series: Sequence[Series]) -> pd.DataFrame:
    """The same, as text."""
    rows = []
    for s in series:
        numbers = _numbers(s)
        times = {f"to {a:.0e}": f"{numbers[f'epochs_to_{a:.0e}']:.0f}".replace("nan", "–") for a in ACCURACIES}
        names = {"dataset": s.dataset, "problem": s.setting, "method": s.name, "seeds": str(len(s.records))}
        rows.append(names | {"epochs": str(s.epochs), "final gap": final_gap(s), **times})
    return pd.DataFrame(rows)


def latex(table: pd.DataFrame) -> str:
    def line(cells: Sequence[object]) -> str:
        escaped = (re.sub(r"(?s).", lambda m: _TEX.get(m[0], m[0]), " ".join(str(cell).split())) for cell in cells)
        return " & ".join(escaped).replace("–", "--") + r" \\"

    columns = "lll" + "r" * (table.shape[1] - 3)
    body = [line(list(table.columns)), r"\hline", *map(line, table.itertuples(index=False))]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def terminal(series: Sequence[Series]) -> str:
    """A short table for each problem."""
    blocks = []
    for problem in dict.fromkeys(s.first.problem_id for s in series):
        members = ordered([s for s in series if s.first.problem_id == problem])
        first, width = members[0], max(6, *(len(s.name) for s in members))
        optimum = first.first.optimum
        accuracy = f"± {optimum['error']:.0e}" if first.certified else "(not certified)"
        lines = [f"{first.dataset}: {first.setting}; F* = {first.optimum:.10g} {accuracy}", optimum["note"]]
        lines.append(f"  {'method':<{width}}  seeds  {'final gap':<20}  seconds")
        for s in members:
            lines.append(
                f"  {s.name:<{width}}  {len(s.records):>5}  {final_gap(s):<20}  {_numbers(s)['seconds']:>7.2f}"
            )
        blocks.append("\n".join(filter(None, lines)))
    return "\n\n".join(blocks)

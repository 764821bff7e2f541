"""Final gaps and the work to given accuracies, as a table for the terminal, CSV and the report."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean
from typing import NamedTuple, TypeAlias

from catalyst_exp.problems.metrics import Score
from catalyst_exp.report.series import Series, by_problem
from catalyst_exp.results.records import X_AXES, further_columns
from catalyst_exp.results.work import work_to

Table: TypeAlias = list[list[object]]  # the first row holds the headings

ACCURACIES = (1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10)
KEY = (
    "The final gap is at the last epoch. Under each accuracy are the epochs from which the runs stay under it, "
    "and in brackets the passes."
)


def ordered(series: Sequence[Series]) -> list[Series]:
    """The series in the order of a legend."""
    keys = ["method", *sorted({key for s in series for key in s.changed})]
    return sorted(series, key=lambda s: [s.rank(key) for key in keys])


def final_gap(series: Series) -> str:
    if not series.finished:
        return "diverged"
    mean, std = series.final("gap"), series.std("gap")[-1]
    spread = f" ± {std:.1e}" if len(series.finished) > 1 else ""
    text = f"< {series.floor:.0e}" if mean <= series.floor else f"{mean:.2e}{spread}"
    text += f" ({len(series.diverged)} diverged)" if series.diverged else ""
    risen = sum(run.ends_far_above_start for run in series.records)
    return f"{text} ({risen} far above the start)" if risen else text


def _or_dash(value: float, form: str) -> str:
    return "–" if math.isnan(value) else format(value, form)


def _work_to(series: Series, accuracy: float, unit: str) -> float:
    """The mean over the seeds, if all of them stay under the `accuracy`, which is relative to the size of F."""
    if not series.finished or (goal := accuracy * series.scale) <= series.floor:
        return math.nan
    return fmean(work_to(run, goal, X_AXES[unit]) for run in series.finished)


def _epochs_and_passes_to(series: Series, accuracy: float) -> str:
    epochs, passes = (_work_to(series, accuracy, unit) for unit in ("epochs", "passes"))
    return "–" if math.isnan(epochs) else f"{epochs:.0f} ({passes:.0f})"


def _epochs(series: Series) -> int:
    return round(series.final("epoch")) if series.finished else series.epochs


def _work(series: Series) -> tuple[int, str, str]:
    """The epochs, passes and seconds of a whole run."""
    return _epochs(series), _or_dash(series.final("passes"), ".0f"), _or_dash(series.final("seconds"), ".2f")


class _Extra(NamedTuple):
    """A column that only some series have."""

    name: str
    value: Callable[[Series], float]
    form: str

    @property
    def heading(self) -> str:
        return self.name.replace("_", " ")

    def text(self, series: Series) -> str:
        return _or_dash(self.value(series), self.form)


def _extras(series: Sequence[Series]) -> list[_Extra]:
    """The further columns that any of the series has."""
    names = further_columns(record for s in series for record in s.records)
    extras = [
        _Extra(name, partial(Series.final, name=name), ".4f" if name in Score._fields else ".5g") for name in names
    ]
    extras.append(_Extra("over_limit", lambda s: s.over_limit, ".3g"))
    return [extra for extra in extras if any(not math.isnan(extra.value(s)) for s in series)]


def measures(series: Sequence[Series]) -> list[dict[str, object]]:
    """The numbers of each series, unrounded."""
    extras = _extras(series)

    def to_each(s: Series, unit: str) -> dict[str, float]:
        return {f"{unit}_to_{accuracy:.0e}": _work_to(s, accuracy, unit) for accuracy in ACCURACIES}

    def row(s: Series) -> dict[str, object]:
        return {
            "epochs": _epochs(s),
            "seeds": len(s.records),
            "diverged": len(s.diverged),
            "accuracy": s.accuracy,
            "gap_mean": s.final("gap"),
            "gap_std": float(s.std("gap")[-1]) if s.finished else math.nan,
            "seconds": s.final("seconds"),
            **to_each(s, "epochs"),
            "scale": s.scale,
            **{extra.name: extra.value(s) for extra in extras},
            "passes": s.final("passes"),
            **to_each(s, "passes"),
            **to_each(s, "seconds"),
        }

    return list(map(row, series))


def numbers(series: Sequence[Series]) -> Table:
    """The rows of summary.csv."""
    rows = measures(series)
    named = ([s.dataset, s.setting, s.name, *row.values()] for s, row in zip(series, rows, strict=True))
    return [["dataset", "problem", "method", *rows[0]], *named]


def _brief(names: Sequence[tuple[str, str]]) -> dict[str, str]:
    """Map each name to its form without the checksum of a user's code, unless two versions share that."""
    versions = Counter(brief for _, brief in set(names))
    return {full: brief if versions[brief] == 1 else full for full, brief in names}


def readable(series: Sequence[Series]) -> list[Table]:
    """The summary as text, with a table for each problem. Its first two columns name that problem."""
    extras, tables = _extras(series), []
    headings = ["dataset", "problem", "method", "seeds", "epochs", "passes", "seconds", "final gap"]
    headings += [*(f"to {accuracy:.0e}" for accuracy in ACCURACIES), *(one.heading for one in extras)]
    settings = _brief([(s.setting, s.described(with_code=False)) for s in series])
    for members in by_problem(series).values():
        names = _brief([(s.name, s.name_without(("method.code",))) for s in members])
        table: Table = [[*headings]]
        for s in ordered(members):
            units = "" if s.scale == 1 else f"; accuracies in units of {s.scale:.0e}"
            work = (_epochs_and_passes_to(s, accuracy) for accuracy in ACCURACIES)
            table.append(
                [s.dataset, settings[s.setting] + units, names[s.name], len(s.records), *_work(s), final_gap(s)]
            )
            table[-1] += [*work, *(extra.text(s) for extra in extras)]
        tables.append(table)
    return tables


def _block(members: Sequence[Series]) -> str:
    first, width = members[0], max(6, *(len(s.name) for s in members))
    optimum = first.header.optimum
    accuracy = f"± {first.accuracy:.0e}" if math.isfinite(first.accuracy) else "(not certified)"
    lines = [f"{first.dataset}: {first.setting}; F* = {first.optimum:.10g} {accuracy}", optimum.note or first.caveat]
    if first.noise_limit:
        lines.append(f"the noise limit is a gap of {first.noise_limit:.2g}/passes")
    extras = _extras(members)
    layout = f"  {{:<{width}}}  {{:>5}}  {{:<20}}  {{:>6}}  {{:>6}}  {{:>7}}"
    layout += "".join(f"  {{:>{max(10, len(extra.name))}}}" for extra in extras)
    headings = "method", "seeds", "final gap", "epochs", "passes", "seconds"
    lines.append(layout.format(*headings, *(extra.heading for extra in extras)))
    for s in members:
        lines.append(layout.format(s.name, len(s.records), final_gap(s), *_work(s), *(one.text(s) for one in extras)))
    return "\n".join(filter(None, lines))


def terminal(series: Sequence[Series]) -> str:
    """A short table for each problem."""
    return "\n\n".join(_block(ordered(members)) for members in by_problem(series).values())

"""Final gaps and epochs to given accuracies, as a table for the terminal, CSV and the report."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

from catalyst_exp.problems.scoring import Score
from catalyst_exp.report.series import Series, by_problem, by_value
from catalyst_exp.results.run_settings import is_number
from catalyst_exp.study.experiments import METHODS

Table: TypeAlias = list[list[object]]  # the first row holds the headings

ACCURACIES = (1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10)


def ordered(series: Sequence[Series]) -> list[Series]:
    """The paper's methods first, in its order. A method's variants go by the values of the settings they differ in."""
    rank = {method: place for place, method in enumerate(METHODS)}
    keys = sorted({key for s in series for key in s.header.variant})

    def place(s: Series) -> tuple[object, ...]:
        numbers = [by_value(value) for key in keys if is_number(value := s.method_settings.get(key))]
        return rank.get(s.method, len(rank)), s.method, numbers, s.name != s.label, s.name

    return sorted(series, key=place)


def final_gap(series: Series) -> str:
    if not series.finished:
        return "diverged"
    mean, std = (values[-1] for values in series.mean_and_std())
    spread = f" ± {std:.1e}" if len(series.finished) > 1 else ""
    text = f"< {series.floor:.0e}" if mean <= series.floor else f"{mean:.2e}{spread}"
    return f"{text} ({len(series.diverged)} diverged)" if series.diverged else text


def _seconds(series: Series) -> float:
    return float(series.axis("seconds")[-1]) if series.finished else math.nan


def _or_dash(value: float, decimals: int) -> str:
    return "–" if math.isnan(value) else f"{value:.{decimals}f}"


def _epochs_to(series: Series, accuracy: float) -> float:
    """`accuracy` is relative to the size of F."""
    if not series.finished or (goal := accuracy * series.scale) <= series.floor:
        return math.nan
    reached = series.mean_and_std()[0] <= goal
    return float(series.axis("epoch")[reached.argmax()]) if reached.any() else math.nan


class _Extra(NamedTuple):
    """A column that only some series have."""

    name: str
    value: Callable[[Series], float]
    form: str

    @property
    def heading(self) -> str:
        return self.name.replace("_", " ")

    def text(self, series: Series) -> str:
        return "–" if math.isnan(value := self.value(series)) else format(value, self.form)


_EXTRAS = (
    *(_Extra(name, partial(Series.final_score, name=name), ".4f") for name in Score._fields),
    _Extra("over_limit", lambda series: series.over_limit, ".3g"),
)


def _extras(series: Sequence[Series]) -> list[_Extra]:
    """Those that any of the series has."""
    having = [s for s in series if s.has_scores or s.noise_limit]
    return [extra for extra in _EXTRAS if any(not math.isnan(extra.value(s)) for s in having)]


def numbers(series: Sequence[Series]) -> Table:
    """The numbers, unrounded."""
    headings = ["dataset", "problem", "method", "epochs", "seeds", "diverged", "accuracy", "gap_mean", "gap_std"]
    table: Table = [[*headings, "seconds", *(f"epochs_to_{accuracy:.0e}" for accuracy in ACCURACIES), "scale"]]
    extras = _extras(series)
    table[0] += [extra.name for extra in extras]
    for s in series:
        counts = s.epochs, len(s.records), len(s.diverged)
        final = [float(values[-1]) for values in s.mean_and_std()] if s.finished else [math.nan, math.nan]
        epochs = (_epochs_to(s, accuracy) for accuracy in ACCURACIES)
        table.append([s.dataset, s.setting, s.name, *counts, s.accuracy, *final, _seconds(s), *epochs, s.scale])
        table[-1] += [extra.value(s) for extra in extras]
    return table


def readable(series: Sequence[Series]) -> Table:
    """The same, as text."""
    headings = ["dataset", "problem", "method", "seeds", "epochs", "final gap"]
    table: Table = [[*headings, *(f"to {accuracy:.0e}" for accuracy in ACCURACIES)]]
    extras = _extras(series)
    table[0] += [extra.heading for extra in extras]
    for s in (s for members in by_problem(series).values() for s in ordered(members)):
        epochs = (_or_dash(_epochs_to(s, accuracy), 0) for accuracy in ACCURACIES)
        setting = s.setting + f"; accuracies in units of {s.scale:.0e}" * (s.scale != 1)
        table.append([s.dataset, setting, s.name, len(s.records), s.epochs, final_gap(s), *epochs])
        table[-1] += [extra.text(s) for extra in extras]
    return table


def _block(members: Sequence[Series]) -> str:
    first, width = members[0], max(6, *(len(s.name) for s in members))
    optimum = first.header.optimum
    accuracy = f"± {first.accuracy:.0e}" if math.isfinite(first.accuracy) else "(not certified)"
    lines = [f"{first.dataset}: {first.setting}; F* = {first.optimum:.10g} {accuracy}", optimum.note or first.caveat]
    if first.noise_limit:
        lines.append(f"the noise limit is a gap of {first.noise_limit:.2g}/passes")
    extras = _extras(members)
    headings = "".join(f"  {extra.heading:>10}" for extra in extras)
    lines.append(f"  {'method':<{width}}  seeds  {'final gap':<20}  seconds{headings}")
    for s in members:
        line = f"  {s.name:<{width}}  {len(s.records):>5}  {final_gap(s):<20}  {_or_dash(_seconds(s), 2):>7}"
        lines.append(line + "".join(f"  {extra.text(s):>10}" for extra in extras))
    return "\n".join(filter(None, lines))


def terminal(series: Sequence[Series]) -> str:
    """A short table for each problem."""
    return "\n\n".join(_block(ordered(members)) for members in by_problem(series).values())

"""The one model of a curve: runs that differ only in their seed. Also the settings that tell curves apart."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.results.headers import RuleValues
from catalyst_exp.results.run_settings import Settings, by_value, is_number, is_of_method, version_words
from catalyst_exp.results.work import Columns
from catalyst_exp.study.experiments import METHODS

MAIN_KEYS = ("dataset", "loss", "mu", "delta", "method", "source", "penalty", "restart", "protocol")
OF_RUN = ("seed", "run", "status")
FACTS = (
    *("series", "problem", "optimal_value", "accuracy", "floor", "caveat", "noise_limit", "mu_value"),
    *("changed", "metrics", *RuleValues.__struct_fields__),
)
SCALES = ("linear", "log", "symlog")
_OF_RULES = {"mu": "mu_value", "method.kappa": "kappa_value"}  # the numbers that 1/10n and L/5n come to
_SYMBOLS = {"mu": "μ", "mu_value": "μ", "delta": "δ"}


def name_of(key: str) -> str:
    """A setting's name in a legend or on an axis."""
    return _SYMBOLS.get(key, key.removeprefix("method.").removeprefix("dataset."))


class View(NamedTuple):
    """What all the panels of a figure show."""

    x: str = "epochs"
    y: str = "gap"
    noise_limit: bool = False  # where a problem has one, and the figure is by passes
    last_epoch: float = math.inf  # finite only in the paper's own figures, which keep its look
    xlabel: str | None = None
    ylabel: str | None = None
    yscale: str | None = None
    xscale: str = "linear"
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    gap: float | None = None  # with a setting on the x axis, y may be the work to this gap

    @property
    def scale(self) -> str:
        """The scale of the y axis. A count of non-zeros falls by orders of magnitude too, but may be 0."""
        return self.yscale or ("log" if self.gap else {"gap": "log", "nonzeros": "symlog"}.get(self.y, "linear"))


class Points(NamedTuple):
    x: Array
    y: Array


@dataclass(frozen=True, eq=False)
class Replicates:
    """The runs behind one curve, whether they come from records or from a frame.

    Means and deviations leave out the diverged runs, which every view must then mention.
    """

    settings: Settings  # with facts such as the floor, under the names that the frames give them
    finished: Sequence[Columns]
    diverged: Sequence[Columns]
    is_cut: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, runs: Sequence[tuple[Settings, Columns]]) -> "Replicates":
        finished = [columns for settings, columns in runs if settings.get("status") != "diverged"]
        diverged = [columns for settings, columns in runs if settings.get("status") == "diverged"]
        return cls(runs[0][0], finished, diverged)

    @cached_property
    def _epochs(self) -> Array:
        return np.unique(np.concatenate([run["epoch"] for run in self.finished]))

    def table(self, name: str) -> Array:
        """A row for each finished run, with NaN at the epochs that it lacks.

        Under a budget in passes or seconds, or a `stop_gap`, runs end at different epochs. Each keeps its last value.
        """
        table = np.full((len(self.finished), self._epochs.size), np.nan)
        for row, run in zip(table, self.finished, strict=True):
            if self.is_cut or "pass_budget" in self.settings or "stop_gap" in self.settings:
                row[:] = np.interp(self._epochs, run["epoch"], run[name])
            else:
                row[np.searchsorted(self._epochs, run["epoch"])] = run[name]
        return table

    def mean(self, name: str) -> Array:
        return np.asarray(np.nanmean(self.table(name), axis=0))

    def std(self, name: str) -> Array:
        deviations = self.table(name) - self.mean(name)
        seeds = (~np.isnan(deviations)).sum(axis=0)
        return np.asarray(np.sqrt(np.nansum(deviations**2, axis=0) / np.maximum(seeds - 1, 1)))

    def final(self, name: str) -> float:
        """The mean of the runs' last values. NaN unless all have one."""
        values = [run[name][-1] if name in run else math.nan for run in self.finished]
        return float(np.mean(values)) if values else math.nan

    def within(self, name: str, budget: float) -> Self:
        """Cut each finished run at its last evaluation at which the column `name` is within the budget."""
        is_kept = (run[name] <= budget * (1 + 1e-12) for run in self.finished)
        cut = [{key: run[key][rows] for key in run} for run, rows in zip(self.finished, is_kept, strict=True)]
        return replace(self, finished=cut, is_cut=True)

    def having(self, **settings: object) -> Self:
        return replace(self, settings=self.settings | settings)

    @property
    def changed(self) -> list[str]:
        """The keys of the method that its name must always give."""
        return str(self.settings.get("changed", "")).split()

    def fact(self, key: str) -> float:
        return float(value) if is_number(value := self.settings.get(key)) else 0.0

    def value(self, key: str, *, as_number: bool = False) -> object:
        """A setting's value. A method's -d form counts as that method, as it does for colours."""
        value = self.settings.get(key)
        if as_number and key in _OF_RULES:
            return self.settings.get(_OF_RULES[key], value)
        return str(value).removesuffix("-d") if key == "method" else value

    def rank(self, key: str) -> tuple[object, ...]:
        """A sort key: the paper's methods in its order, numbers by their size, and a usual word before any other."""
        value = self.value(key, as_number=True)
        is_word, size, word = by_value(METHODS.index(value) if key == "method" and value in METHODS else value)
        return is_word, size, key in self.changed, word

    def words(self, key: str) -> str:
        """A setting as a legend or a title shows it."""
        value = self.settings[key]
        if key == "data_version":
            return version_words(value)
        if key in ("method", "dataset", "loss", "source"):
            return str(value).replace("squared_hinge", "squared hinge")
        if isinstance(value, bool):
            value = str(value).lower()
        name = name_of(key)
        return f"{name} = {value:.12g}" if isinstance(value, float) else f"{name} = {value}"


def is_of_problem(key: str) -> bool:
    return not is_of_method(key) and key not in ("epochs", "pass_budget", "stop_gap", "changed", "source")


def split(curves: Iterable[Replicates], keys: Sequence[str]) -> list[list[Replicates]]:
    """Split curves into groups that agree on these settings, in the order of their values."""
    groups: dict[tuple[object, ...], list[Replicates]] = {}
    for curve in sorted(curves, key=lambda curve: [curve.rank(key) for key in keys]):
        groups.setdefault(tuple(map(curve.value, keys)), []).append(curve)
    return list(groups.values())


def keys_in_turn(curves: Sequence[Replicates]) -> list[str]:
    """The settings by which curves may be told apart, those that a reader would name first."""
    changed = (key for curve in curves for key in curve.changed)
    others = (key for curve in curves for key in curve.settings if key not in OF_RUN + FACTS)
    return sorted(dict.fromkeys([*MAIN_KEYS, *changed, *others]), key=lambda key: key == "data_version")


def _telling_keys(curves: Sequence[Replicates], given: Sequence[str], is_allowed: Callable[[str], bool]) -> list[str]:
    """Further settings, each of which tells some curves apart that those before it do not."""
    keys = list(given)
    for key in filter(is_allowed, keys_in_turn(curves)):
        if len(split(curves, [*keys, key])) > len(split(curves, keys)):
            keys.append(key)
    return keys[len(given) :]


def panel_keys(curves: Sequence[Replicates], color: str | None) -> list[str]:
    """The keys that give each problem a panel, unless problems differ only in the one that has the colours."""
    return _telling_keys(curves, [color] if color else [], is_of_problem)


def legend_keys(curves: Sequence[Replicates], panels: Sequence[str]) -> list[str]:
    keys = _telling_keys(curves, panels, lambda _: True)
    if len(split(curves, [*panels, *keys])) < len(curves):  # as for two versions of one file
        keys.append("series")
    return keys

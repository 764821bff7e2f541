"""From a frame of curves to panels of named lines: which settings tell them apart, and in which order they go."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from catalyst_exp.analysis.frames import MEASURED
from catalyst_exp.errors import SettingError
from catalyst_exp.report.series import by_value
from catalyst_exp.results.run_settings import Filters, Settings, describe, matches, require_keys, version_words
from catalyst_exp.study.experiments import METHODS

_NO_SETTINGS = (
    *MEASURED,
    "seed",
    "run",
    "status",
    "series",
    "problem",
    "optimal_value",
    "accuracy",
    "floor",
    "noise_limit",
    "mu_value",
)
_FIRST = ("dataset", "loss", "mu", "delta", "method", "penalty", "restart", "protocol")
_OF_METHOD = ("method", "restart", "epochs", "eval_every", "ran")
_SYMBOLS = {"mu": "μ", "delta": "δ"}


@dataclass(frozen=True, eq=False)
class Line:
    """The runs that differ only in their seed."""

    settings: Settings
    rows: pd.DataFrame

    def value(self, key: str, *, as_number: bool = False) -> object:
        """A method's -d form counts as that method, as it does for colours."""
        value = self.settings.get("mu_value" if as_number and key == "mu" else key)
        return str(value).removesuffix("-d") if key == "method" else value

    def rank(self, key: str) -> tuple[int, float, str]:
        value = self.value(key, as_number=True)
        return by_value(METHODS.index(value) if key == "method" and value in METHODS else value)

    def words(self, key: str) -> str:
        """A setting as a legend or a title shows it."""
        value = self.settings.get(key)
        text = (
            f"{value:g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)
        )
        if key == "data_version":
            return version_words(value)
        if key in ("method", "dataset", "loss"):
            return text.replace("squared_hinge", "squared hinge")
        return f"{_SYMBOLS.get(key, key.removeprefix('method.').removeprefix('dataset.'))} = {text}"


def _present(row: dict[Any, Any]) -> Settings:
    return {key: value for key, value in row.items() if not pd.isna(value)}


def lines_of(curves: pd.DataFrame, where: Filters) -> list[Line]:
    if not {"run", "series", "floor"} <= set(getattr(curves, "columns", ())) or curves.empty:
        raise SettingError(
            "there are no curves to draw: give some rows of load_results(…).curves, with all its columns"
        )
    require_keys(where, list(curves.columns))
    if where:
        runs = [_present(row) for row in curves.drop_duplicates("run").to_dict("records")]
        curves = curves[curves["run"].isin([run["run"] for run in runs if matches(run, where)])]
        if curves.empty:
            raise SettingError(f"none of the {len(runs)} runs has {describe(where)}")
    return [
        Line(_present(rows.head(1).to_dict("records")[0]), rows) for _, rows in curves.groupby("series", sort=False)
    ]


def split(lines: Iterable[Line], keys: Sequence[str]) -> list[list[Line]]:
    """Into groups that agree on these settings, in the order of their values."""
    groups: dict[tuple[object, ...], list[Line]] = {}
    for line in sorted(lines, key=lambda line: [line.rank(key) for key in keys]):
        groups.setdefault(tuple(map(line.value, keys)), []).append(line)
    return list(groups.values())


def _telling_keys(lines: Sequence[Line], given: Sequence[str], is_allowed: Callable[[str], bool]) -> list[str]:
    """Further settings, each of which tells some lines apart that those before it do not."""
    known = dict.fromkeys(key for line in lines for key in line.settings if key not in _NO_SETTINGS)
    keys = list(given)
    for key in filter(is_allowed, sorted(dict.fromkeys([*_FIRST, *known]), key=lambda key: key == "data_version")):
        if len(split(lines, [*keys, key])) > len(split(lines, keys)):
            keys.append(key)
    return keys[len(given) :]


def panel_keys(lines: Sequence[Line], color: str | None) -> list[str]:
    """Those that give each problem a panel, unless problems differ only in the setting that has the colours."""
    return _telling_keys(lines, [color] if color else [], lambda key: key.split(".")[0] not in _OF_METHOD)


def legend_keys(lines: Sequence[Line], panels: Sequence[str]) -> list[str]:
    keys = _telling_keys(lines, panels, lambda _: True)
    if len(split(lines, [*panels, *keys])) < len(lines):  # as for two versions of one file
        keys.append("series")
    return keys

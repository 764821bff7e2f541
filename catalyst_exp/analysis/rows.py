"""From the rows of a frame back to runs. Rows without a `series` come from an outside solver."""

import warnings
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from catalyst_exp.arrays import Array
from catalyst_exp.drawing.replicates import MAIN_KEYS, OF_RUN, Replicates, View, is_of_problem
from catalyst_exp.errors import SettingError
from catalyst_exp.problems.metrics import Score
from catalyst_exp.quoting import counted, listing
from catalyst_exp.results.records import X_AXES
from catalyst_exp.results.run_settings import Filters, Settings, choices, choose, matches, require_keys
from catalyst_exp.results.work import Columns
from catalyst_exp.solvers.driver import Measurement

MEASURED = (*Measurement._fields, "gap", *Score._fields)


def _settings(row: Mapping[Hashable, Any], keys: Sequence[str], view: View) -> Settings:
    """A run's settings. For an outside run only the `keys` count, since its other columns may be anything."""
    present = {str(key): value for key, value in row.items() if not (is_list_like(value) or pd.isna(value))}
    if "series" not in present:
        return {key: present[key] for key in (*keys, "status") if key in present}
    measured = (*MEASURED, view.y, *str(present.get("metrics", "")).split())
    return {key: value for key, value in present.items() if key not in measured}


def numbers_in(rows: pd.DataFrame, names: Sequence[str], method: object) -> dict[str, Array]:
    """The named columns that the rows have, as arrays of floats."""
    columns = {}
    for name in (name for name in names if name in rows):
        try:
            columns[name] = rows[name].to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            raise SettingError(f"the rows of {method} need numbers in the column {name}") from None
    return columns


def _columns(rows: pd.DataFrame, settings: Settings, view: View) -> Columns | None:
    """A run's columns, or None if one of ours has not recorded y. Without epochs, rows count by their order."""
    x, name = X_AXES[view.x], settings["method"]
    values = numbers_in(rows, [x, view.y, "epoch"], name)
    for key in (x, view.y):
        if key not in values or np.isnan(values[key]).all():
            if key == view.y and "series" in settings:
                return None
            raise SettingError(f"the rows of {name} need a column {key}, or the figure another axis")
    has_place = np.isfinite(values[view.y]) | (settings.get("status") == "diverged")  # whose last row places a cross
    kept = np.flatnonzero(np.isfinite(values[x]) & has_place)
    kept = kept[np.argsort(values[x][kept], kind="stable")]
    columns = {key: column[kept] for key, column in values.items()}
    if np.isnan(columns.get("epoch", np.nan)).any():
        columns["epoch"] = np.arange(kept.size)
    elif "series" not in settings and np.unique(columns["epoch"]).size < kept.size:
        raise SettingError(f"the rows of {name} repeat an epoch: give each of its runs a seed of its own")
    return columns if kept.size else None


def _placed(outside: Replicates, ours: Sequence[Replicates]) -> Replicates:
    """An outside curve with the problem's settings, and the floor, of those of ours that it does not contradict."""
    own = {key: value for key, value in outside.settings.items() if is_of_problem(key) and key not in OF_RUN}
    alike = [curve.settings for curve in ours if matches(curve.settings, own)]
    shared = {key: value for one in alike[:1] for key, value in one.items() if is_of_problem(key) and key != "series"}
    shared = {key: value for key, value in shared.items() if all(one.get(key) == value for one in alike)}
    settings = outside.settings | shared | {"changed": ""}
    if any(curve.value("method") == outside.value("method") for curve in ours):
        settings |= {"source": "outside", "changed": "source"}
    return replace(outside, settings=settings)


def _with_floor(curve: Replicates, y: str) -> Replicates:
    """The curve with a floor from its own values if it has none, since a log scale needs one."""
    values = np.concatenate([run[y] for run in (*curve.finished, *curve.diverged)])
    return replace(curve, settings={"floor": values[values > 0].min(initial=1.0) / 2} | curve.settings)


def _explain_lack(lacking: Sequence[Settings], y: str, *, of_all: bool) -> None:
    """Warn of the chosen runs that have no y, or refuse if none has it."""
    way = "dataset.holdout or dataset.test_path, and an error needs classes" if y in Score._fields else "metrics=[…]"
    cause = "" if y in ("gap", "objective") else f"; it needs {way}"
    if of_all:
        raise SettingError(f"these runs have no {y}{cause}")
    methods = listing(list(dict.fromkeys(str(settings["method"]) for settings in lacking)))
    warnings.warn(f"left out for having no {y}: {counted(len(lacking), 'run')} of {methods}{cause}", stacklevel=4)


def run_numbers(curves: pd.DataFrame, named_keys: Sequence[str]) -> tuple[Array, list[str]]:
    """The run of each row, counted in the order of their first rows, and the columns that tell runs apart."""
    if not isinstance(curves, pd.DataFrame) or curves.empty:
        raise SettingError("there are no curves: give some rows of load_results(…).curves")
    if "method" not in curves or curves["method"].isna().any():
        raise SettingError("every row needs a name in the column method")
    require_keys(named_keys, list(curves.columns))
    candidates = dict.fromkeys(("series", "problem", *MAIN_KEYS, *named_keys, "run", "seed"))
    keys = [key for key in candidates if key in curves and key not in MEASURED]
    return curves.groupby(keys, dropna=False, sort=False, observed=True).ngroup().to_numpy(), keys


def replicates_in(curves: pd.DataFrame, where: Filters, view: View, named_keys: Sequence[str]) -> list[Replicates]:
    """The frame's curves that pass the filters. The figure is arranged by the `named_keys`."""
    numbers, keys = run_numbers(curves, [*named_keys, *where])
    firsts = curves.iloc[np.unique(numbers, return_index=True)[1]].to_dict("records")
    settings = [_settings(row, keys, view) for row in firsts]
    # An outside run passes a filter on a column that it does not have.
    assumed = {key: value for key, wanted in where.items() for value in choices(wanted)[:1]}
    runs = choose({run: one if "series" in one else assumed | one for run, one in enumerate(settings)}, where)

    needed = curves.loc[:, curves.columns.isin([X_AXES[view.x], view.y, "epoch"])]
    columns = {run: _columns(needed[numbers == run], settings[run], view) for run in runs}
    if lacking := [settings[run] for run in runs if columns[run] is None]:
        _explain_lack(lacking, view.y, of_all=len(lacking) == len(runs))
    curve_keys = [key for key in keys if key not in OF_RUN or key in named_keys]
    members: dict[tuple[object, ...], list[tuple[Settings, Columns]]] = defaultdict(list)
    for run, values in columns.items():
        if values is not None:
            members[tuple(map(settings[run].get, curve_keys))].append((settings[run], values))
    found = [Replicates.of(runs) for runs in members.values()]
    ours = [curve for curve in found if "series" in curve.settings]
    return [_with_floor(curve if curve in ours else _placed(curve, ours), view.y) for curve in found]

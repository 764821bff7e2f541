"""Stored runs as pandas frames."""

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from catalyst_exp.arrays import Array
from catalyst_exp.drawing.replicates import Columns, Replicates, View
from catalyst_exp.errors import SettingError, StorageError
from catalyst_exp.problems.scoring import Score
from catalyst_exp.report.series import group
from catalyst_exp.results import packs
from catalyst_exp.results.records import X_AXES, Record, limits_of, with_limits
from catalyst_exp.results.run_settings import Filters, Settings, choose, settings_of
from catalyst_exp.results.store import Store
from catalyst_exp.solvers.driver import Measurement

MEASURED = (*Measurement._fields, "gap", *Score._fields)


class Results:
    """Stored runs, as `load_results` gives them.

    Both frames have a column for every setting, under its key on the command line, with the defaults filled in. A
    setting that is null holds the word "null". A cell is missing only where its run has no such setting, as plain
    SVRG has no ``method.kappa``.

    Attributes
    ----------
    runs : DataFrame
        A row for each run, indexed by its ID, with the values at its last epoch.
    curves : DataFrame
        A row for each run and evaluated epoch. The column ``run`` holds the ID.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        self._series = group(records)
        self._records = {record.id: record for series in self._series for record in series.records}

    @cached_property
    def _settings(self) -> pd.DataFrame:
        rows = [settings_of(record) | series.facts for series in self._series for record in series.records]
        frame = pd.DataFrame(rows)
        # A flag or a count that some runs lack would become an object or a float.
        for key in frame.columns[frame.isna().any()]:
            kinds = {type(row[key]) for row in rows if key in row}
            if nullable := {frozenset([bool]): "boolean", frozenset([int]): "Int64"}.get(frozenset(kinds)):
                frame[key] = frame[key].astype(nullable)
        return frame

    def _with_measurements(self, part: slice) -> pd.DataFrame:
        records = self._records.values()
        names = [*Measurement._fields, *Score._fields * any(record.scores is not None for record in records)]
        lengths = [len(record.trace[part]) for record in records]
        settings = self._settings.take(np.repeat(np.arange(len(lengths)), lengths)).reset_index(drop=True)
        measured = pd.DataFrame({name: np.concatenate([one.column(name)[part] for one in records]) for name in names})
        measured.insert(len(Measurement._fields), "gap", measured["objective"] - settings["optimal_value"])
        main = settings.columns.get_loc("status")
        return pd.concat([settings.iloc[:, :main], measured.astype({"epoch": int}), settings.iloc[:, main:]], axis=1)

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self._with_measurements(slice(-1, None)).set_index("run")

    @cached_property
    def curves(self) -> pd.DataFrame:
        return self._with_measurements(slice(None))

    def weights(self, run: str | pd.Series) -> Array:
        """The final x of a run, with any intercept last.

        After feature dropout at the rate δ, predict with 1 − δ times each entry but the intercept.

        Parameters
        ----------
        run : str or Series
            The run's ID, or its row of `runs`.
        """
        name = run if isinstance(run, str) else getattr(run, "name", None)
        if not isinstance(name, str) or name not in self._records:
            raise SettingError(f"{name or type(run).__name__} is none of these runs: give one of the IDs in runs.index")
        if (x := self._records[name].x) is None:
            raise StorageError(f"run {name} comes from a pack, which holds no weights: load its output folder")
        return x.copy()


def _records(source: Path) -> list[Record]:
    if not source.is_dir():
        return packs.read_pack(source)
    if not (records := Store(source, read_only=True).records()):
        raise StorageError(f"{source} holds no finished runs: name the output_dir of a sweep")
    return records


def load_results(*sources: str | PathLike[str], bundled: bool = False) -> Results:
    """Read stored runs. Nothing is written, and a run that several sources hold counts once.

    Parameters
    ----------
    *sources : path
        Output folders, and packs from ``catalyst-figures --export``. With none, and without `bundled`, ``outputs``.
    bundled : bool, default False
        Whether to add the study that ships with the package.

    Returns
    -------
    Results

    Examples
    --------
    >>> from catalyst_exp.analysis import load_results
    >>> runs = load_results(bundled=True).runs
    >>> runs.query("dataset == 'gene-4919' and method == 'katyusha'").seed.unique().tolist()
    [0, 1, 2, 3, 4]
    """
    paths = [Path(source).expanduser() for source in sources]
    if bundled:
        paths.append(packs.BUNDLED)
    found = [record for path in paths or [Path("outputs")] for record in _records(path)]
    found.sort(key=lambda record: record.x is not None)  # so that a record with weights is the one that is kept
    return Results(with_limits({record.id: record for record in found}.values(), limits_of(found)))


def _settings_in(rows: pd.DataFrame) -> Settings:
    (first,) = rows.head(1).to_dict("records")
    return {str(key): value for key, value in first.items() if key not in MEASURED and not pd.isna(value)}


def _replicates(rows: pd.DataFrame, view: View) -> Replicates:
    runs: dict[bool, list[Columns]] = {False: [], True: []}
    for (_, status), run in rows.groupby(["run", "status"]):
        runs[status == "diverged"].append({name: run[name].to_numpy() for name in ("epoch", X_AXES[view.x], view.y)})
    return Replicates(_settings_in(rows), finished=runs[False], diverged=runs[True])


def replicates_in(curves: pd.DataFrame, where: Filters, view: View) -> list[Replicates]:
    """From some rows of `Results.curves` back to runs, for drawing."""
    if not {"run", "series", "floor"} <= set(getattr(curves, "columns", ())) or curves.empty:
        raise SettingError("there are no curves to draw: give some rows of load_results(…).curves")
    runs = choose({run: _settings_in(rows) for run, rows in curves.groupby("run")}, where)
    series = (rows for _, rows in curves[curves["run"].isin(runs)].groupby("series", sort=False))
    if not (found := [_replicates(rows, view) for rows in series if view.y in rows and rows[view.y].notna().any()]):
        raise SettingError(f"these runs have no {view.y}: it needs dataset.holdout or dataset.test_path")
    return found

"""Stored runs as pandas frames."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from catalyst_exp.arrays import Array
from catalyst_exp.drawing.replicates import OF_RUN
from catalyst_exp.errors import SettingError, StorageError
from catalyst_exp.report import summary
from catalyst_exp.report.series import every_series, group
from catalyst_exp.results import packs
from catalyst_exp.results.records import Record, further_columns, merged, warn_of_mixed_metrics
from catalyst_exp.results.run_settings import by_value, settings_of
from catalyst_exp.results.store import Store
from catalyst_exp.solvers.driver import Measurement


class _Word(str):
    """A word that sorts after the numbers in its column."""

    __slots__ = ()

    def __lt__(self, other: object) -> bool:
        return by_value(self) < by_value(other)

    def __gt__(self, other: object) -> bool:
        return by_value(self) > by_value(other)


def _column(cells: list[object]) -> "pd.Series[Any]":
    """A column in which None is missing. A flag or a count with gaps would else become an object or a float."""
    kinds = {type(cell) for cell in cells if cell is not None}
    if None in cells and kinds in ({bool}, {int}):
        return pd.Series(cells, dtype="boolean" if bool in kinds else "Int64")
    if str in kinds and len(kinds) > 1:
        cells = [_Word(cell) if isinstance(cell, str) else cell for cell in cells]
    return pd.Series([np.nan if cell is None else cell for cell in cells])


def _frame(rows: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    keys = dict.fromkeys(key for row in rows for key in row)
    return pd.DataFrame({key: _column([row.get(key) for row in rows]) for key in keys})


def _mixed_columns(frame: pd.DataFrame) -> list[str]:
    return [key for key in frame if frame[key].dtype == object and infer_dtype(frame[key]).startswith("mixed")]


class _MixedFrame(pd.DataFrame):  # type: ignore[misc]
    """A frame with words and numbers in one column, as after method.kappa=auto,0.1. Arrow takes those as text."""

    @property
    def _constructor(self) -> "type[_MixedFrame]":
        return _MixedFrame

    def _as_text(self) -> pd.DataFrame:
        as_text = {key: self[key].map(str, na_action="ignore") for key in _mixed_columns(self)}
        return pd.DataFrame(self).assign(**as_text)

    def to_parquet(self, *arguments: Any, **options: Any) -> Any:
        return self._as_text().to_parquet(*arguments, **options)

    def to_feather(self, *arguments: Any, **options: Any) -> None:
        self._as_text().to_feather(*arguments, **options)


class Results:
    """Stored runs, as `load_results` gives them.

    The frames have a column for every setting, under its key on the command line, with the defaults filled in. A
    setting that is null holds the word "null". A cell is missing only where its run has no such setting, as plain
    SVRG has no ``method.kappa``.

    Attributes
    ----------
    runs : DataFrame
        A row for each run, indexed by its ID, with the values at its last epoch.
    curves : DataFrame
        A row for each run and evaluated epoch. The column ``run`` holds the ID.
    summary : DataFrame
        A row for each curve, with the numbers of ``summary.csv``: its final gap over its seeds, and the mean work from
        which they stay under each accuracy, as in ``passes_to_1e-06``.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        warn_of_mixed_metrics(records)
        self._series = every_series(records)
        self._records = {record.id: record for series in self._series for record in series.records}

    @cached_property
    def _settings(self) -> pd.DataFrame:
        return _frame(
            [
                settings_of(record) | series.facts | {"metrics": " ".join(record.metrics)}
                for series in self._series
                for record in series.records
            ]
        )

    def _with_measurements(self, part: slice) -> pd.DataFrame:
        records = self._records.values()
        names = [*Measurement._fields, *further_columns(records)]
        lengths = [len(record.trace[part]) for record in records]
        settings = self._settings.take(np.repeat(np.arange(len(lengths)), lengths)).reset_index(drop=True)
        measured = pd.DataFrame({name: np.concatenate([one.column(name)[part] for one in records]) for name in names})
        measured.insert(len(Measurement._fields), "gap", measured["objective"] - settings["optimal_value"])
        main = settings.columns.get_loc("status")
        frame = pd.concat([settings.iloc[:, :main], measured.astype({"epoch": int}), settings.iloc[:, main:]], axis=1)
        return _MixedFrame(frame) if _mixed_columns(self._settings) else frame

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self._with_measurements(slice(-1, None)).set_index("run")

    @cached_property
    def curves(self) -> pd.DataFrame:
        return self._with_measurements(slice(None))

    @cached_property
    def summary(self) -> pd.DataFrame:
        series = group(list(self._records.values()))
        settings = [{key: value for key, value in one.settings.items() if key not in OF_RUN} for one in series]
        frame = _frame([own | row for own, row in zip(settings, summary.measures(series), strict=True)])
        return _MixedFrame(frame) if _mixed_columns(frame) else frame

    def weights(self, run: str | pd.Series) -> Array:
        """The final x of a run, with any intercept last.

        After dropout of the features at the rate δ, predict with 1 − δ times each entry but the intercept. After
        dropout of the gradient, as under ``protocol=text``, predict with x as it is.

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
    >>> runs.query("dataset == 'gene-4919' and method == 'katyusha' and epochs == 180").seed.unique().tolist()
    [0, 1, 2, 3, 4]
    """
    paths = [Path(source).expanduser() for source in sources]
    if bundled:
        paths.append(packs.BUNDLED)
    found = [record for path in paths or [Path("outputs")] for record in _records(path)]
    return Results(merged(found))

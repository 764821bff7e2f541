"""Frames for a paper's tables: the work to a gap, and any frame as LaTeX."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from catalyst_exp.analysis.rows import MEASURED, numbers_in, run_numbers
from catalyst_exp.errors import SettingError, require
from catalyst_exp.report.latex import escaped
from catalyst_exp.results.records import X_AXES
from catalyst_exp.results.work import work_to


def _work(rows: pd.DataFrame, method: str, gap: float) -> list[float]:
    """One run's epoch, passes and seconds at the gap."""
    columns = numbers_in(rows, [*X_AXES.values(), "gap"], method)
    units = [unit for unit in X_AXES.values() if unit in columns and not np.isnan(columns[unit]).all()]
    if "gap" not in columns or not units:
        raise SettingError(f"the rows of {method} need a column gap, and one of epoch, passes and seconds")
    if units[0] == "epoch" and np.unique(columns["epoch"]).size < len(rows):
        raise SettingError(f"the rows of {method} repeat an epoch: give each run a seed, or name its setting in keys")
    order = np.argsort(columns[units[0]], kind="stable")
    run = {name: column[order] for name, column in columns.items()}
    return [work_to(run, gap, unit) if unit in units else math.nan for unit in X_AXES.values()]


def work_to_gap(curves: pd.DataFrame, gap: float, *, keys: str | Sequence[str] = ()) -> pd.DataFrame:
    """The work from which each run stays under a gap. A run that touches it and rises again is not yet there.

    Parameters
    ----------
    curves : DataFrame
        ``load_results(…).curves``, or some of its rows. Rows from an outside solver need only ``method``, ``gap``, one
        of ``epoch``, ``passes`` and ``seconds``, and ``seed`` if there are several runs.
    gap : float
        The value of F(x) − F* to stay at or under.
    keys : str or list of str, optional
        Columns of your own that tell an outside solver's runs apart, such as its step.

    Returns
    -------
    DataFrame
        A row for each run, with its settings, and then its ``epoch``, ``passes`` and ``seconds`` at that point. They
        are NaN for a run that ends above the gap. A mean over seeds skips those, so look for them first.

    Examples
    --------
    >>> from catalyst_exp.analysis import load_results, work_to_gap
    >>> curves = load_results(bundled=True).curves.query("dataset == 'gene-4919' and method == 'katyusha'")
    >>> work = work_to_gap(curves.query("loss == 'logistic' and epochs == 180"), 1e-8)
    >>> passes = work.groupby("mu").passes.mean()
    >>> bool(passes["1/10n"] < passes["1/100n"])
    True
    """
    require(isinstance(gap, Real) and 0 < gap < math.inf, "gap", gap, "a number > 0")
    numbers, _ = run_numbers(curves, [keys] if isinstance(keys, str) else keys)
    metrics = " ".join(curves["metrics"].dropna().unique()).split() if "metrics" in curves else []
    firsts = curves.iloc[np.unique(numbers, return_index=True)[1]]
    runs = curves.loc[:, curves.columns.isin([*X_AXES.values(), "gap"])].groupby(numbers)
    work = [_work(rows, method, gap) for (_, rows), method in zip(runs, firsts["method"], strict=True)]
    settings = firsts.drop(columns=[*MEASURED, *metrics], errors="ignore").reset_index(drop=True)
    return settings.assign(**dict(zip(X_AXES.values(), np.transpose(work), strict=True)))


def to_latex(frame: pd.DataFrame, digits: int = 3) -> str:
    r"""A frame as a LaTeX table, with its text escaped and its exponents typeset. It needs the package booktabs.

    Parameters
    ----------
    frame : DataFrame
        Such as a pivot of `Results.summary` or of `work_to_gap`.
    digits : int, default 3
        The significant digits of a number that is not of an integer type. A missing one becomes a dash.

    Examples
    --------
    >>> import pandas as pd
    >>> from catalyst_exp.analysis import to_latex
    >>> to_latex(pd.DataFrame({"gap": [1.5e-7]}, index=["cat-saga"])).splitlines()[4]
    'cat-saga & $1.5\\times10^{-7}$ \\\\'
    """

    def text(value: object) -> str:
        return "--" if pd.isna(value) else escaped(f"{value:.{digits}g}" if isinstance(value, float) else value)

    def name(value: object) -> str | None:
        return None if value is None else text(value)

    cells = frame.astype(object).map(text).rename(index=text, columns=text).rename_axis(index=name, columns=name)
    return str(cells.to_latex(column_format="l" * frame.index.nlevels + "r" * frame.shape[1], multirow=False))

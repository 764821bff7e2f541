"""The rows that a sweep trains on, for use outside it."""

import re
import warnings
from dataclasses import fields
from functools import cached_property
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Matrix
from catalyst_exp.datasets.preparation.cache import load
from catalyst_exp.datasets.preparation.conversion import column_scales
from catalyst_exp.datasets.preparation.scaling import ColumnScales, dense_rows, sparse_rows
from catalyst_exp.datasets.preparation.splitting import Split
from catalyst_exp.datasets.settings import DatasetSettings, settings_class
from catalyst_exp.datasets.sources import find_source
from catalyst_exp.errors import DataError, SettingError
from catalyst_exp.problems.custom_loss import as_loss
from catalyst_exp.problems.inputs import as_rows, is_sparse
from catalyst_exp.problems.losses import Loss

_OF_CONCERN = re.compile("warning: |left out: |all zero |matched by place")


class PreparedData:
    """A dataset, as `load_dataset` gives it.

    Attributes
    ----------
    name : str
        That of the data really used, such as ``gene-4919`` for a substitute.
    X : ndarray or sparse array
        The training rows, scaled. They are mapped from the cache, and cannot be changed.
    y : ndarray
        Their labels as ±1, or their real targets. Under the multinomial loss, their places in `classes`.
    classes : tuple of str
        Under that loss, the labels in sorted order.
    X_test, y_test : ndarray, sparse array or None
        The same for the rows of `holdout` or `test_path`.
    remarks : tuple of str
        How a file of your own was read, as a sweep prints it.
    """

    def __init__(self, settings: DatasetSettings, data_dir: Path) -> None:
        self._settings, self._source = settings, find_source(settings, data_dir)
        data = load(self._source, settings, data_dir)
        self.name, self.remarks, self.classes = data.provenance.name, data.info.reading, data.info.classes
        self.X, self.y, self.X_test, self.y_test = data.X, data.y, data.X_test, data.y_test

    @cached_property
    def _scales(self) -> ColumnScales:
        return column_scales(Split(self._source, self._settings))

    def transform(self, rows: ArrayLike | Matrix) -> Matrix:
        """Scale new rows as the training rows were scaled.

        Parameters
        ----------
        rows : array_like or sparse matrix
            Raw numbers in the columns of `X`. For a file with other columns, load it as `test_path` instead.
        """
        raw = as_rows(rows, np.float64)
        if raw.shape[1] != self.X.shape[1]:
            raise DataError(
                f"the rows have {raw.shape[1]} columns, but {self.name} has {self.X.shape[1]} features; "
                "to prepare a file that has labels or categories, give it to load_dataset as test_path"
            )
        if is_sparse(self.X):
            return sparse_rows(scipy.sparse.csr_array(raw, copy=True), self._settings, "the new rows")
        raw = raw.toarray() if is_sparse(raw) else raw
        return dense_rows(
            self._scales.apply(raw) if self._settings.standardize else raw, self._settings, "the new rows", 0
        )


def load_dataset(
    name: str, *, loss: str | Loss = "logistic", data_dir: str | PathLike[str] = "data", **settings: Any
) -> PreparedData:
    """The prepared rows and labels of a dataset. They come from the cache that sweeps use, or are prepared into it.

    Parameters
    ----------
    name : str
        A value of the key ``dataset``: gene, alpha, ckn-cifar, fashion-mnist, synthetic or file.
    loss : str or CustomLoss, default "logistic"
        It decides whether the labels are two classes, many classes or real targets.
    data_dir : path, default "data"
        As for a sweep.
    **settings
        The keys under ``dataset.``, such as ``path="mine.csv"`` or ``holdout=0.2``.

    Returns
    -------
    PreparedData

    Warns
    -----
    UserWarning
        Of a file's rows or columns that were left out, levels that training lacks, and anything else that looks wrong.

    Examples
    --------
    >>> from catalyst_exp.analysis import load_dataset
    >>> data = load_dataset("synthetic", n=100, p=5, holdout=0.2)
    >>> data.X.shape, data.X_test.shape
    ((80, 5), (20, 5))
    """
    kind = settings_class(name)
    known = [field.name for field in fields(kind) if field.name not in ("name", "real_targets", "keeps_classes")]
    for key in settings.keys() - known:
        raise SettingError(f"dataset={name} has no setting {key}; it has {', '.join(known)}")
    given: dict[str, Any] = {
        key: fspath(value) if isinstance(value, PathLike) else value for key, value in settings.items()
    }
    chosen = kind(name, **given).anchored().for_loss(as_loss(loss))
    data = PreparedData(chosen, Path(data_dir).expanduser().resolve())
    for remark in filter(_OF_CONCERN.search, data.remarks):
        warnings.warn(f"{data.name}: {remark.removeprefix('warning: ')}", stacklevel=2)
    return data

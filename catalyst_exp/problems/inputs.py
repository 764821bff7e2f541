"""Rows, labels, points and μ as a user gives them: arrays, lists, frames and text. pandas is never imported for it."""

import math
import numbers
import re
import warnings
from decimal import Decimal
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, DTypeLike, NDArray

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.errors import DataError, SettingError, require, require_choice
from catalyst_exp.parsing import MISSING, PLAIN, NumberFormat, fold, label_order

_PER_SAMPLE = re.compile(r"1/(?:([\d.e+]*)\*?n|\(([\d.e+]*)\*?n\))")


def is_sparse(X: object) -> bool:
    return hasattr(X, "tocsr")


def _is_missing(cell: object) -> bool:
    is_nan = isinstance(cell, float | np.floating) and math.isnan(cell)
    return is_nan or cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType")


def _array(values: Any, name: str, error: type[Exception]) -> Array:
    """Convert to an array, and refuse missing and masked entries, except NaN among plain floats."""
    try:
        missing = np.ma.getmask(values)
        array = np.asarray(values)
    except ValueError:
        raise error(f"{name} is ragged: its rows differ in length") from None
    if array.dtype.hasobject:
        missing = missing | np.vectorize(_is_missing, [bool])(array)
    if np.any(missing):
        place = ", ".join(map(str, np.argwhere(missing)[0]))
        raise error(f"{name} has {np.sum(missing)} missing or masked entries, first {name}[{place}]: fill or drop them")
    return array


def _numbers(values: Any, name: str, error: type[Exception]) -> Array:
    array = _array(values, name, error)
    if array.dtype.kind in "biuf":
        return array
    odd = next((cell for cell in array.flat if not _is_real(cell)), None)
    if odd is not None or not array.dtype.hasobject:
        raise error(f"{name} must hold real numbers, not {odd!r}")
    return array.astype(float)


def _is_real(cell: object) -> bool:
    return isinstance(cell, numbers.Real | np.bool_ | Decimal)


def _frame_values(frame: Any) -> Any:
    """A frame's numbers. Boolean and nullable columns become floats, with NaN for what is missing."""
    if all(isinstance(dtype, np.dtype) and dtype == np.float32 for dtype in frame.dtypes):
        return frame
    for place, (name, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind not in "biuf":
            _numbers(frame.iloc[:, place].to_numpy(object), f"X[{name!r}]", DataError)
    return frame.to_numpy(float, na_value=np.nan)


def _float_type(given: np.dtype[Any], wanted: DTypeLike | None) -> np.dtype[Any]:
    dtype = np.dtype(wanted or (np.float32 if given == np.float32 else np.float64))
    require_choice("dtype", dtype.name, ("float32", "float64"))
    return dtype


def _compressed(X: Matrix, dtype: DTypeLike | None) -> Matrix:
    """X in CSR form, in rising columns and without duplicates. The caller's arrays may be shared, but never change."""
    if X.dtype.kind not in "biuf" or X.shape[1] > np.iinfo(np.int32).max:
        raise DataError(f"X must hold real numbers in under 2³¹ columns, not {X.dtype} in {X.shape[1]}")
    dtype = _float_type(X.dtype, dtype)
    try:
        # Duplicates are summed in the caller's type, as they are by X.toarray().
        A = scipy.sparse.csr_array(X)
        A.check_format()  # the kernels trust every index
    except ValueError as error:
        raise DataError(f"X is not a valid sparse matrix: {error}") from None
    if not (A.has_canonical_format and A.data.flags.c_contiguous):
        A = A.copy()
        A.sum_duplicates()
    return A.astype(dtype, copy=False)


def as_rows(X: ArrayLike | Matrix, dtype: DTypeLike | None) -> Matrix:
    """Check X, and convert it: float32 stays float32, and all else becomes float64, unless `dtype` says."""
    if is_sparse(X):
        A: Matrix = X
    else:
        A = _numbers(_frame_values(X) if hasattr(X, "iloc") and np.ndim(X) == 2 else X, "X", DataError)
    if A.ndim != 2 or 0 in A.shape:
        raise DataError(f"X must be n × p real numbers, not of shape {A.shape}")
    return _compressed(A, dtype) if is_sparse(A) else np.ascontiguousarray(A, _float_type(A.dtype, dtype))


def _column(y: ArrayLike, n: int) -> Array:
    # NumPy would turn a NaN in a list of words into the word "nan".
    labels = _array(np.array(y, object) if isinstance(y, list | tuple) else y, "y", DataError)
    if labels.shape not in ((n,), (n, 1)):
        raise DataError(f"y must hold one label for each of X's {n} rows, not have shape {labels.shape}")
    if labels.dtype.kind == "f" and not (finite := np.isfinite(labels)).all():
        raise DataError(f"y[{finite.argmin()}] is missing or not finite: fill it in, or drop its row")
    return labels.ravel()


def as_targets(y: ArrayLike, n: int) -> NDArray[np.float64]:
    return np.array(_column(_numbers(_column(y, n), "y", DataError), n), float)


def as_weights(weights: ArrayLike, n: int) -> NDArray[np.float64]:
    """Check the samples' weights, and scale them to the mean 1."""
    values = np.array(_numbers(weights, "weights", DataError), float)
    if values.shape != (n,):
        raise DataError(f"weights must hold one number for each of X's {n} rows, not have shape {values.shape}")
    if not (is_valid := np.isfinite(values) & (values >= 0)).all():
        raise DataError(f"weights[{is_valid.argmin()}] is {values[is_valid.argmin()]}, and must be a number ≥ 0")
    if not values.any():
        raise DataError("weights are all zero, which leaves no sample")
    values /= values.max()  # so that their sum cannot overflow
    values /= values.mean()
    return values


def _as_classes(spellings: list[Any]) -> list[Any]:
    """A sort key for each spelling. Text is parsed as on the command line, unless that leaves one class of two."""
    if not isinstance(spellings[0], str | bytes):
        return spellings
    numbers = NumberFormat.infer(map(fold, spellings)) or PLAIN
    parsed = [label_order(numbers.label(text) if fold(text) not in MISSING else fold(text)) for text in spellings]
    return spellings if len(set(parsed)) == 1 else parsed


def numbered(y: ArrayLike, n: int) -> tuple[Array, Array]:
    """The distinct labels in sorted order, and each row's place among them."""
    try:
        return np.unique(_column(y, n), return_inverse=True)
    except TypeError:
        raise DataError("y mixes numbers and words, which have no order: give it numbers, such as −1 and +1") from None


def as_signs(y: ArrayLike, n: int) -> NDArray[np.float64]:
    """+1 for the later of two labels in sorted order, and −1 for the other."""
    distinct, which = numbered(y, n)
    classes = _as_classes(spellings := distinct.tolist())
    if (count := len(set(classes))) > 2:
        regression = 'for more use MultinomialProblem, and for real targets use loss="squared"'
        raise DataError(f"y must hold two classes, such as −1 and +1, not {count} ({spellings[:5]}); {regression}")
    if count == 1:
        warnings.warn(f"y holds only the one class {spellings[0]!r}", stacklevel=4)
        return np.full(n, -1.0 if spellings[0] == 0 or PLAIN.label(spellings[0]) in (0, -1) else 1.0)
    return np.array([1.0 if label == max(classes) else -1.0 for label in classes])[which]


def as_point(x: ArrayLike, dimension: int, name: str = "x") -> NDArray[np.float64]:
    """Check and convert a point. An iterate passes at once, even with NaN, so that a diverged run is seen as that."""
    if type(x) is np.ndarray and x.dtype == np.float64 and x.shape == (dimension,):
        return x
    point = _numbers(x, name, SettingError)
    if point.shape not in ((dimension,), (1, dimension), (dimension, 1)) and (point.shape, dimension) != ((), 1):
        raise SettingError(f"{name} must hold {dimension} numbers, one for each feature, not have shape {point.shape}")
    if not isinstance(x, np.ndarray) and np.isnan(point).any():
        raise SettingError(f"{name}[{np.isnan(point).argmax()}] is missing: fill it in")
    return np.array(point, float).reshape(dimension)


def canonical_mu(mu: float | str) -> str:
    """One spelling for each value: "1/100n" or a number."""
    match = _PER_SAMPLE.fullmatch(str(mu).replace(" ", "").lower())
    try:
        number = float(match[1] or match[2] or 1) if match else float(mu)
    except (TypeError, ValueError):
        number = math.nan
    require(
        (number > 0 if match else number >= 0) and number < math.inf, "mu", mu, "1/Kn, like 1/100n, or a number ≥ 0"
    )
    text = repr(abs(number)).removesuffix(".0")
    return f"1/{text}n" if match else text


def resolve_mu(mu: float | str, n: int) -> float:
    text = canonical_mu(mu)
    return 1 / (float(text[2:-1]) * n) if text.endswith("n") else float(text)

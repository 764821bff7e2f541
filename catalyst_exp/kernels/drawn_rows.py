"""One drawn row at a time, dense or sparse, for a loop that someone else writes. `catalyst_exp.compiled` offers it."""

from typing import Any, NamedTuple, NoReturn

from numba import types
from numba.core.errors import TypingError
from numba.extending import overload

from catalyst_exp.arrays import Array
from catalyst_exp.errors import CatalystError
from catalyst_exp.kernels import masks
from catalyst_exp.kernels import rows as dense
from catalyst_exp.kernels.jit import OPTIONS, inline, kernel
from catalyst_exp.kernels.masks import Noise
from catalyst_exp.kernels.rows import Data, Draws
from catalyst_exp.kernels.simd import LANES, entries, load, splat, store, total
from catalyst_exp.kernels.sparse import rows as sparse
from catalyst_exp.kernels.sparse.rows import SparseData


class DrawnRows(NamedTuple):
    """Some draws with all that it takes to read their rows. Only `indices`, the sample of each, is public."""

    indices: Array
    keys: Array
    data: Data | SparseData
    noise: Noise | None
    dimension: int
    masked_draw: Array  # one number: the draw whose mask is in the first slot, so that it is hashed once


@inline
def _check(rows: DrawnRows, t: int, size: int) -> None:
    if not 0 <= t < rows.indices.size:
        raise IndexError("there is no draw t among these rows")
    if size != rows.dimension:
        raise ValueError("the vector must have a number for each feature")


@inline
def _hash_mask(rows: Any, t: int) -> None:
    if rows.masked_draw[0] != t:
        masks.draw(rows.noise, 0, rows.keys, t)
        rows.masked_draw[0] = t


@inline
def _add_to_intercept(rows: Any, factor: float, v: Array) -> None:
    if rows.data.intercept:
        v[rows.data.intercept] += dense.undropped(rows.noise, factor)


def _dense_dot(rows: Any, t: int, x: Array) -> float:
    _check(rows, t, x.size)
    _hash_mask(rows, t)
    row, coming = rows.data.A[rows.indices[t]], dense.lookahead(rows.data, Draws(rows.indices, rows.keys), t)[2]
    products = splat(0.0)
    for j in range(0, x.size, LANES):
        dense.request(coming, j)
        products += masks.seen(entries(row, j), rows.noise, 0, j) * entries(x, j)
    return float(total(products)) + dense.intercept(rows.data, x)


def _dense_add(rows: Any, t: int, factor: float, v: Array) -> None:
    _check(rows, t, v.size)
    _hash_mask(rows, t)
    row = rows.data.A[rows.indices[t]]
    whole = row.size - row.size % LANES
    for j in range(0, whole, LANES):
        store(v, j, load(v, j) + factor * masks.masked(entries(row, j), rows.noise, 0, j))
    mask = masks.mask_of(rows.noise, rows.keys, t)
    for j in range(whole, row.size):
        v[j] += factor * sparse.masked(row[j], j, rows.noise, mask)
    _add_to_intercept(rows, factor, v)


def _sparse_dot(rows: Any, t: int, x: Array) -> float:
    _check(rows, t, x.size)
    row = sparse.take_row(rows.data, Draws(rows.indices, rows.keys), t)
    mask = masks.mask_of(rows.noise, rows.keys, t)
    return sparse.dot(row, rows.noise, mask, x, None, 0.0) + dense.intercept(rows.data, x)


def _sparse_add(rows: Any, t: int, factor: float, v: Array) -> None:
    _check(rows, t, v.size)
    row = sparse.row_of(rows.data, rows.indices[t])
    sparse.add(row, rows.noise, masks.mask_of(rows.noise, rows.keys, t), factor, v)
    _add_to_intercept(rows, factor, v)


def _slope(rows: Any, t: int, product: float) -> float:
    _check(rows, t, rows.dimension)
    return dense.slope(rows.data, rows.noise, rows.indices[t], product)


def _only_compiled(name: str) -> NoReturn:
    raise CatalystError(f"compiled.{name} is for a function under numba.njit; in plain Python use problem.gradient")


def dot(rows: DrawnRows, t: int, x: Array) -> float:
    """The product of a drawn row with x, under the draw's mask, plus any intercept.

    Parameters
    ----------
    rows : DrawnRows
        From `draw`.
    t : int
        Which of its draws, from 0.
    x : ndarray
        A contiguous vector of float64, with a number for each feature.
    """
    _only_compiled("dot")


def slope(rows: DrawnRows, t: int, product: float) -> float:
    """The number s for which s times the drawn row is the gradient of its loss.

    Parameters
    ----------
    rows : DrawnRows
        From `draw`.
    t : int
        Which of its draws, from 0.
    product : float
        What `dot` gives at the point where the gradient is wanted.
    """
    _only_compiled("slope")


def add(rows: DrawnRows, t: int, factor: float, v: Array) -> None:
    """Add a multiple of a drawn row to v, under the draw's mask. On a sparse row it touches only the non-zeros.

    Parameters
    ----------
    rows : DrawnRows
        From `draw`.
    t : int
        Which of its draws, from 0.
    factor : float
        The multiple.
    v : ndarray
        A contiguous vector of float64, with a number for each feature. It is changed in place.
    """
    _only_compiled("add")


def _is_dense(rows: Any, vector: Any) -> bool:
    """Whether numba's type for `rows` is dense. The loops trust the vector's layout, so another is refused."""
    if not (isinstance(vector, types.Array) and (vector.dtype, vector.ndim, vector.layout) == (types.float64, 1, "C")):
        raise TypingError(f"the vector must be a contiguous array of float64, not {vector}")
    return rows[DrawnRows._fields.index("data")].instance_class is Data


_HOW: dict[str, Any] = {"jit_options": OPTIONS | {"forceinline": True}, "strict": False}
overload(dot, **_HOW)(lambda rows, t, x: _dense_dot if _is_dense(rows, x) else _sparse_dot)
overload(add, **_HOW)(lambda rows, t, factor, v: _dense_add if _is_dense(rows, v) else _sparse_add)
overload(slope, **_HOW)(lambda rows, t, product: _slope)


@kernel
def one_gradient(rows: DrawnRows, x: Array, mu: float, out: Array) -> None:
    """g_i(x) + μx, for the first draw."""
    for j in range(x.size):
        out[j] = mu * x[j]
    dense.put_intercept(rows.data, out, 0.0)
    add(rows, 0, slope(rows, 0, dot(rows, 0, x)), out)

"""Reading a row of either layout, and its products with the weights."""

from typing import Any, NamedTuple

from numba.extending import overload

from catalyst_exp.arrays import Array
from catalyst_exp.kernels import masks
from catalyst_exp.kernels.expansion import exp_negative
from catalyst_exp.kernels.jit import OPTIONS, inline
from catalyst_exp.kernels.masks import Noise
from catalyst_exp.kernels.rows import AHEAD, Data, Draws, Prox, proximal, weight
from catalyst_exp.kernels.simd import LANES, entries, largest, load, maximum, prefetch_pack, splat, store, total
from catalyst_exp.kernels.sparse import rows as sparse
from catalyst_exp.kernels.sparse.rows import SparseData

LEAST_LOG = -300.0  # of a probability, so that no product with one is subnormal


class ClassData(NamedTuple):
    """The rows, with room for the one in hand. So each thread needs its own."""

    rows: Data | SparseData  # whose `b` numbers the classes from 0
    p: int
    offsets: Array  # that are taken off a dense row's entries
    intercept_entry: float  # the feature that the intercepts multiply, or 0 if there are none
    padding: Array  # for each column of the weights: 0 if it is a class's, and else far below any score
    values: Array  # of the row in hand
    columns: Array


def read(data: ClassData, noise: Noise | None, draws: Draws, keys: Array, t: int) -> int:
    """Take draw t's row in hand, under the mask of keys[t]. Returns the number of its entries."""
    raise NotImplementedError


@inline
def read_into(data: Any, noise: Noise | None, draws: Draws, keys: Array, t: int, out: Array) -> None:
    """A dense row, with zeros to the end of its last pack."""
    row, coming = data.rows.A[draws.indices[t]], data.rows.A[draws.indices[min(t + AHEAD, draws.indices.size - 1)]]
    masks.draw(noise, 0, keys, t)
    for j in range(0, row.size, LANES):
        prefetch_pack(coming, j)
        store(out, j, masks.masked(entries(row, j), noise, 0, j) - load(data.offsets, j))


def _read_dense(data: Any, noise: Noise | None, draws: Draws, keys: Array, t: int) -> int:
    read_into(data, noise, draws, keys, t, data.values)
    return int(data.p)


def _read_sparse(data: Any, noise: Noise | None, draws: Draws, keys: Array, t: int) -> int:
    (values, columns), mask = sparse.take_row(data.rows, draws, t), masks.mask_of(noise, keys, t)
    for e in range(values.size):
        data.values[e], data.columns[e] = sparse.masked(values[e], columns[e], noise, mask), columns[e]
    return int(values.size)


def request(data: ClassData, draws: Draws, t: int, W: Array) -> None:
    """Ask memory for the weights of the next row, if that is sparse."""


def _request_sparse(data: Any, draws: Draws, t: int, W: Array) -> None:
    for j in sparse.row_of(data.rows, draws.indices[min(t + 1, draws.indices.size - 1)])[1]:
        for k in range(0, W.shape[1], LANES):
            prefetch_pack(W, j * W.shape[1] + k)


def _is_dense(data: Any) -> bool:
    return data[0].instance_class is Data


_HOW: dict[str, Any] = {"jit_options": OPTIONS | {"forceinline": True}, "strict": False}
overload(read, **_HOW)(lambda data, noise, draws, keys, t: _read_dense if _is_dense(data) else _read_sparse)
overload(request, **_HOW)(lambda data, draws, t, W: request if _is_dense(data) else _request_sparse)


@inline
def scores(data: ClassData, count: int, W: Array, prox: Prox | None, eta: float, z: Array) -> None:
    """Write the scores of the row in hand, at the weights Prox(W). Two sums run side by side, to hide their latency."""
    width, values, columns = W.shape[1], data.values, data.columns
    for k in range(0, width, LANES):
        even, odd = splat(0.0), splat(0.0)
        if data.intercept_entry:
            even = data.intercept_entry * load(W, data.p * width + k)
        for e in range(0, count - 1, 2):
            even += values[e] * proximal(load(W, columns[e] * width + k), prox, eta)
            odd += values[e + 1] * proximal(load(W, columns[e + 1] * width + k), prox, eta)
        if count % 2:
            even += values[count - 1] * proximal(load(W, columns[count - 1] * width + k), prox, eta)
        store(z, k, even + odd)


@inline
def add(data: ClassData, count: int, s: Array, factor: float, intercept_factor: float, W: Array) -> None:
    """Add a multiple of the outer product of the row in hand with s."""
    width = W.shape[1]
    for k in range(0, width, LANES):
        scaled = factor * load(s, k)
        for e in range(count):
            place = data.columns[e] * width + k
            store(W, place, load(W, place) + data.values[e] * scaled)
        if data.intercept_entry:
            place = data.p * width + k
            store(W, place, load(W, place) + intercept_factor * data.intercept_entry * load(s, k))


@inline
def spread(data: ClassData, count: int, factor: float, out: Array) -> None:
    """A multiple of the row in hand as a dense vector, and then any intercept's entry."""
    for j in range(data.p):
        out[j] = 0.0
    for e in range(count):
        out[data.columns[e]] = factor * data.values[e]
    if data.intercept_entry:
        out[data.p] = data.intercept_entry


@inline
def softmax(data: ClassData, t: Array, out: Array) -> None:
    highest, sums = splat(-1e300), splat(0.0)
    for k in range(0, t.size, LANES):
        highest = maximum(load(t, k) + load(data.padding, k), highest)
    top = largest(highest)
    for k in range(0, t.size, LANES):
        powers = exp_negative(maximum(load(t, k) + load(data.padding, k) - top, LEAST_LOG))
        store(out, k, powers)
        sums += powers
    share = 1 / total(sums)
    for k in range(0, t.size, LANES):
        store(out, k, share * load(out, k))


@inline
def to_slopes(data: Any, i: int, Q: Array) -> None:
    """Q becomes w_i(Q − e_y). The label's entry is minus the sum of the others, which keeps its digits."""
    label, sums = int(data.rows.b[i]), splat(0.0)
    Q[label] = 0.0
    for k in range(0, Q.size, LANES):
        weighted = weight(data.rows, i) * load(Q, k)
        store(Q, k, weighted)
        sums += weighted
    Q[label] = -total(sums)


@inline
def read_for_scores(data: ClassData, noise: Noise | None, draws: Draws, keys: Array, t: int) -> int:
    """Take a row in hand as the scores see it, which dropout of the gradient does not reach."""
    if noise is not None and not noise.in_margin:
        return read(data, None, draws, keys, t)
    return read(data, noise, draws, keys, t)


@inline
def scale_of(noise: Noise | None) -> float:
    if noise is not None:
        return noise.scale
    return 1.0

"""What the sparse kernels share: compressed rows, their masks, and products with one of them."""

from typing import NamedTuple, TypeAlias

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline
from catalyst_exp.kernels.masks import Mask, Noise, is_kept
from catalyst_exp.kernels.rows import Draws, LossCode, Prox
from catalyst_exp.kernels.simd import LANES, prefetch, rolled

Index: TypeAlias = int | np.uintp
Row: TypeAlias = tuple[Array, Array]  # the values, and their columns

# Lazy factors are folded in before they leave this range, far inside that of float64.
TINY, HUGE = 1e-100, 1e100
CACHED = 2**17  # numbers of float64 that the second-level cache holds, and that need no asking for


class SparseData(NamedTuple):
    """Rows in CSR form, with distinct and rising columns. Their indices are unsigned, and so need no sign test."""

    values: Array
    columns: Array  # uint32
    starts: Array  # uint64
    b: Array
    loss: LossCode
    weights: Array
    intercept: int


@inline
def row_of(data: SparseData, i: int) -> Row:
    start, stop = data.starts[i], data.starts[i + 1]
    return data.values[start:stop], data.columns[start:stop]


@inline
def take_row(data: SparseData, draws: Draws, t: int) -> Row:
    """Step t's row. It also asks memory for a later one, and for where a still later one starts."""
    last = draws.indices.size - 1
    far, near = draws.indices[min(t + 4, last)], draws.indices[min(t + 2, last)]
    prefetch(data.starts, far)
    prefetch(data.b, far)
    if data.weights.size:
        prefetch(data.weights, far)
    values, columns = row_of(data, near)
    for k in range(0, values.size, LANES):
        rolled()
        prefetch(values, k)
        prefetch(columns, k)
    return row_of(data, draws.indices[t])


@inline
def request(data: SparseData, draws: Draws, t: int, x: Array, width: int) -> None:
    """Ask memory for the next row's coordinates, in an array with `width` numbers for each."""
    columns = row_of(data, draws.indices[min(t + 1, draws.indices.size - 1)])[1]
    for k in range(columns.size if x.size > CACHED else 0):
        rolled()
        prefetch(x, width * columns[k])


@inline
def masked(a: float, j: int, noise: Noise | None, mask: Mask) -> float:
    """The entry a in column j, as a gradient sees it."""
    if noise is not None:
        return np.float64(a) * is_kept(mask, j)
    return np.float64(a)


@inline
def seen(a: float, j: int, noise: Noise | None, mask: Mask) -> float:
    """The entry a in column j, as the margin sees it."""
    if noise is not None:
        return np.float64(a) * (is_kept(mask, j) | (not noise.in_margin))
    return np.float64(a)


@inline
def proximal(x: float, prox: Prox | None, eta: float) -> float:
    if prox is not None:
        shrunk = x - min(max(x, -eta * prox.l1), eta * prox.l1)
        return min(max(shrunk, prox.lower), prox.upper)
    return x


@inline
def dot(row: Row, noise: Noise | None, mask: Mask, x: Array, prox: Prox | None, eta: float) -> float:
    """ãᵀProx(x), in four sums, so that no addition waits for the one before."""
    values, columns = row
    s0 = s1 = s2 = s3 = 0.0
    whole = values.size & ~3
    for k in range(np.uintp(0), np.uintp(whole), np.uintp(4)):
        rolled()
        s0 += _term(row, k, noise, mask, x, prox, eta)
        s1 += _term(row, k + np.uintp(1), noise, mask, x, prox, eta)
        s2 += _term(row, k + np.uintp(2), noise, mask, x, prox, eta)
        s3 += _term(row, k + np.uintp(3), noise, mask, x, prox, eta)
    for k in range(np.uintp(whole), np.uintp(columns.size)):
        rolled()
        s0 += _term(row, k, noise, mask, x, prox, eta)
    return (s0 + s1) + (s2 + s3)


@inline
def _term(row: Row, k: Index, noise: Noise | None, mask: Mask, x: Array, prox: Prox | None, eta: float) -> float:
    j = row[1][k]
    return seen(row[0][k], j, noise, mask) * proximal(x[j], prox, eta)


@inline
def add(row: Row, noise: Noise | None, mask: Mask, factor: float, x: Array) -> None:
    """x += factor·ã."""
    values, columns = row
    for k in range(values.size):
        rolled()
        x[columns[k]] += factor * masked(values[k], columns[k], noise, mask)

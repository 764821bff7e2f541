"""What all kernels share: reading rows, the loss's slope, the prox and iterate averaging."""

import math
from typing import NamedTuple

from catalyst_exp.kernels.jit import inline
from catalyst_exp.kernels.masks import Noise, seen
from catalyst_exp.kernels.simd import (
    LANES,
    Array,
    Pack,
    load,
    load_partial,
    maximum,
    minimum,
    prefetch,
    splat,
    store,
    total,
)

LOGISTIC, SQUARED_HINGE = 0, 1
AHEAD = 3  # steps between asking for a row and updating with it


class Data(NamedTuple):
    A: Array
    b: Array
    loss: int


class Draws(NamedTuple):
    """The randomness of a run of steps: a sample and a mask key for each. Without noise, `keys` is empty."""

    indices: Array
    keys: Array


class Prox(NamedTuple):
    """ψ(x) = l1·‖x‖₁ on the box [lower, upper]^p. Kernels take None in its place when ψ = 0."""

    l1: float
    lower: float
    upper: float


class Average(NamedTuple):
    """ẑ ← (1 − τ_t)ẑ + τ_t·x after step t. Both arrays are empty when there is no averaging."""

    z: Array
    tau: Array


@inline
def entries(row: Array, j: int) -> Pack:
    """Entries j to j + 15 of a row, with zeros past its end."""
    return load(row, j) if j + LANES <= row.size else load_partial(row, j, row.size - j)


@inline
def request(row: Array, j: int) -> None:
    """Prefetch entries j to j + 15, which are two cache lines in float64."""
    prefetch(row, j)
    if row.itemsize > 4:
        prefetch(row, j + LANES // 2)


@inline
def lookahead(data: Data, draws: Draws, t: int) -> tuple[int, Array, Array]:
    """The next step's number and row, and the row to prefetch. All stop at the last step."""
    last = draws.indices.size - 1
    following, far = min(t + 1, last), draws.indices[min(t + AHEAD, last)]
    prefetch(data.b, far)
    return following, data.A[draws.indices[following]], data.A[far]


@inline
def dot(row: Array, noise: Noise | None, slot: int, x: Array) -> float:
    products = splat(0.0)
    for j in range(0, x.size, LANES):
        products += seen(entries(row, j), noise, slot, j) * load(x, j)
    return float(total(products))


@inline
def slope(data: Data, noise: Noise | None, i: int, product: float) -> float:
    """The number s with g_i = s·ã_i, given the product ã_iᵀx."""
    b = data.b[i]
    s: float = -b / (1 + math.exp(b * product)) if data.loss == LOGISTIC else b * min(b * product - 1, 0.0)
    if noise is not None:
        return s * noise.scale
    return s


@inline
def proximal(x: Pack, prox: Prox | None, eta: float) -> Pack:
    if prox is not None:
        shrunk = x - minimum(maximum(x, -eta * prox.l1), eta * prox.l1)
        return minimum(maximum(shrunk, prox.lower), prox.upper)
    return x


@inline
def blend(average: Average, t: int, x: Array) -> None:
    for j in range(0, average.z.size, LANES):
        z = load(average.z, j)
        store(average.z, j, z + average.tau[t] * (load(x, j) - z))

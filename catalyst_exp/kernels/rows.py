"""What all kernels share: reading rows, the loss's slope, the prox and iterate averaging."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.custom_loss import call
from catalyst_exp.kernels.jit import inline
from catalyst_exp.kernels.masks import Noise, seen
from catalyst_exp.kernels.simd import (
    LANES,
    Pack,
    entries,
    load,
    maximum,
    minimum,
    prefetch,
    prefetch_pack,
    splat,
    store,
    total,
)

LOGISTIC, SQUARED_HINGE, SQUARED, CUSTOM = 0, 1, 2, 3
NOTHING = np.empty(0)
AHEAD = 4  # steps between asking for a row and updating with it


class LossCode(NamedTuple):
    """Which loss, and for a user's own the addresses of its compiled functions."""

    kind: int
    value: int = 0
    derivative: int = 0


class Labelled(Protocol):
    """Dense or sparse data, to a function that reads no row."""

    @property
    def b(self) -> Array: ...

    @property
    def loss(self) -> LossCode: ...

    @property
    def weights(self) -> Array:
        """The weight of each sample's loss. Empty where all are 1."""

    @property
    def intercept(self) -> int:
        """The intercept's place in x, which is just past the features. 0 where there is none."""


class Data(NamedTuple):
    A: Array
    b: Array
    loss: LossCode
    weights: Array
    intercept: int


class Draws(NamedTuple):
    """The randomness of a run of steps: a sample and a mask key for each. Without noise, `keys` is empty."""

    indices: Array
    keys: Array
    corrections: Array = NOTHING  # 1/nq_i for each, under importance sampling


class ControlVariate(NamedTuple):
    """The share of each g_i at a second point, under the same mask, that a gradient pass subtracts."""

    x: Array
    share: float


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
def lookahead(data: Data, draws: Draws, t: int) -> tuple[int, Array, tuple[Array, Array]]:
    """The next step's number and row, and two later rows to prefetch. All stop at the last step."""
    last = draws.indices.size - 1
    following, near, far = min(t + 1, last), draws.indices[min(t + 2, last)], draws.indices[min(t + AHEAD, last)]
    prefetch(data.b, far)
    if data.weights.size:
        prefetch(data.weights, far)
    return following, data.A[draws.indices[following]], (data.A[near], data.A[far])


@inline
def request(coming: tuple[Array, Array], j: int) -> None:
    """Prefetch two later rows. Each is asked for twice, as a CPU drops prefetches when a loop outruns memory."""
    prefetch_pack(coming[0], j)
    prefetch_pack(coming[1], j)


@inline
def dot(row: Array, noise: Noise | None, slot: int, x: Array) -> float:
    products = splat(0.0)
    for j in range(0, x.size, LANES):
        products += seen(entries(row, j), noise, slot, j) * load(x, j)
    return float(total(products))


@inline
def inner(a: Array, b: Array) -> float:
    products = splat(0.0)
    for i in range(0, a.size, LANES):
        products += entries(a, i) * entries(b, i)
    return float(total(products))


@inline
def weight(data: Labelled, i: int) -> float:
    return float(data.weights[i]) if data.weights.size else 1.0


@inline
def correction(draws: Draws, t: int) -> float:
    return float(draws.corrections[t]) if draws.corrections.size else 1.0


@inline
def intercept(data: Labelled, x: Array) -> float:
    return float(x[data.intercept]) if data.intercept else 0.0


@inline
def put_intercept(data: Labelled, x: Array, value: float) -> None:
    """Set the intercept after a sweep over x, which treats it as a feature that is always zero."""
    if data.intercept:
        x[data.intercept] = value


@inline
def undropped(noise: Noise | None, s: float) -> float:
    """The intercept's entry of g_i. No mask falls on it, so it is not scaled up to make up for one."""
    if noise is not None:
        return s / noise.scale
    return s


@inline
def slope(data: Labelled, noise: Noise | None, i: int, product: float) -> float:
    """The number s with g_i = s·ã_i, given the product ã_iᵀx with any intercept added."""
    b = data.b[i]
    if data.loss.kind == LOGISTIC:
        s: float = -b / (1 + math.exp(b * product))
    elif data.loss.kind == CUSTOM:
        s = call(data.loss.derivative, product, b)
    else:
        s = product - b if data.loss.kind == SQUARED else b * min(b * product - 1, 0.0)
    s *= weight(data, i)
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

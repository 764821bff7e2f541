"""Passes over some draws."""

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import kernel
from catalyst_exp.kernels.masks import Noise
from catalyst_exp.kernels.multinomial.rows import (
    ClassData,
    add,
    read,
    read_for_scores,
    read_into,
    request,
    scale_of,
    scores,
    spread,
)
from catalyst_exp.kernels.rows import Draws
from catalyst_exp.kernels.simd import LANES, entries, splat, store, total


@kernel
def norm_pass(data: ClassData, noise: Noise | None, draws: Draws, out: Array) -> None:
    for t in range(out.size):
        values, squares = data.values[: read(data, noise, draws, draws.keys, t)], splat(0.0)
        for e in range(0, values.size, LANES):
            squares += entries(values, e) * entries(values, e)
        out[t] = total(squares)


@kernel
def spread_pass(data: ClassData, noise: Noise | None, draws: Draws, out: Array) -> None:
    for t in range(draws.indices.size):
        spread(data, read(data, noise, draws, draws.keys, t), 1.0, out[t])


@kernel
def copy_pass(data: ClassData, noise: Noise | None, draws: Draws, out: Array) -> None:
    """Do `spread_pass` for dense rows, more quickly. Those of `out` must hold whole packs."""
    for t in range(draws.indices.size):
        read_into(data, noise, draws, draws.keys, t, out[t])
        if data.intercept_entry:
            out[t, data.p] = data.intercept_entry


@kernel
def score_pass(data: ClassData, noise: Noise | None, draws: Draws, W: Array, z: Array, out: Array) -> None:
    for t in range(draws.indices.size):
        request(data, draws, t, W)
        scores(data, read_for_scores(data, noise, draws, draws.keys, t), W, None, 0.0, z)
        for k in range(out.shape[1]):
            out[t, k] = z[k]


@kernel
def combination_pass(data: ClassData, noise: Noise | None, draws: Draws, slopes: Array, s: Array, out: Array) -> None:
    """Add the outer product of each draw's row with its slopes."""
    for t in range(draws.indices.size):
        request(data, draws, t, out)
        for k in range(0, s.size, LANES):
            store(s, k, entries(slopes[t], k))
        add(data, read(data, noise, draws, draws.keys, t), s, scale_of(noise), 1.0, out)

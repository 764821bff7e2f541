"""The multinomial step kernels behind the signatures of the dense ones, so that the methods need not know of them."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.gradient_steps import Anchor, Past
from catalyst_exp.kernels.masks import Noise
from catalyst_exp.kernels.multinomial import dual_steps as dual
from catalyst_exp.kernels.multinomial import gradient_steps as primal
from catalyst_exp.kernels.multinomial.dual_steps import BLOCK, Block, block_steps
from catalyst_exp.kernels.multinomial.rows import ClassData
from catalyst_exp.kernels.rows import NOTHING, Average, Draws, Prox
from catalyst_exp.kernels.simd import LANES, aligned, unfilled


class Padding(NamedTuple):
    """The shape of a matrix whose K columns are filled up to whole packs."""

    height: int
    K: int

    @property
    def width(self) -> int:
        return -(-self.K // LANES) * LANES

    def floors(self) -> Vector:
        """What is added to a row's scores, so that only its classes get any probability."""
        return np.where(np.arange(self.width) < self.K, 0.0, -1e300)

    def zeros(self) -> Array:
        return self._filled(0.0)

    def _filled(self, values: Array | float) -> Array:
        matrix = unfilled(self.height * self.width).reshape(self.height, self.width)
        matrix[:, : self.K], matrix[:, self.K :] = values, 0.0
        return matrix

    def _shaped(self, flat: Vector) -> Array:
        return flat[: self.height * self.K].reshape(self.height, self.K)

    def padded(self, flat: Vector) -> Array:
        """The vector as a padded matrix. An empty one stays empty."""
        return self._filled(self._shaped(flat)) if flat.size else np.empty((0, self.width))

    @contextmanager
    def changing(self, *vectors: Vector) -> Iterator[list[Array]]:
        """Padded copies, which are written back on the way out."""
        yield (matrices := [self.padded(flat) for flat in vectors])
        for flat, matrix in zip(vectors, matrices, strict=True):
            if flat.size:
                self._shaped(flat)[:] = matrix[:, : self.K]


def _in_blocks(
    data: ClassData, noise: Noise | None, draws: Draws, steps: dual.Steps, W: Array, kappa: float, room: dual.Workspace
) -> None:
    # With its feature stretched by √(m/κ), an intercept is a weight like any other.
    stretch = math.sqrt(steps.nm / (len(steps.table) * kappa)) if data.intercept_entry else 1.0
    block = Block(*(Padding(BLOCK, length).zeros() for length in (len(W), W.shape[1], W.shape[1])))
    W[data.p :] /= stretch
    block_steps(data._replace(intercept_entry=stretch * data.intercept_entry), noise, draws, steps, W, room, block)
    W[data.p :] *= stretch


class Steps(NamedTuple):
    padding: Padding
    is_dense: bool
    of_rows: Callable[[Draws], tuple[Noise | None, Draws]]  # for a kernel, where a row has several samples

    def _terms(self, past: Past, anchor: Anchor | None) -> tuple[primal.Term, primal.Term]:
        """Workspace for g_i(x) and the past gradient, which has a row of its own only if it has a mask of its own."""
        height, K = self.padding
        new = primal.Term(np.zeros(height), aligned(K))
        return new, primal.Term(np.zeros(height) if anchor or past.keys.size else new.row, aligned(K))

    @contextmanager
    def _padded(self, anchor: Anchor | None, average: Average) -> Iterator[tuple[Anchor | None, Average]]:
        padding, pool = self.padding, NOTHING if anchor is None or anchor.pool is None else anchor.pool
        with padding.changing(pool, average.z) as (pool, z):
            yield (
                anchor and Anchor(padding.padded(anchor.x), anchor.keys, pool if pool.size else None),
                average._replace(z=z),
            )

    def gradient_steps(
        self,
        data: ClassData,
        noise: Noise | None,
        prox: Prox | None,
        draws: Draws,
        past: Past,
        anchor: Anchor | None,
        is_table: bool,
        x: Vector,
        u: Vector,
        m: float,
        kappa: float,
        etas: Vector,
        average: Average,
    ) -> None:
        terms = self._terms(past, anchor)
        with self.padding.changing(x, u) as (X, U), self._padded(anchor, average) as (anchor, average):
            primal.gradient_steps(
                data, noise, prox, draws, past, anchor, is_table, X, U, m, kappa, etas, average, *terms
            )

    def acc_svrg_steps(
        self,
        data: ClassData,
        noise: Noise | None,
        prox: Prox | None,
        draws: Draws,
        past: Past,
        anchor: Anchor | None,
        x: Vector,
        v: Vector,
        x_tilde: Vector,
        u: Vector,
        m: float,
        table: Array,
        average: Average,
    ) -> None:
        terms, padding = self._terms(past, anchor), self.padding
        fixed = padding.padded(x_tilde), padding.padded(u)
        with padding.changing(x, v) as (X, V), self._padded(anchor, average) as (anchor, average):
            primal.acc_svrg_steps(data, noise, prox, draws, past, anchor, X, V, *fixed, m, table, average, *terms)

    def dual_steps(
        self,
        data: ClassData,
        _: Noise | None,
        prox: Prox | None,
        draws: Draws,
        table: Array,
        norms: Vector,
        x: Vector,
        w: Vector,
        m: float,
        kappa: float,
        alphas: Vector,
        average: Average,
    ) -> None:
        K, steps = self.padding.K, dual.Steps(draws.indices, table, norms, alphas, len(table) * m)
        (noise, rows), room = self.of_rows(draws), dual.Workspace(*(aligned(K) for _ in dual.Workspace._fields))
        with self.padding.changing(w) as (W,), self._padded(None, average) as (_no_anchor, average):
            if self.is_dense and prox is None and not average.z.size:
                _in_blocks(data, noise, rows, steps, W, kappa, room)
            else:
                dual.dual_steps(data, noise, prox, rows, steps, W, m, kappa, average, room, aligned(K))
        x[:] = w
        if prox is not None:
            weights = x[: data.p * K]
            np.clip(weights - np.clip(weights, -prox.l1 / m, prox.l1 / m), prox.lower, prox.upper, out=weights)

"""The anchor x̃ of SVRG and its relatives."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import require_choice, term
from catalyst_exp.kernels.gradient_steps import Anchor, Past
from catalyst_exp.kernels.rows import ControlVariate, Draws
from catalyst_exp.kernels.simd import aligned
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.rows.samples import NO_KEYS, Samples
from catalyst_exp.solvers.base import Method, S
from catalyst_exp.solvers.pool import Pool
from catalyst_exp.solvers.row_method import RowMethod
from catalyst_exp.solvers.shuffling import OrderState


@dataclass(frozen=True, kw_only=True)
class Anchored(RowMethod[S]):
    """A method with an anchor. As in the paper, a "sampled" one has a noisy z̄, and g_i(x̃) has a mask of its own.

    With the other two, g_i(x̃) shares the mask of g_i(x), so that their difference vanishes at the optimum. An
    "expected" anchor has z̄ = ∇f(x̃), and a "pooled" one averages the noisy passes.
    """

    anchor: Literal["sampled", "expected", "pooled"] = "sampled"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("anchor", self.anchor, ("sampled", "expected", "pooled"))

    def stalls_under_noise(self) -> bool:
        return self.anchor == "sampled"

    def prepare(self, problem: Problem) -> Method:
        method = super().prepare(problem)
        if self.anchor == "expected" and problem.evaluation_name() == "sampled":
            has_choice = isinstance(problem, LinearProblem)
            remedy = term('evaluation="expansion" or "exact"' if has_choice else 'anchor="pooled"')
            self._refuse(f"has no true expectation for its anchor where F is sampled: use {remedy}")
        return method

    def _is_expected(self, problem: RowProblem) -> bool:
        return self.anchor == "expected" and problem.has_noise

    def _is_pooled(self, problem: RowProblem) -> bool:
        return self.anchor == "pooled" and problem.has_noise

    def _draw(self, samples: Samples, state: OrderState, count: int, rng: Generator) -> Draws:
        if isinstance(state, PooledState):  # whose epochs are always shuffled
            return samples.draws_of(state.visit(count), rng)
        return super()._draw(samples, state, count, rng)


@dataclass(eq=False, kw_only=True)
class AnchorState(OrderState):
    anchor: Vector
    mean: Vector  # z̄
    slopes: Vector  # of each sample at the anchor
    life: int = 0  # steps until a random anchor moves, or 0 if that is yet to be drawn
    is_expected: bool = False

    def _fits(self, problem: Problem) -> bool:
        return super()._fits(problem) and len(self.slopes) == problem.n

    @classmethod
    def at(cls, problem: RowProblem, x: Vector, rng: Generator, batch: int = 1, **others: Any) -> Self:
        state = cls(x, anchor=x, mean=x, slopes=problem.samples.zero_slopes(), **others)
        state.move_anchor(problem, x, rng, batch)
        return state

    def move_anchor(self, problem: RowProblem, x: Vector, rng: Generator, batch: int = 1) -> None:
        """Move the anchor to x. A noisy z̄ has at least `batch` draws, so it is no noisier than a mini-batch."""
        samples, self.anchor, passes = problem.samples, x.copy(), math.ceil(batch / problem.n)
        self.passes += 1
        if self.is_expected:
            self.mean = problem.loss_gradient(x)
            return
        self.mean, self.slopes, _ = samples.gradient(x, samples.each(rng))
        if passes > 1 and samples.dropout:
            self.mean = (self.mean + (passes - 1) * samples.mean_gradient(x, rng, passes - 1)) / passes
            self.passes += passes - 1

    def lasts(self, samples: Samples, rng: Generator, batch: int = 1) -> int:
        """The steps left to an anchor that moves with probability batch/n after each."""
        self.life = self.life or int(rng.geometric(min(batch / samples.n, 1.0)))
        return self.life

    def age(self, steps: int, problem: RowProblem, rng: Generator, batch: int = 1) -> None:
        self.life -= steps
        if self.life == 0:
            self.move_anchor(problem, self.x, rng, batch)

    def spans(self, problem: RowProblem, t: Array, rng: Generator, batch: int = 1) -> Iterator[Array]:
        """Split the steps `t` into runs with one anchor each, moving it to x in between."""
        while t.size:
            span, t = np.split(t, [self.lasts(problem.samples, rng, batch)])
            yield span
            self.age(span.size, problem, rng, batch)

    def keys(self, samples: Samples, draws: Draws, rng: Generator) -> Array:
        """The masks of g_i(x̃) for these draws."""
        return draws.keys if self.is_expected else samples.keys(draws.indices.size, rng)

    @contextmanager
    def past(self, samples: Samples, draws: Draws, rng: Generator) -> Iterator[tuple[Past, Anchor | None]]:
        """Yield what a kernel needs for g_i(x̃): the stored slopes, or under noise the anchor to compute it at."""
        fresh = (
            Anchor(aligned(samples.dimension, self.anchor), self.keys(samples, draws, rng)) if samples.dropout else None
        )
        yield Past(self.slopes, NO_KEYS), fresh


@dataclass(eq=False, kw_only=True)
class PooledState(Pool, AnchorState):
    """A pooled anchor on rows. Importance sampling leaves samples out of an epoch, so then only passes are pooled."""

    def _paired_pass(self, problem: RowProblem, x: Vector, share: float, rng: Generator) -> Vector:
        return problem.samples.gradient(x, problem.samples.each(rng), ControlVariate(self.anchor, share))[0]

    def _begin_epoch(self, problem: RowProblem, rng: Generator) -> None:
        self.order = problem.samples.epoch(rng)
        self.gathered = np.zeros(problem.dimension if problem.samples.chances is None else 0)

    def gather(self, total: Vector) -> None:
        self.gathered = self.gathered + total[: self.gathered.size]

    @contextmanager
    def past(self, samples: Samples, draws: Draws, rng: Generator) -> Iterator[tuple[Past, Anchor | None]]:
        total = aligned(samples.dimension)
        yield Past(self.slopes, NO_KEYS), Anchor(aligned(samples.dimension, self.anchor), draws.keys, total)
        self.gather(total)

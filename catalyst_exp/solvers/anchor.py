"""The anchor x̃ of SVRG and its relatives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from catalyst_exp.kernels.gradient_steps import Anchor, Past
from catalyst_exp.kernels.simd import Array, aligned
from catalyst_exp.problems.penalties import Vector
from catalyst_exp.problems.samples import NO_KEYS, Samples
from catalyst_exp.solvers.base import State


@dataclass(eq=False, kw_only=True)
class AnchorState(State):
    anchor: Vector
    mean: Vector  # z̄
    slopes: Vector  # of each sample at the anchor
    life: int = 0  # steps until a random anchor moves, or 0 if that is yet to be drawn

    @classmethod
    def at(cls, samples: Samples, x: Vector, rng: Generator, passes: int = 1, **others: Any) -> Self:
        state = cls(x, anchor=x, mean=x, slopes=np.empty(0), **others)
        state.move_anchor(samples, x, rng, passes)
        return state

    def move_anchor(self, samples: Samples, x: Vector, rng: Generator, passes: int = 1) -> None:
        """Under noise, z̄ is a mean over `passes` passes, so that a mini-batch lowers its variance too."""
        self.anchor = x.copy()
        self.mean, self.slopes, _ = samples.gradient(x, samples.each(rng))
        self.passes += 1
        if passes > 1 and samples.dropout:
            self.mean = (self.mean + (passes - 1) * samples.mean_gradient(x, rng, passes - 1)) / passes
            self.passes += passes - 1

    def lasts(self, samples: Samples, rng: Generator) -> int:
        """The steps left to an anchor that moves with probability 1/n after each."""
        self.life = self.life or int(rng.geometric(1 / samples.n))
        return self.life

    def age(self, steps: int, samples: Samples, rng: Generator, passes: int = 1) -> None:
        self.life -= steps
        if self.life == 0:
            self.move_anchor(samples, self.x, rng, passes)

    def spans(self, samples: Samples, t: Array, rng: Generator) -> Iterator[Array]:
        """Split the steps `t` into runs with one anchor each, moving it to x in between."""
        while t.size:
            span, t = np.split(t, [self.lasts(samples, rng)])
            yield span
            self.age(span.size, samples, rng)

    def past(self, samples: Samples, steps: int, rng: Generator) -> tuple[Past, Anchor | None]:
        """Where a kernel finds g_i(x̃): in the stored slopes, or under noise by computing it again."""
        fresh = Anchor(aligned(samples.p, self.anchor), samples.keys(steps, rng)) if samples.dropout else None
        return Past(self.slopes, NO_KEYS), fresh

"""The pooled anchor: z̄ as a weighted mean of all the noisy passes so far, each carried along to the current anchor.

It is the recursion of ROOT-SGD (Li, Mou, Wainwright and Jordan 2022), applied to SVRG's anchor.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.solvers.shuffling import OrderState


@dataclass(eq=False, kw_only=True)
class Pool(OrderState, ABC):
    """A pooled anchor. It lasts one epoch, whose steps visit each sample once, and so estimate ∇f(x̃) too."""

    anchor: Vector
    mean: Vector  # z̄
    estimates: int = 0  # k, the number in the pool
    gathered: Vector = field(default_factory=lambda: np.empty(0))  # Σ g_i(x̃) over the visited samples, if that is kept

    @abstractmethod
    def _paired_pass(self, problem: Any, x: Vector, share: float, rng: Generator) -> Vector:
        """ĝ(x; ρ) − share·ĝ(x̃; ρ), from one pass under fresh noise ρ."""

    def _begin_epoch(self, problem: Any, rng: Generator) -> None:
        self.order, self.gathered = rng.permutation(problem.n), np.zeros(problem.dimension)

    def _next_weight(self) -> float:
        """w = 2/(k + 1). With 1/k, the estimates from far from the optimum would be forgotten too slowly."""
        self.estimates += 1
        return 2 / (self.estimates + 1)

    def move_anchor(self, problem: Any, x: Vector, rng: Generator, batch: int = 1) -> None:
        """Pool the finished epoch's estimate, and then z̄ ← ĝ(x; ρ) + (1 − w)(z̄ − ĝ(x̃; ρ))."""
        if self.gathered.size and not self.order.size:
            self.mean = self.mean + self._next_weight() * (self.gathered / problem.n - self.mean)
        share = 1 - self._next_weight()
        self.mean = share * self.mean + self._paired_pass(problem, x, share, rng)
        self.anchor = x.copy()
        self.passes += 1
        self._begin_epoch(problem, rng)

    def spans(self, problem: Any, t: Array, rng: Generator, batch: int = 1) -> Iterator[Array]:
        """Split the steps `t` by anchor. It moves only when a step needs it to, since a wrapper may move it first."""
        while t.size:
            if not self.order.size:
                self.move_anchor(problem, self.x, rng)
            span, t = np.split(t, [self.order.size])
            yield span

    def carried_to(self, problem: Any, x: Vector, rng: Generator, **others: Any) -> Self:
        """The state in which a wrapper's next stage starts, with the same pool."""
        state = replace(self, x=x, t=0, passes=0.0, average=None, **others)
        state.move_anchor(problem, x, rng)
        return state

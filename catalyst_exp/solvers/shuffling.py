"""Random reshuffling: each epoch visits the samples once each, in a new random order."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array
from catalyst_exp.problems.base import Problem
from catalyst_exp.solvers.base import State

Sampling: TypeAlias = Literal["uniform", "shuffle", "importance"]


@dataclass(eq=False, kw_only=True)
class OrderState(State):
    order: Array = field(default_factory=lambda: np.empty(0, int))  # the samples that this epoch has yet to visit

    def _fits(self, problem: Problem) -> bool:
        return super()._fits(problem) and self.order.max(initial=0) < problem.n

    def visit(self, count: int) -> Array:
        """The epoch's next samples, which are fewer than `count` if it ends first."""
        indices, self.order = np.split(self.order, [count])
        return indices

    def shuffled_parts(self, n: int, count: int, rng: Generator) -> Iterator[Array]:
        """The next `count` of the n samples, in one part for each epoch that they belong to."""
        while count:
            if not self.order.size:
                self.order = rng.permutation(n)
            yield (indices := self.visit(count))
            count -= indices.size

    def shuffled(self, n: int, count: int, rng: Generator) -> Array:
        return np.concatenate(list(self.shuffled_parts(n, count, rng)))

    def batch_indices(self, problem: Problem, sampling: Sampling, count: int, rng: Generator) -> list[int | None]:
        """The indices for `count` calls of `problem.draw`, to which None means a uniform sample."""
        return self.shuffled(problem.n, count, rng).tolist() if sampling == "shuffle" else [None] * count

"""SVRG and SAGA on any finite sum, through its per-sample gradients. They serve where there are no kernels."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import IncompatibleError
from catalyst_exp.problems.base import Draw, Problem
from catalyst_exp.solvers.base import Method
from catalyst_exp.solvers.pool import Pool
from catalyst_exp.solvers.shuffling import OrderState
from catalyst_exp.solvers.variance_reduced import VarianceReduced, exact_terms


def _sample_term(problem: Problem, x: Vector, draw: Draw) -> Vector:
    """g_i(x), without the terms in μ and κ, which a step takes exactly."""
    return problem.gradient(x, draw) - exact_terms(problem, x)


def _need_repeatable_noise(problem: Problem) -> None:
    if not problem.repeats_its_draws:
        raise IncompatibleError(
            "SVRG takes the same noise at two points for this anchor, but one draw gives two gradients at one point: "
            "draw all noise from the rng that the gradient is given, and none from np.random"
        )


@dataclass(eq=False, kw_only=True)
class FiniteSumAnchor(OrderState):
    anchor: Vector
    mean: Vector  # z̄


@dataclass(frozen=True, kw_only=True)
class FiniteSumSVRG(VarianceReduced[FiniteSumAnchor]):
    anchor: str

    def stalls_under_noise(self) -> bool:
        return self.anchor == "sampled"

    def prepare(self, problem: Problem) -> Method:
        if self.anchor == "expected" and not problem.has_exact_gradient:
            self._refuse("needs the problem's exact_gradient for an expected anchor")
        if self.anchor == "expected":
            _need_repeatable_noise(problem)
        return self

    def _mean(self, problem: Problem, x: Vector, rng: Generator) -> Vector:
        if self.anchor == "expected":
            return problem.value_and_gradient(x)[1] - exact_terms(problem, x)
        return problem.batched(math.ceil(self.batch / problem.n)).full_gradient(x, rng) - exact_terms(problem, x)

    def start(self, problem: Problem, x: Vector, rng: Generator) -> FiniteSumAnchor:
        return FiniteSumAnchor(x, anchor=x, mean=self._mean(problem, x, rng))

    def _batch_estimate(self, problem: Problem, state: FiniteSumAnchor, rng: Generator) -> Vector:
        one, total = problem.batched(1), np.zeros(problem.dimension)
        for index in state.batch_indices(problem, self.sampling, self.batch, rng):
            draw = one.draw(rng, index)
            again = draw if self.anchor == "expected" else one.draw(rng, draw.index)
            total += _sample_term(one, state.x, draw) - _sample_term(one, state.anchor, again)
        return total / self.batch + state.mean

    def step(self, problem: Problem, state: FiniteSumAnchor, rng: Generator) -> None:
        super().step(problem, state, rng)
        if rng.random() < self.batch / problem.n:
            state.anchor, state.mean = state.x, self._mean(problem, state.x, rng)


@dataclass(eq=False, kw_only=True)
class FiniteSumPool(Pool):
    def _paired_pass(self, problem: Problem, x: Vector, share: float, rng: Generator) -> Vector:
        one, total = problem.batched(1), np.zeros(problem.dimension)
        for draw in (one.draw(rng, i) for i in range(problem.n)):
            total += _sample_term(one, x, draw) - share * _sample_term(one, self.anchor, draw)
        return total / problem.n


@dataclass(frozen=True, kw_only=True)
class FiniteSumPooledSVRG(VarianceReduced[FiniteSumPool]):
    def stalls_under_noise(self) -> bool:
        return False

    def prepare(self, problem: Problem) -> Method:
        _need_repeatable_noise(problem)
        return self

    def start(self, problem: Problem, x: Vector, rng: Generator) -> FiniteSumPool:
        return FiniteSumPool(x, anchor=x, mean=x).carried_to(problem, x, rng)

    def restart(self, problem: Problem, state: FiniteSumPool, x: Vector, rng: Generator) -> FiniteSumPool:
        return state.carried_to(problem, x, rng)

    def _batch_estimate(self, problem: Problem, state: FiniteSumPool, rng: Generator) -> Vector:
        one, total = problem.batched(1), np.zeros(problem.dimension)
        for span in state.spans(problem, np.arange(self.batch), rng):
            for draw in (one.draw(rng, i) for i in state.visit(span.size)):
                at_anchor = _sample_term(one, state.anchor, draw)
                state.gathered = state.gathered + at_anchor
                total += _sample_term(one, state.x, draw) - at_anchor + state.mean
        return total / self.batch


@dataclass(eq=False, kw_only=True)
class FiniteSumTable(OrderState):
    table: Array  # z_i, a row for each sample
    mean: Vector  # z̄


@dataclass(frozen=True, kw_only=True)
class FiniteSumSAGA(VarianceReduced[FiniteSumTable]):
    def needs_large_table(self, problem: Problem) -> bool:
        return True

    def start(self, problem: Problem, x: Vector, rng: Generator) -> FiniteSumTable:
        one = problem.batched(1)
        table = np.array([_sample_term(one, x, one.draw(rng, i)) for i in range(problem.n)])
        return FiniteSumTable(x, table=table, mean=table.mean(axis=0))

    def recentre(self, problem: Problem, state: FiniteSumTable, x: Vector, rng: Generator) -> FiniteSumTable:
        return FiniteSumTable(x, table=state.table, mean=state.mean)

    def _batch_estimate(self, problem: Problem, state: FiniteSumTable, rng: Generator) -> Vector:
        one, total = problem.batched(1), np.zeros(problem.dimension)
        for index in state.batch_indices(problem, self.sampling, self.batch, rng):
            draw = one.draw(rng, index)
            change = _sample_term(one, state.x, draw) - state.table[draw.index]
            total += change + state.mean
            state.table[draw.index] += change
            state.mean = state.mean + change / problem.n
        return total / self.batch

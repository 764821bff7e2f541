"""What the solvers of a search hand in, and when that is good enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, singledispatch
from typing import NamedTuple, TypeAlias

import numpy as np

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import require
from catalyst_exp.optimum.plan import is_small
from catalyst_exp.optimum.point import Point
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.problems.penalties import L1
from catalyst_exp.problems.row_problem import has_rows
from catalyst_exp.problems.scale import ROUNDING

UNLIMITED = 10**9
GAIN_WEIGHT = 10  # a tolerance is a share of at most this many times what x gains over the null model
SETTLED = 1e-13  # of the size of F: a solver that ends within this leaves nothing that another could gain
NEAR = 1e-6  # of that size: the bound at which the evaluation's error is estimated
MARGIN = 30  # how far below that error the bound is taken

OnProgress: TypeAlias = Callable[[Vector, float], None]


class Candidate(NamedTuple):
    """A solver's best point so far."""

    x: Vector
    bound: float = math.inf
    value: float | None = None  # F(x), if the solver has it
    iterations: int = 0  # since its last candidate


@singledispatch
def null_model(problem: Problem) -> Candidate:
    """The point with no weights, or with the nearest that ψ allows, and with the best intercept."""
    return Candidate(problem.prox(np.zeros(problem.dimension), 0.0))


@null_model.register
def _null_model_by_margins(problem: LinearProblem) -> Candidate:
    x = problem.prox(np.zeros(problem.dimension), 0.0)
    point = Point.at(problem, x).with_best_intercept()
    is_unmasked = not (problem.has_noisy_objective and x[problem.penalised].any())
    return Candidate(point.x, value=point.value if is_unmasked else None)


@null_model.register
def _with_class_shares(problem: MultinomialProblem) -> Candidate:
    x = problem.prox(np.zeros(problem.dimension), 0.0)
    if problem.has_intercept:
        logs = np.log(problem.class_shares)
        x[problem.penalised.stop :] = (logs - logs.mean()) / problem.intercept_entry
    return Candidate(x)


@singledispatch
def zeroing_weight(problem: Problem, penalty: L1) -> float:
    """The least weight of this ℓ1 penalty at which x = 0 minimises a problem that has no penalty yet."""
    return penalty.pull(problem.value_and_gradient(null_model(problem).x)[1][problem.penalised])


@zeroing_weight.register
def _zeroing_weight_by_margins(problem: LinearProblem, penalty: L1) -> float:
    gradient = Point.at(problem, null_model(problem).x).gradient
    return (1 - problem.feature_dropout) * penalty.pull(gradient[problem.penalised])  # at 0, no slope depends on a mask


@dataclass(frozen=True)
class Goal:
    """What a search is asked for: a tolerance, or with none the accuracy to which F can be computed."""

    tolerance: float = 0.0
    max_iterations: int = UNLIMITED
    seed: int = 0
    on_progress: OnProgress = lambda _x, _bound: None

    def __post_init__(self) -> None:
        require(0 <= self.tolerance < math.inf, "tolerance", self.tolerance, "a number ≥ 0")
        require(self.max_iterations >= 1, "max_iterations", self.max_iterations, "a whole number ≥ 1")


@dataclass
class SearchState:
    """What a search has spent on its goal, and what it has learnt of one way to compute F."""

    goal: Goal
    problem: Problem
    null: Candidate
    iterations: int = 0
    evaluation_error: float | None = None

    @property
    def left(self) -> int:
        return self.goal.max_iterations - self.iterations

    def count(self, iterations: int) -> None:
        self.iterations = min(self.iterations + iterations, self.goal.max_iterations)

    def value_of(self, candidate: Candidate) -> float:
        return self.problem.objective(candidate.x) if candidate.value is None else candidate.value

    def on(self, problem: Problem) -> "SearchState":
        """The same search, with another way to compute F."""
        return replace(self, problem=problem, evaluation_error=None)

    def within(self, max_iterations: int) -> "SearchState":
        return replace(self, goal=replace(self.goal, max_iterations=max_iterations))

    def _gain(self, value: float) -> float:
        """Over the null model, beyond rounding."""
        if self.null.value is None:
            self.null = self.null._replace(value=self.value_of(self.null))
        return max(self.value_of(self.null) - value - ROUNDING * abs(value), 0.0)

    def _relative(self, candidate: Candidate) -> float:
        """A share of F, unless most of F is a constant that no x can remove, as one wild target makes it."""
        value = self.value_of(candidate)
        return self.goal.tolerance * min(abs(value), GAIN_WEIGHT * self._gain(value))

    @cached_property
    def _zeroes_every_weight(self) -> bool:
        problem, penalty = self.problem, self.problem.penalty
        if not (has_rows(problem) and isinstance(penalty, L1) and problem.kappa == 0):
            return False
        return zeroing_weight(problem, penalty) <= penalty.weight * (1 + 1e-12)

    def is_met_by_null_model(self, candidate: Candidate) -> bool:
        """Where ℓ1 allows no weights, nothing is gained, so no tolerance could be met. A candidate hints at that."""
        has_hint = math.isfinite(candidate.bound) and not self._gain(self.value_of(candidate))
        return has_hint and self._zeroes_every_weight

    def _limit_of_accuracy(self, candidate: Candidate) -> float:
        problem, rounding = self.problem, ROUNDING / 20 * self.problem.scale
        if not problem.has_noisy_objective or is_small(problem):
            return rounding
        if self.evaluation_error is None and candidate.bound > NEAR * problem.scale:
            return NEAR * problem.scale
        return max(self.error_at(candidate) / MARGIN, rounding)

    def at(self, candidate: Candidate) -> float:
        """The bound on the computed F that is enough there. Half a tolerance is left for any error in that F."""
        if not self.goal.tolerance:
            return self._limit_of_accuracy(candidate)
        return self._relative(candidate) / (2 if self.problem.is_approximate else 1)

    def is_met(self, candidate: Candidate) -> bool:
        return math.isfinite(candidate.bound) and candidate.bound <= self.at(candidate)

    def allows(self, candidate: Candidate, true_bound: float) -> bool:
        """Whether a bound on the true gap is within the tolerance."""
        return true_bound <= self._relative(candidate)

    def error_at(self, candidate: Candidate) -> float:
        """Of the evaluation. It is estimated once, and so must not be asked for before the search is near its end."""
        if self.evaluation_error is None:
            self.evaluation_error = self.problem.evaluation_error(candidate.x)
        return self.evaluation_error

    def is_settled(self, candidate: Candidate) -> bool:
        """Whether no other solver or certificate is worth trying."""
        if self.is_met(candidate):
            return True
        if not math.isfinite(candidate.bound):
            return False
        return not self.goal.tolerance and candidate.bound <= SETTLED * max(
            self.problem.scale, self.value_of(candidate)
        )

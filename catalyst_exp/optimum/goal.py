"""What the solvers of a search hand in, and when that is good enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import require
from catalyst_exp.optimum.plan import has_feature_dropout, is_small
from catalyst_exp.optimum.point import Point
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import Candidate
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.problems.penalties import L1
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.scale import ROUNDING

UNLIMITED = 10**9
GAIN_WEIGHT = 10  # a tolerance is a share of at most this many times what x gains over the null model
SETTLED = 1e-13  # of the size of F: a solver that ends within this leaves nothing that another could gain
NEAR = 1e-6  # of that size: the bound at which the evaluation's error is estimated
MARGIN = 30  # how far below that error the bound is taken

OnProgress: TypeAlias = Callable[[Vector, float], None]


def null_model(problem: Problem) -> Candidate:
    """The point with no weights, or with the nearest that ψ allows, and with the best intercept."""
    x = problem.prox(np.zeros(problem.dimension), 0.0)
    if isinstance(problem, LinearProblem):
        point = Point.at(problem, x).with_best_intercept()
        is_unmasked = not (problem.feature_dropout and x[problem.penalised].any())
        return Candidate(point.x, value=point.value if is_unmasked else None)
    if isinstance(problem, MultinomialProblem) and problem.has_intercept:
        logs = np.log(problem.class_shares)
        x[problem.penalised.stop :] = (logs - logs.mean()) / problem.intercept_entry
    return Candidate(x)


def max_l1_weight(problem: Problem, penalty: L1) -> float:
    """λ_max: the least weight of this ℓ1 penalty at which x = 0 minimises a problem that has no penalty yet."""
    x = null_model(problem).x
    if isinstance(problem, LinearProblem):  # at 0, no slope depends on a mask
        return (1 - problem.feature_dropout) * penalty.dual_norm(Point.at(problem, x).gradient[problem.penalised])
    return penalty.dual_norm(problem.value_and_gradient(x)[1][problem.penalised])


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
        """How far a value of F is below that of the null model, beyond rounding."""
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
        if not (isinstance(problem, RowProblem) and isinstance(penalty, L1) and problem.kappa == 0):
            return False
        return max_l1_weight(problem, penalty) <= penalty.weight * (1 + 1e-12)

    def is_met_by_null_model(self, candidate: Candidate) -> bool:
        """Whether ℓ1 allows no weights. Nothing is then gained, as a candidate shows, so no tolerance could be met."""
        has_hint = math.isfinite(candidate.bound) and not self._gain(self.value_of(candidate))
        return has_hint and self._zeroes_every_weight

    def _limit_of_accuracy(self, candidate: Candidate) -> float:
        problem, rounding = self.problem, ROUNDING / 20 * self.problem.scale
        if not has_feature_dropout(problem) or is_small(problem):
            return rounding
        if self.evaluation_error is None and candidate.bound > NEAR * problem.scale:
            return NEAR * problem.scale
        return max(self.error_at(candidate) / MARGIN, rounding)

    def at(self, candidate: Candidate) -> float:
        """The bound on the computed F that is enough there. Half a tolerance is left for any error in that F."""
        if not self.goal.tolerance:
            return self._limit_of_accuracy(candidate)
        is_approximate = isinstance(self.problem, RowProblem) and self.problem.is_approximate
        return self._relative(candidate) / (2 if is_approximate else 1)

    def is_met(self, candidate: Candidate) -> bool:
        return math.isfinite(candidate.bound) and candidate.bound <= self.at(candidate)

    def allows(self, candidate: Candidate, true_bound: float) -> bool:
        """Whether a bound on the true gap is within the tolerance."""
        return true_bound <= self._relative(candidate)

    def error_at(self, candidate: Candidate) -> float:
        """The evaluation's error. It is estimated once, so ask for it only near the end of the search."""
        if self.evaluation_error is None:
            self.evaluation_error = self.problem.evaluation_error(candidate.x)
        return self.evaluation_error

    def is_settled(self, candidate: Candidate) -> bool:
        """Whether no other solver or certificate is worth trying."""
        if self.is_met(candidate):
            return True
        if self.goal.tolerance or not math.isfinite(candidate.bound):
            return False
        return candidate.bound <= SETTLED * max(self.problem.scale, self.value_of(candidate))

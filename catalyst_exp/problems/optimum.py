"""F*, and how far it can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from catalyst_exp.errors import IncompatibleError
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.minimize import minimize
from catalyst_exp.problems.penalties import Vector

ROUNDING = 2e-15  # of a mean of losses in float64, relative to max(1, |F|)


@dataclass(frozen=True)
class Optimum:
    """`bound` certifies the minimisation, and is infinite where nothing does; `note` then says why."""

    x: Vector
    value: float
    bound: float
    evaluation_error: float
    note: str = ""

    @property
    def error(self) -> float:
        """The smallest gap that means anything."""
        return self.bound + self.evaluation_error + ROUNDING * max(1.0, abs(self.value))


def find_optimum(problem: Problem) -> Optimum:
    """Minimise F with exact gradients, by a solver that shares no step with the methods under study."""
    if not (problem.has_value and problem.has_exact_gradient):
        raise IncompatibleError("F* needs f and its exact gradient: give OracleProblem a value and an exact_gradient")
    x, bound, _ = minimize(problem, np.zeros(problem.dimension))
    if problem.is_escape(x):
        note = "no minimiser: the data are separable and mu=0, so F* is an infimum that no x reaches"
        return Optimum(x, problem.lower_bound, 0.0, 0.0, note)
    value, note = problem.objective(x), ""
    if value - problem.lower_bound <= 1e-9:
        bound = min(bound, max(value - problem.lower_bound, 0.0))
    if math.isinf(bound):
        note = "no bound on F*: with mu=0 this problem has no duality gap, and may have no minimiser"
    return Optimum(x, value, bound, problem.evaluation_error(x), note)

"""The accelerated proximal point algorithm (Güler 1992): x_k is the exact minimiser of F(x) + (κ/2)‖x − y‖²."""

from dataclasses import dataclass
from typing import Self

from numpy.random import Generator

from catalyst_exp.acceleration.framework import Accelerated
from catalyst_exp.acceleration.stages import Stage
from catalyst_exp.arrays import Vector
from catalyst_exp.errors import IncompatibleError, require, term
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.meter import metering
from catalyst_exp.problems.minimize import minimize
from catalyst_exp.solvers.base import Method, State


class _Minimiser(Method[Problem, State]):
    def steps_per_epoch(self, problem: Problem) -> int:
        return 1

    def step(self, problem: Problem, state: State, rng: Generator) -> None:
        with metering(None):  # it counts for itself
            found = minimize(problem, state.x, tolerance=1e-20 * problem.scale, max_evaluations=1000)
        state.x, state.passes = found.x, state.passes + (found.iterations - 1)


@dataclass(frozen=True, kw_only=True)
class AcceleratedProximalPoint(Accelerated):
    """Catalyst with each stage solved exactly: an ideal to compare with, which sees no noise.

    An epoch is one stage, so only `passes` shows its true cost.

    Parameters
    ----------
    kappa, algorithm, strongly_convex, extrapolate
        As for `Accelerated`.
    averaged
        As for every `Method`.
    step_scale, batch
        They must stay 1, as an exact solve has neither a step nor samples.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, value in (("step_scale", self.step_scale), ("batch", self.batch)):
            allowed = f"1, as each stage is solved exactly, and set {term('kappa')} instead"
            require(value == 1, key, value, allowed, IncompatibleError)  # so that a sweep of several methods goes on

    def _damped(self, step_scale: float, batch: int) -> Self:
        return self  # it sees no noise

    def steps_per_epoch(self, problem: Problem) -> int:
        return 1

    def prepare(self, problem: Problem) -> Method:
        if not problem.has_exact_gradient:
            self._refuse("minimises its subproblems exactly: give OracleProblem an exact_gradient")
        return super().prepare(problem)

    def surrogate(self, problem: Problem, k: int, y: Vector) -> Stage:
        return Stage(_Minimiser(), problem.subproblem(self.kappa_for(problem), y), 1)

"""The accelerated proximal point algorithm: Catalyst's surrogate, minimised exactly."""

from dataclasses import dataclass

from numpy.random import Generator

from catalyst_exp.acceleration.framework import Accelerated
from catalyst_exp.acceleration.stages import Stage
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.meter import metering
from catalyst_exp.problems.minimize import minimize
from catalyst_exp.problems.penalties import Vector
from catalyst_exp.solvers.base import Method, State


class _Minimiser(Method[Problem, State]):
    def steps_per_epoch(self, problem: Problem) -> int:
        return 1

    def step(self, problem: Problem, state: State, rng: Generator) -> None:
        with metering(None):  # it counts for itself
            state.x, _, evaluations = minimize(problem, state.x, tolerance=1e-20 * problem.scale, max_evaluations=1000)
        state.passes += evaluations - 1


@dataclass(frozen=True, kw_only=True)
class AcceleratedProximalPoint(Accelerated):
    """An ideal to compare with: it sees no noise. An epoch is one iteration, and `passes` shows the true cost."""

    def steps_per_epoch(self, problem: Problem) -> int:
        return 1

    def prepare(self, problem: Problem) -> Method:
        if not problem.has_exact_gradient:
            self._refuse("minimises its subproblems exactly: give OracleProblem an exact_gradient")
        return super().prepare(problem)

    def surrogate(self, problem: Problem, k: int, y: Vector) -> Stage:
        return Stage(_Minimiser(), problem.subproblem(self.kappa_for(problem), y), 1)

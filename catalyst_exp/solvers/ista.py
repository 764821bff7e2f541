"""Proximal gradient descent, or ISTA (Daubechies, Defrise and De Mol 2004): x ← Prox(x − ∇f(x)/L)."""

from dataclasses import dataclass

from numpy.random import Generator

from catalyst_exp.problems.base import Problem
from catalyst_exp.solvers.base import Method, State


@dataclass(frozen=True, kw_only=True)
class ISTA(Method[Problem, State]):
    """Proximal gradient descent: x ← Prox(x − g/L), with g from a pass over all the samples. An epoch is one step.

    Parameters
    ----------
    step_scale, batch, averaged
        As for every `Method`.
    """

    _needs_smoothness = True

    def steps_per_epoch(self, problem: Problem) -> int:
        return 1

    def step(self, problem: Problem, state: State, rng: Generator) -> None:
        eta = self.step_scale / problem.smoothness
        state.x = problem.prox(state.x - eta * problem.full_gradient(state.x, rng), eta)

"""The method of sarah.py with a compiled loop. It gives the same iterates. To draw it beside our own curves:

catalyst-exp -m --config-dir examples dataset=gene method=sarah,cat-sarah with_study=true seeds=1
"""

from dataclasses import dataclass

import numba
import numpy as np

import catalyst_exp as ce
from catalyst_exp import compiled


@numba.njit
def loop(rows, x, v, eta, m):
    for t in range(rows.indices.size):
        before = compiled.slope(rows, t, compiled.dot(rows, t, x))
        for j in range(x.size):
            x[j] -= eta * v[j]
            v[j] *= 1 - eta * m  # the change in the gradient of the terms in μ and κ
        after = compiled.slope(rows, t, compiled.dot(rows, t, x))
        compiled.add(rows, t, after - before, v)


@dataclass(eq=False, kw_only=True)
class Memory(ce.State):
    v: np.ndarray
    left: int = 0


class SARAH(compiled.CompiledMethod):
    def prepare(self, problem):
        if problem.penalty:
            raise ce.IncompatibleError("this SARAH takes no penalty")
        return super().prepare(problem)

    def start(self, problem, x, rng):
        return Memory(x, v=np.zeros_like(x))

    def steps(self, problem, state, count, rng):
        eta = self.step_scale / (3 * problem.smoothness)
        while count:
            if state.left == 0:
                state.v, state.left = problem.full_gradient(state.x, rng), rng.geometric(1 / problem.n)
            span = min(count, state.left)
            loop(compiled.draw(problem, rng, span), state.x, state.v, eta, problem.strong_convexity)
            count, state.left = count - span, state.left - span

"""Preconditioned L-BFGS (Liu and Nocedal 1989), for the points of a ridge path on few features.

Its first matrix is the inverse of Σ h_i·a_i·a_iᵀ + μI, with one such block for each class of a softmax. That is kept
from one μ to the next, until the rows' curvatures h_i have changed much. A point then takes a few gradients.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.lasso.active_set import JITTER
from catalyst_exp.kernels.pointwise import balance
from catalyst_exp.optimum.certificates import certified, fenchel_young_gap, tightened
from catalyst_exp.optimum.goal import SearchState
from catalyst_exp.optimum.hessian import cholesky, cholesky_solve
from catalyst_exp.optimum.point import Point
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import Candidate
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.scale import ROUNDING

MOST_STEPS, MEMORY = 60, 15
RENEWAL = 0.6  # the change in the rows' shares of the curvature, summed, from which the blocks are formed again
NEGLIGIBLE = 0.05  # of the mean curvature: a row with less is left out of them
ARMIJO = 1e-4  # the share of the decrement that a step must gain
CONVERGED = 1e-22  # of F: a decrement under which only the certificate can be at fault


class _Pair(NamedTuple):
    """A step, the change in the gradient along it, and their inner product."""

    step: Vector
    change: Vector
    product: float


def _preconditioned(g: Vector, factors: list[Array]) -> Vector:
    if len(factors) == 1:
        return cholesky_solve(factors[0], g)
    by_class = np.array([cholesky_solve(R, g[k :: len(factors)]) for k, R in enumerate(factors)])
    # What is added to all the classes alike changes no loss, so the blocks are wrong about it.
    return np.asarray(by_class - by_class.mean(axis=0)).T.ravel()


def _certified(problem: RowProblem, x: Vector) -> Candidate:
    """x with its duality gap. The slopes are balanced, which spares the search for the best intercept."""
    if not isinstance(problem, LinearProblem):
        return certified(problem, x, iterations=1)
    duals = (point := Point.at(problem, x)).slopes.copy()
    if problem.has_intercept:
        balance(duals)
    g = (problem.samples.combination(duals) + problem.mu * x)[problem.penalised]
    return Candidate(x, fenchel_young_gap(point, duals) + float(g @ g) / (2 * problem.mu), point.value, iterations=1)


def _two_loop_recursion(g: Vector, pairs: deque[_Pair], factors: list[Array]) -> Vector:
    shares = []
    for pair in reversed(pairs):
        shares.append(share := pair.step @ g / pair.product)
        g = g - share * pair.change
    direction = _preconditioned(g, factors)
    for pair, share in zip(pairs, reversed(shares), strict=True):
        direction += (share - pair.change @ direction / pair.product) * pair.step
    return direction


class RidgePath:
    """The solver, for problems that differ only in μ."""

    def __init__(self) -> None:
        self._shares, self._blocks = np.empty(0), np.empty(0)

    def _factors(self, problem: RowProblem, x: Vector) -> list[Array | None]:
        """The Cholesky factor of each block, with μ on its diagonal."""
        totals = (h := problem.row_curvatures(x)).sum(axis=0) + 1e-200
        shares = h / totals
        if not self._blocks.size or np.abs(shares - self._shares).sum() > RENEWAL * totals.size:
            self._shares, self._blocks = shares, problem.samples.grams(shares * (shares > NEGLIGIBLE / problem.n))
        H = totals[:, None, None] * self._blocks
        diagonals = np.einsum("kii->ki", H)
        diagonals *= 1 + JITTER
        diagonals[:, : problem.samples.layout.p] += problem.mu
        return list(map(cholesky, H))

    def candidates(self, state: SearchState, start: Candidate) -> Iterator[Candidate]:
        """Yield a candidate for each step. It has a bound where that is likely to be enough."""
        problem, x, pairs = state.problem, start.x, deque[_Pair](maxlen=MEMORY)
        assert isinstance(problem, RowProblem)
        factors = [R for R in self._factors(problem, x) if R is not None]
        if len(factors) < len(self._blocks):
            return
        value, g = problem.value_and_gradient(x)
        for _ in range(MOST_STEPS):
            step = -_two_loop_recursion(g, pairs, factors)
            if not -g @ step > CONVERGED * value:
                break
            while not (end := problem.value_and_gradient(x + step))[0] <= value + ARMIJO * g @ step + ROUNDING * value:
                if not -g @ (step := step / 4) > CONVERGED * value:
                    return
            if (product := step @ (change := end[1] - g)) > 0:
                pairs.append(_Pair(step, change, float(product)))
            x, (value, g) = x + step, end
            of_weights = g[problem.penalised]
            estimate = Candidate(x, float(of_weights @ of_weights) / (2 * problem.mu), value)
            yield _certified(problem, x) if state.is_met(estimate) else Candidate(x, iterations=1)
        yield tightened(state, Candidate(x))

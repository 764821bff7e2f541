"""Least squares by linear algebra: compressing tall rows, and LSQR (Paige and Saunders 1982).

A pivoted Cholesky factor with RᵀR = [X y]ᵀ[X y]/n has the same F on about as many rows as there are columns. LSQR
minimises ‖Xx − y‖ where there is neither μ nor ψ.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.optimum.certificates import tightened
from catalyst_exp.optimum.goal import SearchState
from catalyst_exp.optimum.point import EPSILON, Point
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import MOST_EVALUATIONS, Candidate
from catalyst_exp.problems.rows.layouts import Dense


def _moments(layout: Dense) -> Array:
    """The weighted mean products of the columns, the targets, and last a column of ones."""
    p, roots = layout.p, np.sqrt(layout.weighted(np.ones(layout.n)))
    others, M = np.array([roots * layout.b, roots]), np.zeros((layout.p + 2,) * 2)
    is_ready = layout.matrix.dtype == float and not layout.weights.size
    for block in [layout.matrix] if is_ready else (block[:, :p] for block in layout.dense_blocks(roots)):
        M[:p, :p] += block.T @ block
    M[p:, :p] = layout.n * layout.combinations(others * roots)[:, :p]
    M[:p, p:], M[p:, p:] = M[p:, :p].T, others @ others.T
    return M / layout.n


def _root(M: Array, lengths: Vector) -> Array:
    """Rows R with RᵀR = M, also where that is singular. A row of zeros comes last, so that there is one at least."""
    units = np.where(lengths > 0, lengths, 1.0)
    upper, order, rank, _ = scipy.linalg.lapack.dpstrf(M / np.outer(units, units), tol=len(M) * EPSILON)
    R = np.zeros((rank + 1, len(M)))
    R[:rank, order - 1] = np.triu(upper[:rank])
    return R * units


class Compression(NamedTuple):
    """The same F on few rows. `problem` has no intercept, since the original's follows from the `means`."""

    problem: LinearProblem
    means: Vector | None
    lengths: Vector  # the root mean squares of the same
    rounding: float  # of a mean product, as a share of the two lengths

    @classmethod
    def of(cls, original: LinearProblem) -> "Compression":
        """Compress a problem, at the cost of one XᵀX."""
        assert isinstance(original.samples.layout, Dense)
        M = _moments(original.samples.layout)
        M, means, lengths = M[:-1, :-1], M[-1, :-1], np.sqrt(M.diagonal()[:-1])
        R = _root(M - np.outer(means, means) if original.has_intercept else M, lengths)
        R[::2] *= np.where(R[::2, -1:] > 0, -1, 1)  # targets of both signs, which do not seem to lack an intercept
        R[1::2] *= np.where(R[1::2, -1:] < 0, -1, 1)
        R *= math.sqrt(len(R))
        problem = LinearProblem(R[:, :-1], R[:, -1], loss="squared", mu=0)
        rounding = 2 * EPSILON * (len(M) + math.sqrt(original.n))
        return cls(problem, means if original.has_intercept else None, lengths, rounding)

    def back(self, candidate: Candidate, mu: float, l1: float) -> Candidate:
        """The original's candidate. Its bound gains F's rounding at x and x*, whose penalties are below F(x)."""
        assert candidate.value is not None
        x, columns, targets = candidate.x, self.lengths[:-1], self.lengths[-1]
        by_l1 = candidate.value / l1 * columns.max() if l1 else math.inf
        by_ridge = math.sqrt(2 * candidate.value / mu * (columns @ columns)) if mu else math.inf
        error = self.rounding * (targets + min(by_l1, by_ridge)) ** 2
        if self.means is not None:
            x = np.append(x, self.means[-1] - self.means[:-1] @ x)
        return candidate._replace(x=x, bound=candidate.bound + error)


def lsqr(problem: LinearProblem, _start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Solve least squares without μ and ψ. From 0 it stays in the centred rows' span, and ends at the least norm."""
    samples, layout, part = problem.samples, problem.samples.layout, problem.penalised
    roots = np.sqrt(layout.weighted(np.ones(problem.n)))

    def centred(values: Vector) -> Vector:
        return values - layout.weighted(values).mean() if problem.has_intercept else values

    def padded(weights: Vector) -> Vector:
        return np.append(weights, np.zeros(problem.dimension - layout.p))

    def transposed(values: Vector) -> Vector:
        factors = roots * values
        if problem.has_intercept:
            factors -= roots**2 * factors.mean()
        return problem.n * samples.combination(factors)[part]

    operator = scipy.sparse.linalg.LinearOperator(
        (problem.n, layout.p), lambda v: roots * centred(samples.predictions(padded(v))), transposed, dtype=float
    )
    budget = min(state.left, MOST_EVALUATIONS)
    weights, _, steps, *_ = scipy.sparse.linalg.lsqr(operator, roots * centred(layout.b), 0, 0, 0, 0, budget)
    point = Point.at(problem, padded(weights)).with_best_intercept()
    yield tightened(state, Candidate(point.x, iterations=steps))

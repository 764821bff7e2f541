"""Moving large offsets of the columns and the targets into the intercept, which leaves F as it is."""

import math
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array, Matrix, Vector
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import is_sparse
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.row_problem import has_rows

FAR = 16  # times its range, from which a column's offset is removed. Its entries then subtract without rounding
SCREENING_ROWS = 32  # that tell which columns need a closer look


def _extremes(X: Matrix) -> tuple[Array, Array]:
    lowest, highest = X.min(axis=0), X.max(axis=0)
    return (lowest.toarray().ravel(), highest.toarray().ravel()) if is_sparse(X) else (lowest, highest)


def _far_offsets(lowest: Array, highest: Array, usual_range: float) -> Array:
    """A constant column is measured by the `usual_range`, so that a column of ones costs no copy."""
    ranges = np.where(highest > lowest, highest - lowest, usual_range)
    return np.where(np.minimum(np.abs(lowest), np.abs(highest)) > FAR * ranges, lowest + (highest - lowest) / 2, 0)


def column_offsets(X: Matrix) -> Array:
    """A sparse column can have one only if it has no zeros, so removing it keeps the pattern."""
    some = X[:: max(1, X.shape[0] // SCREENING_ROWS)]
    offsets = np.zeros(X.shape[1], X.dtype)
    if is_sparse(X) and np.bincount(some.indices, minlength=1).max() < some.shape[0]:
        return offsets
    lowest, highest = _extremes(some)
    usual_range = float((highest - lowest).max())
    suspects = np.flatnonzero(_far_offsets(lowest, highest, usual_range))
    for part in np.array_split(suspects, math.ceil(suspects.size / 64)) if suspects.size else ():
        offsets[part] = _far_offsets(*_extremes(X[:, part]), usual_range)
    return offsets


def less_offsets(X: Matrix, offsets: Array) -> Matrix:
    if not is_sparse(X):
        return X - offsets
    return type(X)((X.data - offsets[X.indices], X.indices, X.indptr), X.shape)


class Centring(NamedTuple):
    """A problem without its offsets. Its points differ from those of the original only in the intercept."""

    problem: Problem
    columns: Array | None = None
    targets: float = 0.0

    def _shifted(self, x: Vector, sign: float) -> Vector:
        if self.columns is None:
            return x
        return np.append(x[:-1], x[-1] + sign * (self.targets - math.fsum(self.columns * x[:-1])))

    def into(self, x: Vector) -> Vector:
        return self._shifted(x, -1.0)

    def back(self, x: Vector) -> Vector:
        return self._shifted(x, 1.0)

    def gradient_into(self, gradient: Vector) -> Vector:
        """A gradient of the original problem, in this one's coordinates."""
        return gradient if self.columns is None else gradient - gradient[-1] * np.append(self.columns, 0.0)

    def loss_of_rounding(self, x: Vector) -> float:
        """What F may rise by at `back(x)`, whose intercept is large and so is rounded coarsely."""
        if self.columns is None or not has_rows(self.problem):
            return 0.0
        return self.problem.loss.curvature * math.ulp(abs(self.targets) + np.abs(self.columns * x[:-1]).sum()) ** 2


@singledispatch
def centred(problem: Problem) -> Centring:
    return Centring(problem)


@centred.register
def _without_far_offsets(problem: LinearProblem) -> Centring:
    """The rows are copied only if a column has a far offset. Under feature dropout, one is part of the problem."""
    if not problem.has_intercept or problem.kappa:
        return Centring(problem)
    X, b = problem.samples.layout.matrix, problem.samples.layout.b
    columns = np.zeros(X.shape[1]) if problem.has_noisy_objective else column_offsets(X)
    targets = float(_far_offsets(b.min(), b.max(), 0.0)) if problem.loss.is_of_residual else 0.0
    if not (columns.any() or targets):
        return Centring(problem)
    return Centring(problem.with_data(less_offsets(X, columns) if columns.any() else X, b - targets), columns, targets)

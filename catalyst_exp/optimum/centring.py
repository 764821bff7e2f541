"""Moving large offsets of the columns and the targets into the intercept, which leaves F as it is."""

import math
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array, Matrix, Vector
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import is_sparse
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.problems.row_problem import RowProblem

FAR = 16  # times its range, from which a column's offset is removed. Its entries then subtract without rounding
CENTRING_ROWS = 2000  # whose mean is taken for that of all. Any offsets leave F as it is
INTERCEPT_SHARE = 0.1  # of a row's mean squared norm, which the intercept's entry is given
SCREENING_ROWS = 32  # that tell which columns need a closer look


def _extremes(X: Matrix) -> tuple[Array, Array]:
    lowest, highest = X.min(axis=0), X.max(axis=0)
    return (lowest.toarray().ravel(), highest.toarray().ravel()) if is_sparse(X) else (lowest, highest)


def _far_offsets(lowest: Array, highest: Array, usual_range: float) -> Array:
    """Offsets far beyond the range, or else 0. A constant has the `usual_range`, so that ones cost no copy."""
    ranges = np.where(highest > lowest, highest - lowest, usual_range)
    return np.where(np.minimum(np.abs(lowest), np.abs(highest)) > FAR * ranges, lowest + (highest - lowest) / 2, 0)


def column_offsets(X: Matrix) -> Array:
    """The columns' far offsets. A sparse column has one only if it has no zeros, so the pattern stays."""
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
        if self.columns is None or not isinstance(self.problem, RowProblem):
            return 0.0
        return self.problem.loss.curvature * math.ulp(abs(self.targets) + np.abs(self.columns * x[:-1]).sum()) ** 2


def _without_far_offsets(problem: LinearProblem) -> Centring:
    """Remove far offsets, in a copy if there are any. Under feature dropout a column's is part of the problem."""
    X, b = problem.samples.layout.matrix, problem.samples.layout.b
    columns = np.zeros(X.shape[1]) if problem.feature_dropout else column_offsets(X)
    targets = float(_far_offsets(b.min(), b.max(), 0.0)) if problem.loss.is_of_residual else 0.0
    if not (columns.any() or targets):
        return Centring(problem)
    return Centring(problem.with_data(less_offsets(X, columns) if columns.any() else X, b - targets), columns, targets)


class _ClassCentring(Centring):
    problem: MultinomialProblem
    columns: Vector

    def _split(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """The weights, the intercepts, and what the offsets add to the scores."""
        weights, intercepts = np.split(x, [self.problem.penalised.stop])
        return weights, intercepts, self.columns @ weights.reshape(self.columns.size, -1)

    def into(self, x: Vector) -> Vector:
        weights, intercepts, shifts = self._split(x)
        intercepts = intercepts + shifts  # their mean changes no loss, and a large one would cost the scores digits
        return np.append(weights, (intercepts - intercepts.mean()) / self.problem.intercept_entry)

    def back(self, x: Vector) -> Vector:
        weights, intercepts, shifts = self._split(x)
        intercepts = self.problem.intercept_entry * intercepts - shifts
        return np.append(weights, intercepts - intercepts.mean())

    def gradient_into(self, gradient: Vector) -> Vector:
        of_weights, of_intercepts, _ = self._split(gradient)
        of_offsets = np.outer(self.columns, of_intercepts).ravel()
        return np.append(of_weights - of_offsets, self.problem.intercept_entry * of_intercepts)

    def loss_of_rounding(self, x: Vector) -> float:
        sizes = np.abs(self.columns) @ np.abs(x[self.problem.penalised]).reshape(self.columns.size, -1)
        return 4 * math.ulp(sizes.max()) ** 2


def _around_the_mean_row(problem: MultinomialProblem) -> Centring:
    """Centre a softmax. Dense rows lose their mean as they are read, and sparse ones far offsets in a copy.

    The intercepts get a feature of about the rows' size, so that they keep pace.
    """
    X = problem.samples.layout.matrix
    if problem.is_sparse:
        columns, as_read = np.zeros(X.shape[1]) if problem.feature_dropout else column_offsets(X), np.empty(0)
        problem = problem.with_rows(less_offsets(X, columns)) if columns.any() else problem
        squared_norm = float(problem.squared_norms.mean())
    else:
        some = X[:: max(1, len(X) // CENTRING_ROWS)]
        columns = as_read = (1 - problem.feature_dropout) * some.mean(axis=0, dtype=float)
        squared_norm = float(some.var(axis=0, dtype=float).sum())
    return _ClassCentring(problem.centred(as_read, math.sqrt(INTERCEPT_SHARE * squared_norm) or 1.0), columns)


def centred(problem: Problem) -> Centring:
    if problem.has_intercept and not problem.kappa:
        if isinstance(problem, LinearProblem):
            return _without_far_offsets(problem)
        if isinstance(problem, MultinomialProblem):
            return _around_the_mean_row(problem)
    return Centring(problem)

"""The Hessian of a linear problem without noise, formed or factored."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.optimum.plan import has_feature_dropout, is_small
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.row_method import prox_of

_SINGULAR = 1e-13  # of a pivot, against its column: the column then depends on the others
_ILL_CONDITIONED = 1e-5  # the same, under which Cholesky's method has lost too many digits
OUTLIER = 1e3  # times the median curvature, from which a column of wide data is scaled


def _has_dependent_columns(R: Array) -> bool:
    return not (np.abs(np.diag(R)) > _SINGULAR * np.linalg.norm(R, axis=0)).all()


def _column_norms(R: Array) -> Vector:
    norms = np.linalg.norm(R, axis=0)
    return np.where(norms > 0, norms, 1.0)


def whitened(R: Array, vectors: Array) -> Array:
    """R⁻ᵀv, whose length is that of v in the inverse Hessian's norm."""
    return np.asarray(scipy.linalg.solve_triangular(R, vectors, trans="T", check_finite=False))


def cholesky(H: Array) -> Array | None:
    """The upper R with RᵀR = H, or None. SciPy's has a BLAS of its own, whose threads would wait for NumPy's."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.cholesky(H.T).T
    return None


def cholesky_solve(R: Array, v: Vector) -> Vector:
    """(RᵀR)⁻¹v."""
    solve, lower = scipy.linalg.blas.dtrsv, np.asfortranarray(R.T)
    return np.asarray(solve(lower, solve(lower, v, lower=True), lower=True, trans=True))


class Hessian:
    """Σ h_i·a_i·a_iᵀ for given curvatures h_i of the rows, plus the terms in μ and κ."""

    def __init__(self, problem: LinearProblem) -> None:
        self._problem = problem
        self.diagonal = np.full(problem.dimension, problem.ridge_weights + problem.kappa)
        self.is_singular = False  # until `factor` meets a flat direction

    def matrix(self, curvatures: Vector, rows: Array | None = None) -> Array:
        """Form H from all the rows, or from some."""
        H = np.diag(self.diagonal)
        for block in self._problem.samples.layout.dense_blocks(np.sqrt(curvatures), rows):
            H += block.T @ block
        return H

    def _by_qr(self, curvatures: Vector) -> Array:
        R = np.diag(np.sqrt(self.diagonal))
        for block in self._problem.samples.layout.dense_blocks(np.sqrt(curvatures)):
            R = np.asarray(np.linalg.qr(np.vstack([R, block]), mode="r"))
        return R

    @cached_property
    def null_space(self) -> Array:
        """Rows that span the moves of x which change no prediction, and so without μ and ψ do not change F."""
        R = self._by_qr(self._problem.samples.layout.weighted(np.ones(self._problem.n)))
        _, singular_values, directions = np.linalg.svd(R / _column_norms(R))
        return np.asarray(directions[singular_values < _SINGULAR] / _column_norms(R))

    def factor(self, curvatures: Vector) -> Array | None:
        """R with RᵀR = H, or None if that is singular. Flat directions get a curvature, which changes no step or bound.

        It comes from QR, since forming the Hessian would square a condition number that may be 1e9 already.
        """
        R = self._by_qr(curvatures)
        prox = prox_of(self._problem)
        if _has_dependent_columns(R) and self._problem.strong_convexity == 0 and (prox is None or prox.l1 == 0):
            self.is_singular, norms = True, _column_norms(R)
            across = np.linalg.qr((self.null_space * norms).T).Q.T * norms
            R = np.asarray(np.linalg.qr(np.vstack([R, across]), mode="r"))
        return None if _has_dependent_columns(R) else R

    def quick_factor(self, curvatures: Vector) -> Array | None:
        """Factor H by Cholesky's method, which is several times quicker than QR, if that is accurate enough."""
        R = cholesky(H := self.matrix(curvatures))
        is_accurate = R is not None and (np.diag(R) > _ILL_CONDITIONED * np.sqrt(np.diag(H))).all()
        return R if is_accurate else self.factor(curvatures)


def column_scales(problem: Problem) -> Vector:
    """Jacobi's preconditioner, in powers of two, which scale without rounding and so keep a point on its bound."""
    curvatures = problem.column_curvatures()
    is_wide = isinstance(problem, RowProblem) and problem.dimension > problem.n
    if is_wide and not (has_feature_dropout(problem) and is_small(problem)):
        # Most of the Hessian's eigenvalues are then μ, a cluster that L-BFGS gets for free and scaling would spread.
        # Dropout gives each column a curvature of its own, but on large data too little to change that.
        curvatures = np.maximum(curvatures, OUTLIER * np.median(curvatures))
    return np.asarray(2.0 ** np.round(-np.log2(np.where(curvatures > 0, curvatures, 1.0)) / 2))

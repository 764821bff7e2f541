"""Newton's method for many rows and no penalty, with the Hessian of a sample of the rows. A step takes two passes."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy
from numpy.random import Generator

from catalyst_exp.kernels.simd import Array
from catalyst_exp.optimum.newton import curvatures, hessian
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.penalties import Vector

ROWS_PER_FEATURE, LEAST_ROWS = 12, 20_000  # in the sample
RENEWAL = 0.15  # the change in the rows' curvatures, as a share of their sum, from which the Hessian is formed again
PATIENCE = 8  # steps in which the decrement must fall to a half


def _sampled_hessian(problem: LinearProblem, of_rows: Vector, diagonal: Vector, rng: Generator) -> Array:
    """Each row is taken with a chance that goes with its share of the trace, and counts for the inverse of that."""
    traces = of_rows * (problem.squared_norms + problem.has_intercept)
    size = max(ROWS_PER_FEATURE * problem.dimension, LEAST_ROWS // (1 + problem.dimension // 200))
    chances = np.minimum(size * (traces / traces.sum() + of_rows / of_rows.sum()) / 2, 1.0)
    rows = np.flatnonzero(rng.random(problem.n) < chances)
    return hessian(problem, of_rows[rows] / chances[rows], diagonal, rows)


def _step_length(value_at: Callable[[float], float], value: float, t: float) -> float:
    """From a first guess: doubled while F falls, or else halved until it does."""
    best = value_at(t)
    if best < value:
        while (further := value_at(2 * t)) < best:
            t, best = 2 * t, further
        return t
    return next((t / 2**k for k in range(1, 30) if value_at(t / 2**k) < value), 0.0)


def subsampled_newton(problem: LinearProblem, x: Vector, rng: Generator) -> Iterator[tuple[Vector, float]]:
    """Points, each with about its bound as a share of F, until they stop improving."""
    margins, (value, g) = problem.margins(x), problem.value_and_gradient(x)
    sampled_at, direction, last_g, last_decrement = np.zeros(problem.n), np.zeros(x.size), g, math.inf
    mark, waited = math.inf, 0
    while waited < PATIENCE:
        of_rows, diagonal = curvatures(problem, margins, 0.0)
        if not of_rows.any():
            return
        if np.abs(of_rows - sampled_at).sum() > RENEWAL * of_rows.sum() or waited > 1:
            try:
                factor = scipy.linalg.cho_factor(_sampled_hessian(problem, of_rows, diagonal, rng), check_finite=False)
            except np.linalg.LinAlgError:
                return
            sampled_at, last_decrement = of_rows, math.inf
        # While a Hessian is kept, it preconditions conjugate gradients, in the form of Polak and Ribière.
        newton = scipy.linalg.cho_solve(factor, g, check_finite=False)
        direction = max(float(newton @ (g - last_g)), 0.0) / last_decrement * direction - newton
        last_g, last_decrement = g, float(newton @ g)
        if not last_decrement > 0:
            return
        mark, waited = (last_decrement, 0) if last_decrement < mark / 2 else (mark, waited + 1)

        change = problem.margin_changes(direction)
        t = -float(g @ direction) / float(of_rows @ change**2 + diagonal @ direction**2)
        # Nearer than this, F is a parabola, and its changes are soon lost in rounding.
        if last_decrement > 1e-6 * value:
            t = _step_length(lambda t: problem.value_from(margins + t * change, x + t * direction), value, t)  # noqa: B023
        x, margins = x + t * direction, margins + t * change
        value, g = problem.value_and_gradient(x)
        yield x, float(g @ g) / (2 * problem.strong_convexity * (value or math.inf))

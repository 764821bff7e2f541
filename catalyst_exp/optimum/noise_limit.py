"""The least gap that T noisy passes allow, c/T. c is the mean of dᵀH⁻¹d/4, for the difference d of two passes."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import IncompatibleError, require
from catalyst_exp.optimum.centring import centred
from catalyst_exp.optimum.hessian import Hessian, column_scales
from catalyst_exp.optimum.search import find_optimum
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import as_point
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import minimize
from catalyst_exp.problems.multinomial import MultinomialProblem

LEAST_PAIRS, MOST_PAIRS = 4, 20_000
NARROW = 300  # features, up to which the Hessian is formed, as a pair's noise then tells little and many are needed
DIFFERENCE = 1e-6  # the length of a finite difference, as a share of that of the weights
RESOLVED = 1e-9  # of the largest curvature: the least that such a difference tells from none
WINDOW = 10  # steps of conjugate gradients, over which their progress is judged

Product = Callable[[Vector], Vector]


def _hessian_product(problem: Problem, x: Vector, scales: Vector) -> Product:
    """v ↦ Hv at x, in the variables x/scales, from a difference of exact gradients."""
    gradient = problem.value_and_gradient(x)[1]
    length = DIFFERENCE * (float(np.linalg.norm((x / scales)[problem.penalised])) or 1.0)

    def product(v: Vector) -> Vector:
        h = length / float(np.linalg.norm(v))
        return scales * (problem.value_and_gradient(x + h * scales * v)[1] - gradient) / h

    return product


def _conjugate_gradient_gains(product: Product, d: Vector) -> Iterator[float]:
    """What each step towards H⁻¹d adds to dᵀH⁻¹d (Hestenes and Stiefel 1952)."""
    residual, direction = d, d
    while (square := float(residual @ residual)) > 1e-16 * (d @ d):
        image = product(direction)
        if not (curvature := float(direction @ image)) > 0:
            return
        yield square**2 / curvature
        residual = residual - square / curvature * image
        direction = residual + (residual @ residual) / square * direction


def _by_conjugate_gradients(product: Product, accuracy: float, d: Vector) -> float:
    """dᵀH⁻¹d, from below. It stops once the last third of its steps has added less than `accuracy`."""
    gains: list[float] = []
    for gain in _conjugate_gradient_gains(product, d):
        gains.append(gain)
        if sum(gains[-max(WINDOW, len(gains) // 3) :]) < accuracy * sum(gains):
            break
    return sum(gains)


def _max_nullity(problem: Problem) -> int:
    """A bound on the number of directions along which F is constant, so that noise there costs nothing."""
    if not problem.strong_convexity:
        return len(Hessian(problem).null_space) if isinstance(problem, LinearProblem) else problem.dimension
    # A constant may be added to all the intercepts of a softmax.
    return int(isinstance(problem, MultinomialProblem) and problem.has_intercept and not problem.kappa)


def _inverse_form(product: Product, problem: Problem, accuracy: float) -> Callable[[Vector], float]:
    """d ↦ dᵀH⁻¹d."""
    if problem.dimension > NARROW:
        return partial(_by_conjugate_gradients, product, accuracy)
    H = np.array([product(unit) for unit in np.eye(problem.dimension)])
    inverse, rank = scipy.linalg.pinvh((H + H.T) / 2, rtol=RESOLVED, return_rank=True)
    if rank < problem.dimension and problem.dimension - rank > _max_nullity(problem):
        raise IncompatibleError(
            "the noise limit cannot be measured, as F is almost flat in some direction: centre the columns, or raise mu"
        )
    return lambda d: float(d @ inverse @ d)


def _minimiser(problem: Problem) -> Vector:
    return find_optimum(problem).x if problem.has_value else minimize(problem, np.zeros(problem.dimension)).x


def noise_limit(problem: Problem, *, optimum: ArrayLike | None = None, accuracy: float = 0.02, seed: int = 0) -> float:
    """The constant c for which T noisy passes over the data allow an expected gap of c/T, and no less.

    It is tr(H⁻¹Σ)/2, where H is the Hessian of F at its minimiser, and Σ the covariance of a pass's mean gradient
    there. That is the Cramér–Rao rate. It holds as T grows, and does not bind a method that uses exact gradients.

    Parameters
    ----------
    problem : Problem
        It must have an exact gradient, and no penalty ψ.
    optimum : array_like, optional
        Its minimiser, if you have it.
    accuracy : float, default 0.02
        c is estimated from pairs of passes, until its standard error is this share of it, or for 20,000 pairs.
    seed : int, default 0
        For the noise of those passes.

    Returns
    -------
    float
        0 if the problem has no noise.

    Raises
    ------
    IncompatibleError
        If there is no such constant, or if F is too ill-conditioned for H to be measured.

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> def gradient(x, rng):
    ...     return x + rng.standard_normal(100)
    >>> problem = ce.OracleProblem(gradient, dimension=100, smoothness=1, mu=1, exact_gradient=lambda x: x)
    >>> round(ce.noise_limit(problem), -1)
    50.0
    """
    require(0 < accuracy < 1, "accuracy", accuracy, "a number between 0 and 1")
    if problem.penalty is not None:
        raise IncompatibleError("the noise limit is that of a smooth F: leave out the penalty")
    if not problem.has_exact_gradient:
        raise IncompatibleError("the noise limit needs the Hessian of F: give the problem an exact_gradient")
    if not problem.has_noise:
        return 0.0
    x = _minimiser(problem) if optimum is None else as_point(optimum, problem.dimension, "optimum")
    if problem.is_recession_direction(x):
        raise IncompatibleError("there is no noise limit, as the data are separable and F has no minimiser: raise mu")
    centring, one, rng = centred(problem), problem.batched(1), np.random.default_rng(seed)
    scales = column_scales(centring.problem)
    form = _inverse_form(_hessian_product(centring.problem, centring.into(x), scales), problem, accuracy / 2)
    total = squares = 0.0
    for pairs in range(1, MOST_PAIRS + 1):
        d = one.full_gradient(x, rng) - one.full_gradient(x, rng)  # of covariance 2Σ
        estimate = form(scales * centring.gradient_into(d)) / 4
        total, squares = total + estimate, squares + estimate**2
        mean = total / pairs
        variance = max(squares / pairs - mean**2, 2 * mean**2 / problem.dimension)  # no Gaussian d has less
        if pairs >= LEAST_PAIRS and mean > 0 and math.sqrt(variance / (pairs - 1)) <= accuracy * mean:
            break
    return mean

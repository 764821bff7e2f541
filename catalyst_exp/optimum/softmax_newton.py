"""Proximal Newton's method (Lee, Sun and Saunders 2014) under the multinomial loss, with ridge, ℓ1 or a box.

A step d minimises gᵀd + dᵀHd/2 + ψ(x + d), where H is the mean of aaᵀ ⊗ (diag(P) − PPᵀ) over the rows a and their
probabilities P. Under ℓ1 it moves only a working set of weights. H is kept while the steps converge quickly, also from
one penalty of a path to the next. The columns' units do not change the steps.

Adding one number to a feature's K weights changes no loss, so H is singular. A step therefore leaves one of the K
alone, and is followed by the shift that minimises the penalty.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import cast

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.rows import Prox
from catalyst_exp.optimum.certificates import by_lower_model, min_norm_subgradient, tightened
from catalyst_exp.optimum.goal import SearchState
from catalyst_exp.optimum.hessian import cholesky
from catalyst_exp.optimum.lasso.subproblems import ActiveSet, is_free
from catalyst_exp.optimum.plan import MOST_FEATURES, is_small
from catalyst_exp.problems.losses import to_log_softmax, variances
from catalyst_exp.problems.minimize import Candidate
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.problems.rows.layouts import PART_ENTRIES
from catalyst_exp.problems.scale import ROUNDING
from catalyst_exp.solvers.row_method import prox_of
from catalyst_exp.solvers.variance_reduced import exact_terms

MOST_STEPS = 300
LEAST_NEW = 100  # weights that may join the working set at once. So may as many as are in it
SLOW = 0.02  # the ratio of two Newton decrements in a row, from which H is formed again
ARMIJO = 0.01  # the share of the decrement that a step must gain
JITTER = 1e-12  # of the diagonal, for columns that depend on each other
WEAK_RIDGE = 1e-8  # of a column's mean square: a ridge term under it does not keep H from being singular
NO_PENALTY = Prox(0.0, -math.inf, math.inf)


class _Iterate:
    def __init__(self, problem: MultinomialProblem, x: Vector) -> None:
        self.problem, self.x, weights = problem, x, x[problem.penalised]
        self.log_P = to_log_softmax(problem.samples.predictions(x))
        psi = problem.penalty.value(weights) if problem.penalty else 0.0
        squares = problem.mu * (weights @ weights) + problem.kappa * np.sum((x - problem.center) ** 2)
        self.value = float(problem.samples.losses(self.log_P).mean() + squares / 2 + psi)

    @cached_property
    def P(self) -> Array:
        return np.exp(self.log_P)

    @cached_property
    def gradient(self) -> Vector:
        samples = self.problem.samples
        return samples.combination(samples.to_slopes(self.P.copy())) + exact_terms(self.problem, self.x)


def _hessian(problem: MultinomialProblem, P: Array, coordinates: Array) -> Array:
    """The Hessian of the mean loss in some coordinates of x, which are sorted by class."""
    samples, K = problem.samples, problem.samples.K
    features, classes = np.divmod(coordinates, K)
    of_class = [slice(*ends) for ends in pairwise(np.searchsorted(classes, np.arange(K + 1)))]
    roots = np.sqrt(samples.weights / problem.n)[:, None]
    deviations = roots * np.sqrt(variances(P))
    H, blocks = np.zeros((coordinates.size,) * 2), [0.0] * K
    for part, rows in samples.blocks(PART_ENTRIES // K):
        entries = rows.T.copy()[features]
        for k, own in enumerate(of_class):
            scaled = entries[own] * deviations[part, k]
            blocks[k] += scaled @ scaled.T
            entries[own] *= roots[part, 0] * P[part, k]
        H -= entries @ entries.T
    for own, block in zip(of_class, blocks, strict=True):
        H[own, own] = block
    return H


def _is_shifted(problem: MultinomialProblem, prox: Prox) -> bool:
    """Whether a step holds one class of a feature, and then shifts all. A box can block that, and κ needs none."""
    return not problem.kappa and (prox.l1 > 0 or problem.penalty is None)


def _best_shifts(W: Array, mu: float, prox: Prox) -> Vector:
    """The c that minimises ψ(w + c) + μ‖w + c‖²/2, for each row w. It is a median (Li and Osher 2009)."""
    K = W.shape[1]
    if mu:
        stationary = -W.mean(axis=1, keepdims=True) - prox.l1 * (2 * np.arange(K + 1) - K) / (mu * K)
        shifts = np.sort(np.hstack([-W, stationary]))[:, K]
    else:  # of two middle weights, the smaller becomes zero
        ordered = np.sort(-W)
        lower, upper = ordered[:, (K - 1) // 2], ordered[:, K // 2]
        shifts = np.where(np.abs(lower) < np.abs(upper), lower, upper)
    return np.asarray(np.maximum(shifts, prox.lower - W.min(axis=1)))


class _Subproblem:
    """The quadratic model in some weights. The intercepts are free, and so are eliminated from it."""

    def __init__(self, problem: MultinomialProblem, P: Array, is_chosen: Array, damping: Vector) -> None:
        self._P, self.is_chosen, K, stop = P, is_chosen, problem.samples.K, problem.penalised.stop
        intercepts = np.arange(stop, problem.dimension)
        if intercepts.size and not problem.kappa:
            intercepts = np.delete(intercepts, variances(P).sum(axis=0).argmax())
        self._intercepts = intercepts
        unsorted = np.append(np.flatnonzero(is_chosen), intercepts)
        coordinates = unsorted[np.argsort(unsorted % K, kind="stable")]
        H, is_weight = _hessian(problem, P, coordinates), coordinates < stop
        np.fill_diagonal(H, (1 + JITTER) * H.diagonal() + damping[coordinates] + 1e-200)
        of_intercepts = H[~is_weight]
        self._inverse = np.linalg.inv(of_intercepts[:, ~is_weight] + problem.kappa * np.eye(len(of_intercepts)))
        self._weights, self._coupling = coordinates[is_weight], self._inverse @ of_intercepts[:, is_weight]
        reduced = H[is_weight].compress(is_weight, axis=1)
        reduced -= of_intercepts[:, is_weight].T @ self._coupling
        self._active_set = ActiveSet(reduced, factorise=cholesky)

    def minimiser(self, point: _Iterate, prox: Prox) -> Vector:
        problem, x = point.problem, point.x.copy()
        z, of_intercepts = x[self._weights], point.gradient[self._intercepts]
        g = point.gradient[self._weights] - of_intercepts @ self._coupling
        move = self._active_set.minimise(z, g, problem.strong_convexity, prox) if z.size else z
        x[self._weights] = z
        x[self._intercepts] -= self._inverse @ of_intercepts + self._coupling @ move
        if _is_shifted(problem, prox):
            W = x[problem.penalised].reshape(-1, problem.samples.K)
            W += _best_shifts(W, problem.mu, prox)[:, None]
        return x

    def certified(self, point: _Iterate, end: _Iterate) -> Candidate:
        """Certify `end` by the model's probabilities, which are dual feasible. Their gap falls like the true one.

        That of the loss's probabilities falls only with its root.
        """
        problem, change = point.problem, end.log_P - point.log_P
        Q = point.P + self._P * (change - np.vecdot(self._P, change)[:, None])
        Q /= np.maximum(Q, 0, out=Q).sum(axis=1, keepdims=True)
        return by_lower_model(problem, end.x, problem.lower_model(end.x, problem.samples.to_slopes(Q)))


def _backtracked(point: _Iterate, end: _Iterate, decrement: float) -> tuple[_Iterate, float]:
    """Armijo's rule: the first t of 1, 1/4, … at which F(x + t·d) ≤ F(x) − ARMIJO·t·decrement, up to rounding."""
    problem, step, t = point.problem, end.x - point.x, 1.0
    while not end.value <= point.value - ARMIJO * t * decrement + 10 * ROUNDING * max(point.value, 1.0):
        if (t := t / 4) < 1e-20:
            return point, 0.0
        end = _Iterate(problem, problem.prox(point.x + t * step, 0.0))
    return end, t


def _next_damping(damping: float, t: float, value: float) -> float:
    """The damping after a step of length t. The curvature falls with the loss, so the damping starts from F."""
    if t < 0.25:
        return max(30 * damping, 1e-4 * min(value, 1.0))
    return damping if t < 1 else damping / 30 if damping > 1e-12 * value else 0.0


class SoftmaxNewton:
    """The solver, for problems that have the same rows, such as those of a path."""

    def __init__(self, problem: MultinomialProblem) -> None:
        self._mean_squares = problem.samples.column_squares() / problem.n
        self._subproblem: _Subproblem | None = None
        self._damping = 0.0  # Levenberg and Marquardt's, as a share of each column's mean square

    def _working_set(self, point: _Iterate, prox: Prox) -> Array:
        """The non-zero weights, and those that most violate the KKT conditions for their column's size."""
        problem, weights, squares = point.problem, point.x[point.problem.penalised], self._mean_squares
        is_chosen = (weights != 0) | (prox.l1 == 0)
        violations = np.abs(min_norm_subgradient(problem, point.x, point.gradient, prox))[problem.penalised]
        others, room = np.flatnonzero(~is_chosen & (violations > 0)), max(LEAST_NEW, np.count_nonzero(is_chosen))
        is_chosen[others[np.argsort(-(violations[others] ** 2) / squares[others])[:room]]] = True
        if _is_shifted(problem, prox):
            K = problem.samples.K
            is_singular = is_chosen.reshape(-1, K).all(axis=1) & (
                problem.mu <= WEAK_RIDGE * squares[: weights.size : K]
            )
            keys = violations.reshape(-1, K)[is_singular], np.abs(weights).reshape(-1, K)[is_singular]
            is_chosen.reshape(-1, K)[is_singular, np.lexsort(keys)[:, 0]] = False
        return np.asarray(is_chosen)

    def candidates(self, state: SearchState, start: Candidate, *, is_to_rounding: bool = False) -> Iterator[Candidate]:
        """Yield a candidate for each step, until rounding wins. It has a bound where that is likely to be enough."""
        problem, prox = cast(MultinomialProblem, state.problem), prox_of(state.problem) or NO_PENALTY
        point, last, idle = _Iterate(problem, start.x), math.inf, 0
        for _ in range(MOST_STEPS):
            if np.count_nonzero(is_chosen := self._working_set(point, prox)) > MOST_FEATURES:
                break
            if is_fresh := self._subproblem is None or (is_chosen > self._subproblem.is_chosen).any():
                self._subproblem = _Subproblem(problem, point.P, is_chosen, self._damping * self._mean_squares)
            assert self._subproblem is not None
            end = _Iterate(problem, self._subproblem.minimiser(point, prox))
            of_l1 = prox.l1 * np.sum((np.abs(point.x) - np.abs(end.x))[problem.penalised])
            size = abs(decrement := float(of_l1 - point.gradient @ (end.x - point.x)))
            before, (point, t) = point, _backtracked(point, end, max(decrement, 0.0))
            candidate = Candidate(point.x, value=point.value)
            if t == 1 and not is_to_rounding and SLOW * size <= state.at(candidate):
                candidate = self._subproblem.certified(before, point)
            yield candidate._replace(iterations=1)

            if is_slow := t < 1 or not size < SLOW * last:
                self._subproblem = None
            if is_fresh:
                self._damping = _next_damping(self._damping, t, point.value)
            last, idle = size, idle + bool(is_fresh and is_slow and size < ROUNDING * max(point.value, 1e-3))
            if idle == 2 or size <= 1e-32 * point.value or self._damping > 1:
                break
        yield tightened(state, Candidate(point.x))


def softmax_newton(problem: MultinomialProblem, start: Candidate, state: SearchState) -> Iterator[Candidate]:
    """Solve one problem. The null model replaces a start above it, which has little curvature, or one too dense."""
    prox = prox_of(problem) or NO_PENALTY
    is_too_dense = prox.l1 > 0 and np.count_nonzero(is_free(start.x[problem.penalised], prox)) > MOST_FEATURES / 2
    if is_too_dense or not state.value_of(start) <= state.value_of(state.null):
        start = state.null
    return SoftmaxNewton(problem).candidates(state, start, is_to_rounding=is_small(problem))

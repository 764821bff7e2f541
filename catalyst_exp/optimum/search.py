"""F*, and how far it can be trusted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from catalyst_exp.errors import IncompatibleError
from catalyst_exp.optimum.newton import certificate, dropout_certificate, newton_iterates
from catalyst_exp.optimum.stopping import UNLIMITED, Stopping
from catalyst_exp.optimum.subsampled_newton import subsampled_newton
from catalyst_exp.optimum.warm_start import can_warm_start, warm_start
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import as_point
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import MOST_EVALUATIONS, Minimum, SearchOptions, minimize
from catalyst_exp.problems.penalties import Vector
from catalyst_exp.problems.scale import LOOSE, ROUNDING, accuracy, is_loose
from catalyst_exp.solvers.compiled import fits_kernels

NEAR = 1e-6  # the bound at which the evaluation's error is estimated
MARGIN = 30  # how far below that error the bound is taken
SMALL_DATA = 1e5  # stored numbers, under which L-BFGS is through before a kernel could be compiled
CHEAP_NEWTON = 1e8  # np², under which Newton's method goes first
OUTLIER = 1e3  # times the median curvature, from which a column of wide data is scaled
MOST_FEATURES = {False: 2500, True: 300}  # for Newton's method, by whether there is a penalty

Progress: TypeAlias = Callable[[Vector, float], None]


@dataclass(frozen=True)
class Optimum:
    """What `find_optimum` gives.

    Attributes
    ----------
    x : ndarray
        The point that was found.
    value : float
        F there, which is taken as F*.
    bound : float
        A certified bound on F(x) − F*.
    evaluation_error : float
        Under dropout, how far the computed F may be from the true expectation.
    note : str
        Why the bound is infinite or loose, if it is.
    scale : float
        The size of F, to which rounding is relative.
    iterations : int
        The epochs, Newton steps and evaluations by L-BFGS that it took, together.
    """

    x: Vector
    value: float
    bound: float
    evaluation_error: float
    note: str = ""
    scale: float = 1.0
    iterations: int = 0

    @property
    def error(self) -> float:
        """The smallest gap that means anything."""
        return accuracy(self.value, self.bound, self.evaluation_error, self.scale)


def column_scales(problem: Problem) -> Vector:
    """Jacobi's preconditioner, in powers of two, which scale without rounding and so keep a point on its bound."""
    if not isinstance(problem, LinearProblem):
        return np.ones(problem.dimension)
    curvatures = problem.loss.curvature * problem.samples.layout.column_squares() / problem.n + problem.strong_convexity
    if problem.dimension > problem.n:
        # Most of the Hessian's eigenvalues are then μ, a cluster that L-BFGS gets for free and scaling would spread.
        curvatures = np.maximum(curvatures, OUTLIER * np.median(curvatures))
    return np.asarray(2.0 ** np.round(-np.log2(np.where(curvatures > 0, curvatures, 1.0)) / 2))


def _suits_subsampling(problem: LinearProblem) -> bool:
    """With more features a Hessian is dearer, and it pays only where SDCA would take many epochs."""
    p, m = problem.dimension, problem.strong_convexity
    if problem.penalty or m == 0 or problem.n < 10 * p:
        return False
    return p <= 100 or (p <= 1000 and problem.row_smoothness().mean() >= 10 * problem.n * m)


def _quasi_newton(problem: Problem, x: Vector, floor: float, stopping: Stopping, options: SearchOptions) -> Minimum:
    """A relative goal falls with F, so it may take several rounds to meet."""
    goal = max(floor, stopping.goal(problem, x))
    while True:
        minimum = minimize(problem, x, goal, min(stopping.left, MOST_EVALUATIONS), options)
        stopping.count(minimum.evaluations)
        x, goal, is_stalled = minimum.x, max(floor, stopping.goal(problem, minimum.x)), not minimum.bound <= goal
        if is_stalled or minimum.bound <= goal or not stopping.left:
            return minimum


@dataclass
class _Search:
    """Solvers from the quickest to the most robust, each from where the last left off, until the bound is met."""

    problem: LinearProblem
    x: Vector
    on_progress: Progress
    stopping: Stopping
    seed: int
    is_resumed: bool
    bound: float = math.inf

    def _take(self, x: Vector, bound: float) -> None:
        self.x, self.bound, self.is_resumed = x, bound, True
        self.on_progress(x, bound)

    @property
    def _may_stop(self) -> bool:
        return self.stopping.is_reached(self.problem, self.x, self.bound)

    def warm_start(self, goal: Callable[[], float]) -> None:
        """`goal` is asked anew at each check, so that it can sharpen without the method losing its momentum."""
        for x, bound in warm_start(self.problem, self.x, self.stopping, self.seed, is_resumed=self.is_resumed):
            if bound < self.bound:
                self._take(x, bound)
                if bound <= goal() or self._may_stop:
                    return

    def subsampled_newton(self) -> None:
        for x, estimate in subsampled_newton(self.problem, self.x, np.random.default_rng(self.seed)):
            self.stopping.count(1)
            is_near = estimate <= max(self.stopping.tolerance, ROUNDING / 20) or not self.stopping.left
            self._take(x, self.problem.gap_bound(x) if is_near else math.inf)
            if self._is_done():
                return

    def newton(self, *, to_rounding: bool) -> None:
        for x, gain in newton_iterates(self.problem, self.x):
            self.stopping.count(1)
            # A step about squares the error, so until then a bound would only cost passes.
            is_near = gain**2 <= max(self.stopping.tolerance, LOOSE) or not self.stopping.left
            self._take(x, self.problem.gap_bound(x) if is_near else math.inf)
            if not self.stopping.left or (self._may_stop and not to_rounding):
                return
        self.bound = min(self.problem.gap_bound(self.x), certificate(self.problem, self.x))

    def quasi_newton(self, goal: float) -> None:
        problem = self.problem
        options = SearchOptions(
            column_scales(problem), memory=20 if problem.dimension < 200_000 else 5, on_progress=self.on_progress
        )
        x, bound, _ = _quasi_newton(problem, self.x, goal, self.stopping, options)
        if bound <= self.bound or problem.objective(x) < problem.objective(self.x) - self._rounding:
            self._take(x, bound)

    @property
    def _rounding(self) -> float:
        return ROUNDING * self.problem.scale

    @property
    def is_large(self) -> bool:
        return self.problem.samples.layout.stored.size > SMALL_DATA

    def without_noise(self) -> None:
        problem = self.problem
        is_narrow = problem.dimension <= MOST_FEATURES[problem.penalty is not None]
        has_newton = is_narrow and fits_kernels(problem) and problem.loss.least_curvature is not None
        is_cheap = has_newton and problem.n * problem.dimension**2 <= CHEAP_NEWTON
        if has_newton and not is_cheap and _suits_subsampling(problem):
            self.subsampled_newton()
        elif not is_cheap and self.is_large and can_warm_start(problem):
            self.warm_start(lambda: self._rounding / 20)
        if has_newton and not self._is_done():
            self.newton(to_rounding=not self.is_large)
        if not self._is_done():
            self.quasi_newton(self._rounding / 20)
            if has_newton and not self._is_done():
                self.bound = min(self.bound, certificate(problem, self.x))

    def _is_done(self) -> bool:
        if self._may_stop:
            return True
        return self.bound < math.inf and self.bound <= ROUNDING / 2 * max(
            self.problem.scale, self.problem.objective(self.x)
        )

    def under_dropout(self) -> float:
        """Returns the evaluation's error, below which a smaller bound would gain nothing."""
        if not self.is_large:  # where the last digits cost nothing
            self.quasi_newton(self._rounding / 20)
            return self.problem.evaluation_error(self.x)
        errors: list[float] = []
        near = NEAR * self.problem.scale

        def goal() -> float:
            if self.bound <= near and not errors:
                errors.append(self.problem.evaluation_error(self.x))
            return max(errors[0] / MARGIN, self._rounding / 20) if errors else near

        if can_warm_start(self.problem):
            self.warm_start(goal)
        for _ in range(2):  # once to get near, and once to the goal that is then known
            if self.bound > goal() and not self._may_stop:
                self.quasi_newton(goal())
        return errors[0] if errors else self.problem.evaluation_error(self.x)


def _search(search: _Search) -> tuple[Vector, float, float]:
    """The point, its bound, and the evaluation's error."""
    problem = search.problem
    if not problem.has_noisy_objective:
        search.problem = problem.without_noise()
        search.without_noise()
        return search.x, search.bound, 0.0
    if problem.is_undecided and search.is_large:  # to decide in the usual way would take a solve of its own
        search.problem = problem.evaluated_by("expansion")
        error = search.under_dropout()
        if problem.accept_expansion(error if search.bound <= NEAR * problem.scale else math.inf) == "expansion":
            return search.x, search.bound, error
        search = replace(search, problem=problem, is_resumed=True, bound=math.inf)
    error = search.under_dropout()
    return search.x, min(search.bound, dropout_certificate(problem, search.x)), error


def _note(problem: Problem, value: float, bound: float, evaluation_error: float) -> str:
    if not is_loose(value, bound, evaluation_error, problem.scale):
        return ""
    if math.isinf(bound) and problem.strong_convexity == 0:
        is_least_squares = isinstance(problem, LinearProblem) and problem.loss.is_quadratic
        doubt = "" if is_least_squares else ", and may have no minimiser"
        return f"no bound on F*: with mu=0 this problem has no duality gap{doubt}"
    return f"F* is certified only to {bound:.1g}, so smaller gaps may mean nothing: scale the columns, or raise mu"


def find_optimum(
    problem: Problem,
    *,
    x0: ArrayLike | None = None,
    on_progress: Progress | None = None,
    tolerance: float = 0.0,
    max_iterations: int = UNLIMITED,
    seed: int = 0,
) -> Optimum:
    """Minimise F by whichever solvers suit the problem's shape, and certify the result with exact gradients.

    Parameters
    ----------
    problem : Problem
        It must have a value and an exact gradient.
    x0 : array_like, optional
        Where to start. To resume a search that was stopped, give its last x.
    on_progress : callable, optional
        ``on_progress(x, bound)`` is called now and then.
    tolerance : float, default 0
        It may stop once the bound is within this share of F. By default it goes on to rounding.
    max_iterations : int, optional
        It stops after this many epochs, Newton steps and evaluations by L-BFGS, together.
    seed : int, default 0
        For the solvers that draw samples.

    Returns
    -------
    Optimum

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> optimum = ce.find_optimum(ce.LinearProblem([[1.0], [2.0]], [1.0, -1.0], loss="squared", mu=0))
    >>> round(optimum.value, 9), optimum.error < 1e-14
    (0.45, True)
    """
    stopping = Stopping(tolerance, max_iterations)
    if not (problem.has_value and problem.has_exact_gradient):
        raise IncompatibleError("F* needs f and its exact gradient: give the problem a value and an exact_gradient")
    x = problem.prox(np.zeros(problem.dimension) if x0 is None else as_point(x0, problem.dimension, "x0"), 0.0)
    on_progress = on_progress or (lambda _x, _bound: None)
    with np.errstate(over="ignore", invalid="ignore"):  # a trial step may overshoot, and is then not taken
        if isinstance(problem, LinearProblem):
            x, bound, error = _search(_Search(problem, x, on_progress, stopping, seed, is_resumed=x0 is not None))
        else:
            options = SearchOptions(np.ones(x.size), on_progress=on_progress)
            x, bound, _ = _quasi_newton(problem, x, ROUNDING / 20 * problem.scale, stopping, options)
            error = problem.evaluation_error(x)
    if problem.is_escape(x):
        note = "no minimiser: the data are separable and mu=0, so F* is an infimum that no x reaches"
        return Optimum(x, problem.lower_bound, 0.0, 0.0, note, iterations=stopping.iterations)
    value = problem.objective(x)
    if value - problem.lower_bound <= LOOSE * problem.scale:
        bound = min(bound, max(value - problem.lower_bound, 0.0))
    note = "" if bound <= tolerance * abs(value) else _note(problem, value, bound, error)
    return Optimum(x, value, bound, error, note, problem.scale, stopping.iterations)

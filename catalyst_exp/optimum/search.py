"""F*, and how far it can be trusted."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import IncompatibleError
from catalyst_exp.optimum import sampling
from catalyst_exp.optimum.centring import Centring
from catalyst_exp.optimum.certificates import tightened
from catalyst_exp.optimum.goal import NEAR, UNLIMITED, Candidate, Goal, OnProgress, null_model
from catalyst_exp.optimum.newton import newton
from catalyst_exp.optimum.plan import Solver, Traits, is_small, plan
from catalyst_exp.optimum.quasi_newton import lsqr, quasi_newton
from catalyst_exp.optimum.subsampled_newton import subsampled_newton
from catalyst_exp.optimum.working_set import working_set
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import as_point
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.scale import LOOSE, ROUNDING, accuracy, is_loose
from catalyst_exp.solvers.base import Method

VANISHED = 1e-22  # of the size of F: a loss this near its lower bound is a residual lost in rounding, squared

# A solver hands in ever better points, from the best so far, and ends when it stalls.
Solve: TypeAlias = Callable[[Any, Candidate, Goal], Iterator[Candidate]]
SOLVERS: dict[Solver, Solve] = {
    "newton": newton,
    "subsampled-newton": subsampled_newton,
    "working-set": working_set,
    "lsqr": lsqr,
    "sdca": sampling.sdca,
    "adacat-sdca": sampling.adacat_sdca,
    "acc-svrg": sampling.acc_svrg,
    "adacat-svrg": sampling.adacat_svrg,
    "lbfgs": quasi_newton,
    "fista": quasi_newton,
}

Shortfall: TypeAlias = Literal["no minimiser", "out of iterations", "no certificate", "stalled", "diverged"]


@dataclass(frozen=True)
class Optimum:
    """What `find_optimum` gives.

    Attributes
    ----------
    x : ndarray
        The point that was found.
    value : float
        F there, which is taken as F*. If F has no minimiser, its infimum.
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
    solvers : tuple of str
        The names of those that ran, in order.
    """

    x: Vector
    value: float
    bound: float
    evaluation_error: float
    note: str = ""
    scale: float = 1.0
    iterations: int = 0
    solvers: tuple[str, ...] = ()

    @property
    def error(self) -> float:
        """The smallest gap that means anything."""
        return accuracy(self.value, self.bound, self.evaluation_error, self.scale)


class Outcome(NamedTuple):
    optimum: Optimum
    shortfall: Shortfall | None  # why a tolerance was not met


def _has_vanished(goal: Goal, candidate: Candidate) -> bool:
    return goal.value_of(candidate) - goal.problem.lower_bound <= VANISHED * goal.problem.scale


def _run(goal: Goal, best: Candidate, method: Method | None, ran: list[str]) -> Candidate:
    """Each solver of the plan in turn, or the user's method, until the goal is met."""
    solvers: dict[str, Solve] = {name: SOLVERS[name] for name in plan(Traits.of(goal.problem))}
    if method is not None:
        solvers = {type(method).__name__: partial(sampling.by_method, method)}
    for name, solver in solvers.items():
        ran.append(name)
        for best in solver(goal.problem, best, goal):  # noqa: B020
            goal.count(best.iterations)
            goal.on_progress(best.x, best.bound)
            if goal.is_met(best) or not goal.left:
                return tightened(goal, best)
        if goal.is_settled(best) or _has_vanished(goal, best):
            break
    return best


def _solve(problem: Problem, goal: Goal, start: Candidate, method: Method | None, ran: list[str]) -> Candidate:
    """To decide in the usual way how F is computed would take a solve of its own, so the expansion is tried first."""
    if isinstance(problem, LinearProblem) and problem.is_undecided and not is_small(problem) and method is None:
        goal.problem = problem.evaluated_by("expansion")
        best = _run(goal, start, method, ran)
        if goal.evaluation_error is None:
            goal.evaluation_error = goal.problem.evaluation_error(best.x)
        if (
            problem.accept_expansion(goal.evaluation_error if best.bound <= NEAR * problem.scale else math.inf)
            == "expansion"
        ):
            return best
        goal.problem, goal.evaluation_error, start = problem, None, Candidate(best.x)
    return _run(goal, start, method, ran) if goal.left else tightened(goal, start)


def _shortfall(goal: Goal, best: Candidate) -> Shortfall | None:
    if goal.is_met(best) or _has_vanished(goal, best):
        return None
    if not np.isfinite(best.x).all():
        return "diverged"
    if not goal.left:
        return "out of iterations"
    if math.isinf(best.bound):
        return "no certificate"
    return None if best.bound <= ROUNDING * abs(goal.value_of(best)) else "stalled"


def _note(goal: Goal, best: Candidate, shortfall: Shortfall | None, evaluation_error: float) -> str:
    problem, value = goal.problem, goal.value_of(best)
    if not (shortfall if goal.tolerance else is_loose(value, best.bound, evaluation_error, problem.scale)):
        return ""
    if shortfall == "out of iterations":
        return f"F* is certified only to {best.bound:.1g} after {goal.iterations} iterations: raise max_iterations"
    if math.isinf(best.bound) and problem.strong_convexity == 0:
        is_least_squares = isinstance(problem, LinearProblem) and problem.loss.is_quadratic
        doubt = "" if is_least_squares else ", and may have no minimiser"
        return f"no bound on F*: with mu=0 this problem has no duality gap{doubt}"
    return f"F* is certified only to {best.bound:.1g}, so smaller gaps may mean nothing: scale the columns, or raise mu"


def _conclude(goal: Goal, best: Candidate, centring: Centring, ran: list[str]) -> Outcome:
    problem, x, value = goal.problem, centring.back(best.x), goal.value_of(best)
    counts: dict[str, Any] = {"iterations": goal.iterations, "solvers": tuple(ran)}
    if problem.is_escape(best.x):
        note = "no minimiser: the data are separable and mu=0, so F* is an infimum that no x reaches"
        return Outcome(
            Optimum(x, problem.lower_bound, value - problem.lower_bound, 0.0, note, **counts), "no minimiser"
        )
    bound = best.bound
    if value - problem.lower_bound <= LOOSE * problem.scale:
        bound = min(bound, max(value - problem.lower_bound, 0.0))
    shortfall = _shortfall(goal, Candidate(best.x, bound, value))
    best = Candidate(best.x, bound + centring.loss_of_rounding(best.x), value)
    if bound <= goal.tolerance * abs(value) < best.bound and not _has_vanished(goal, best):
        shortfall = "stalled"
    error = problem.evaluation_error(best.x) if goal.evaluation_error is None else goal.evaluation_error
    note = _note(goal, best, shortfall, error)
    return Outcome(Optimum(x, value, best.bound, error, note, problem.scale, **counts), shortfall)


def search(
    problem: Problem,
    x0: ArrayLike | None,
    tolerance: float,
    max_iterations: int,
    seed: int,
    *,
    on_progress: OnProgress | None = None,
    method: Method | None = None,
) -> Outcome:
    """`find_optimum`, also by a given method, and with the reason for falling short apart from its wording."""
    if not (problem.has_value and problem.has_exact_gradient):
        raise IncompatibleError("F* needs f and its exact gradient: give the problem a value and an exact_gradient")
    if isinstance(problem, LinearProblem) and not problem.has_noisy_objective:
        problem = problem.without_noise()
    centring, ran = Centring.of(problem), list[str]()
    with np.errstate(over="ignore", invalid="ignore"):  # a trial step may overshoot, and is then not taken
        goal = Goal(centring.problem, tolerance, max_iterations, null_model(centring.problem), seed)
        if on_progress:
            goal.on_progress = lambda x, bound: on_progress(centring.back(x), bound)
        start = goal.null
        if x0 is not None:
            start = Candidate(centring.into(problem.prox(as_point(x0, problem.dimension, "x0"), 0.0)))
        return _conclude(goal, _solve(centring.problem, goal, start, method, ran), centring, ran)


def find_optimum(
    problem: Problem,
    *,
    x0: ArrayLike | None = None,
    on_progress: OnProgress | None = None,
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
        It may stop once the bound is within this share of F, and of ten times what x gains over having no weights.
        By default it goes on to rounding.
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
    return search(problem, x0, tolerance, max_iterations, seed, on_progress=on_progress).optimum

"""F*, and how far it can be trusted."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import IncompatibleError
from catalyst_exp.optimum.centring import Centring, centred
from catalyst_exp.optimum.goal import UNLIMITED, Candidate, Goal, OnProgress, SearchState, null_model
from catalyst_exp.optimum.rounds import has_vanished, minimised, no_worse_than
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import as_point
from catalyst_exp.problems.offers import Offer
from catalyst_exp.problems.scale import LOOSE, ROUNDING, accuracy, is_loose
from catalyst_exp.solvers.base import Method

Shortfall: TypeAlias = Literal[
    "no minimiser", "out of iterations", "no certificate", "rounding", "stalled", "diverged", "inexact"
]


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
        A certified bound on F(x) − F*. Under dropout it is about the true expectation, so it covers the error below.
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
    computed_bound : float, optional
        Where F is computed with an error, the bound on the computed F alone, which is the one that runs minimise.
    """

    x: Vector
    value: float
    bound: float
    evaluation_error: float
    note: str = ""
    scale: float = 1.0
    iterations: int = 0
    solvers: tuple[str, ...] = ()
    computed_bound: float | None = None

    @property
    def error(self) -> float:
        """The smallest gap that means anything."""
        bound = self.bound if self.computed_bound is None else self.computed_bound
        return accuracy(self.value, bound, self.evaluation_error, self.scale)


class Outcome(NamedTuple):
    optimum: Optimum
    shortfall: Shortfall | None  # why a tolerance was not met


def _shortfall(state: SearchState, best: Candidate) -> Shortfall | None:
    if state.is_met(best) or has_vanished(state, best) or state.is_met_by_null_model(best):
        return None
    if not np.isfinite(best.x).all():
        return "diverged"
    if not state.left:
        return "out of iterations"
    if math.isinf(best.bound):
        return "no certificate"
    if best.bound <= ROUNDING * abs(state.value_of(best)):
        return None
    return "rounding" if best.bound <= LOOSE * state.problem.scale else "stalled"


def _note(state: SearchState, best: Candidate, shortfall: Shortfall | None, true_bound: float) -> str:
    problem, value = state.problem, state.value_of(best)
    if math.isinf(true_bound) and math.isfinite(best.bound):
        return f"the accuracy of F* is only an estimate: {problem.why_uncertified}"
    if not (shortfall if state.goal.tolerance else is_loose(value, best.bound, state.error_at(best), problem.scale)):
        return ""
    if shortfall == "out of iterations":
        return f"F* is certified only to {true_bound:.1g} after {state.iterations} iterations: raise max_iterations"
    if shortfall == "inexact":
        return f"F* is certified only to {true_bound:.1g}, as F cannot be computed more accurately: raise the tolerance"
    if math.isinf(best.bound) and problem.strong_convexity == 0:
        doubt = "" if problem.is_least_squares else ", and may have no minimiser"
        return f"no bound on F*: with mu=0 this problem has no duality gap{doubt}"
    return f"F* is certified only to {true_bound:.1g}, so smaller gaps may mean nothing: scale the columns, or raise mu"


def _true_bound(state: SearchState, best: Candidate, error: float) -> float:
    """Where both x and the true minimiser have no weights, no mask changes F at either."""
    problem = state.problem
    if state.is_met_by_null_model(best) and Offer.MARGINS in problem.offers and not best.x[problem.penalised].any():
        return best.bound
    return problem.true_gap_bound(best.x, best.bound, error)


def conclude(state: SearchState, best: Candidate, centring: Centring, ran: list[str]) -> Outcome:
    problem, x, value = state.problem, centring.back(best.x), state.value_of(best)
    counts: dict[str, Any] = {"iterations": state.iterations, "solvers": tuple(ran)}
    if problem.is_escape(best.x):
        note = "no minimiser: the data are separable and mu=0, so F* is an infimum that no x reaches"
        return Outcome(
            Optimum(x, problem.lower_bound, value - problem.lower_bound, 0.0, note, **counts), "no minimiser"
        )
    bound = best.bound
    if 0 <= value - problem.lower_bound + ROUNDING * problem.scale <= LOOSE * problem.scale:
        bound = min(bound, max(value - problem.lower_bound, 0.0))
    shortfall = _shortfall(state, Candidate(best.x, bound, value))
    best = Candidate(best.x, bound + centring.loss_of_rounding(best.x), value)
    if bound <= state.goal.tolerance * abs(value) < best.bound and not has_vanished(state, best):
        shortfall = "rounding"
    error = state.error_at(best)
    true_bound = _true_bound(state, best, error)
    if state.goal.tolerance and true_bound > best.bound + ROUNDING * abs(value):
        is_enough = state.allows(best, true_bound)
        shortfall = None if is_enough else shortfall or ("inexact" if state.left else "out of iterations")
    note, computed = _note(state, best, shortfall, true_bound), None if true_bound == best.bound else best.bound
    return Outcome(
        Optimum(x, value, true_bound, error, note, problem.scale, **counts, computed_bound=computed), shortfall
    )


def search_from(state: SearchState, start: Candidate, centring: Centring, method: Method | None) -> Outcome:
    """The start and the state are those of the centred problem, and the outcome is that of the original."""
    ran = list[str]()
    state, best = minimised(state.problem, state, start, method, ran)
    has_diverged = not np.isfinite(best.x).all()
    outcome = conclude(*no_worse_than(start, state, best), centring, ran)
    return outcome._replace(shortfall="diverged") if has_diverged else outcome


def search(problem: Problem, x0: ArrayLike | None, goal: Goal, method: Method | None = None) -> Outcome:
    """`find_optimum`, also by a given method, and with the reason for falling short apart from its wording."""
    if not (problem.has_value and problem.has_exact_gradient):
        raise IncompatibleError("F* needs f and its exact gradient: give the problem a value and an exact_gradient")
    centring = centred(problem.without_noise())
    uncentred = replace(goal, on_progress=lambda x, bound: goal.on_progress(centring.back(x), bound))
    with np.errstate(over="ignore", invalid="ignore"):  # a trial step may overshoot, and is then not taken
        state = SearchState(uncentred, centring.problem, null_model(centring.problem))
        start = state.null
        if x0 is not None:
            start = Candidate(centring.into(problem.prox(as_point(x0, problem.dimension, "x0"), 0.0)))
        return search_from(state, start, centring, method)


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
    goal = Goal(tolerance, max_iterations, seed, on_progress or Goal.on_progress)
    return search(problem, x0, goal).optimum

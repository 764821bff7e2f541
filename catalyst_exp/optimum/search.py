"""F*, and how far it can be trusted."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import IncompatibleError, term
from catalyst_exp.optimum.centring import Centring, centred
from catalyst_exp.optimum.goal import UNLIMITED, Goal, OnProgress, SearchState, null_model
from catalyst_exp.optimum.rounds import has_vanished, minimised, no_worse_than
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import as_point
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import Candidate
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.scale import LOOSE, ROUNDING, accuracy, is_loose
from catalyst_exp.solvers.base import Method

Shortfall: TypeAlias = Literal[
    "no minimiser", "out of iterations", "no certificate", "rounding", "stalled", "diverged", "inexact"
]
_ADVICE: dict[Shortfall, str] = {
    "out of iterations": "raise {max_iterations}",
    "no certificate": "without a ridge term there is no duality gap, and may be no minimiser, so set {ridge}",
    "rounding": "rounding allows no more, so standardise the columns and the targets, or raise {mu}{or_tolerance}",
    "stalled": "the solvers stopped improving, so standardise the columns and the targets, or raise {mu}{or_tolerance}",
    "diverged": "the solver diverged, so lower its step_scale",
    "inexact": "F cannot be computed more accurately, so raise {tolerance}",
}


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
    shortfall : str or None
        Why the search stopped short of its goal, if it did: "no minimiser", "out of iterations", "no certificate",
        "rounding", "stalled", "diverged", or "inexact" where F cannot be computed accurately enough.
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
    shortfall: Shortfall | None = None

    @property
    def error(self) -> float:
        """The smallest gap that means anything."""
        bound = self.bound if self.computed_bound is None else self.computed_bound
        return accuracy(self.value, bound, self.evaluation_error, self.scale)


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


def _advice(state: SearchState, shortfall: Shortfall) -> str:
    names = {name: term(name) for name in ("max_iterations", "mu", "tolerance")}
    or_tolerance = f" or {names['tolerance']}" if state.goal.tolerance else ""
    advice = _ADVICE[shortfall].format(**names, ridge=term("mu > 0"), or_tolerance=or_tolerance)
    if shortfall == "out of iterations" and not (state.problem.strong_convexity or state.problem.penalty):
        return f"{advice}, or {names['mu']}, without which there may be no certificate"
    return advice


def _note(state: SearchState, best: Candidate, shortfall: Shortfall | None, true_bound: float) -> str:
    """Why the bound is infinite or loose, and what to do. The estimators warn with it, in their own terms."""
    problem, tolerance = state.problem, state.goal.tolerance
    if math.isinf(true_bound) and math.isfinite(best.bound) and shortfall in (None, "inexact"):
        return f"{term('F*')} is not certified, and its accuracy is only an estimate: {problem.why_uncertified}"
    if not tolerance and shortfall not in ("out of iterations", "diverged"):  # then only a loose bound is short
        is_short = is_loose(state.value_of(best), best.bound, state.error_at(best), problem.scale)
    else:
        is_short = shortfall is not None
    if not is_short:
        return ""
    reached = f"is certified only to {true_bound:.2g}" if math.isfinite(true_bound) else "is not certified"
    wanted = f", short of {term('tolerance')}={tolerance:g}" if tolerance else ""
    advice = _advice(state, shortfall or "rounding")
    return f"after {state.iterations} iterations {term('F*')} {reached}{wanted}: {advice}"


def _true_bound(state: SearchState, best: Candidate, error: float) -> float:
    """The bound on the true gap. Where x and the minimiser both have no weights, no mask changes F at either."""
    problem = state.problem
    if isinstance(problem, LinearProblem) and state.is_met_by_null_model(best) and not best.x[problem.penalised].any():
        return best.bound
    return problem.true_gap_bound(best.x, best.bound, error)


def conclude(
    state: SearchState, best: Candidate, centring: Centring, ran: list[str], *, has_diverged: bool = False
) -> Optimum:
    problem, value = state.problem, state.value_of(best)
    result = partial(Optimum, centring.back(best.x), iterations=state.iterations, solvers=tuple(ran))
    if problem.is_recession_direction(best.x):
        mu = term("mu")
        note = f"the classes are separable, so with {mu}=0 there is no minimiser, only an infimum: raise {mu}"
        return result(problem.lower_bound, value - problem.lower_bound, 0.0, note, shortfall="no minimiser")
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
    shortfall, computed = "diverged" if has_diverged else shortfall, None if true_bound == best.bound else best.bound
    note = _note(state, best, shortfall, true_bound)
    shortfall = shortfall if note else None
    return result(value, true_bound, error, note, problem.scale, computed_bound=computed, shortfall=shortfall)


def search_from(state: SearchState, start: Candidate, centring: Centring, method: Method | None) -> Optimum:
    """Search from a start and a state of the centred problem. The result is that of the original."""
    ran = list[str]()
    state, best = minimised(state, start, method, ran)
    return conclude(*no_worse_than(start, state, best), centring, ran, has_diverged=not np.isfinite(best.x).all())


def search(problem: Problem, x0: ArrayLike | None, goal: Goal, method: Method | None = None) -> Optimum:
    """`find_optimum`, which here may also run a given method in place of its own solvers."""
    if not (problem.has_value and problem.has_exact_gradient):
        raise IncompatibleError("F* needs f and its exact gradient: give the problem a value and an exact_gradient")
    centring = centred(problem.without_noise() if isinstance(problem, RowProblem) else problem)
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
    return search(problem, x0, Goal(tolerance, max_iterations, seed, on_progress or Goal.on_progress))

"""Adaptive Catalyst: Algorithm 2 with the inner table kept, and the gradient restart of O'Donoghue and Candès (2015).

The momentum restarts when (y − x_k)ᵀ(x_k − x_{k−1}) > 0, and each stage starts where its minimiser is expected.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from numpy.random import Generator

from catalyst_exp.acceleration.framework import Accelerated, AcceleratedState
from catalyst_exp.acceleration.stages import Stage
from catalyst_exp.arrays import Vector
from catalyst_exp.errors import require, require_choice, term
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.scale import ROUNDING
from catalyst_exp.solvers.base import Method, State, Wrapper, prepared
from catalyst_exp.solvers.miso import MISO
from catalyst_exp.solvers.sdca import SDCA

STAGES_PER_CHECK = 10  # so that the checks of F are under a tenth of the passes
MOST_DOUBLINGS = 6  # of κ. Under noise F also rises by chance, and κ must not grow for ever
SHIFT_MARGIN = 1.1  # a start is shifted by this many times the measured share, which rough stages understate
Q_MARGIN = 0.3  # the momentum is that for this part of the measured q, since flatter directions may yet show
_REACH = {SDCA: 4.0, MISO: 2.0}  # how much further than a gradient method's these epochs go


@dataclass(eq=False, kw_only=True)
class AdaptiveState(AcceleratedState):
    checked: float = math.inf  # F at the last check
    doublings: int = 0  # of κ
    previous_y: Vector | None = None  # the centre of the stage before, where the shift is measured

    def dot(self, first: Vector, second: Vector) -> float:
        """The inner product of two moves, in the metric of the proximal term."""
        return float(first @ second)


def _followed_share(state: AdaptiveState, most: float) -> float:
    """The share of its centre's last move that a stage's end followed. At the curvature λ that is κ/(κ + λ)."""
    if state.previous_y is None:
        return most
    centre_move, end_move = state.y - state.previous_y, state.inner.solution - state.previous
    squared_length = state.dot(centre_move, centre_move)
    return min(max(state.dot(end_move, centre_move) / squared_length, 0.0), most) if squared_length else most


@dataclass(frozen=True)
class AdaptiveCatalyst(Wrapper, Accelerated):
    """Catalyst in the form that takes the fewest passes over the data, where the gradients have no noise.

    A stage is one epoch of the inner method on F(x) + (κ/2)‖x − y‖², as in `Catalyst`. But the method keeps its table
    from stage to stage, and starts where the new minimiser is expected, with or without a penalty. The momentum
    restarts when it points uphill, or when F has risen. F is checked every tenth stage, and that pass is counted. A
    rise shows that the stages are solved too roughly, so it also doubles κ, up to six times.

    Parameters
    ----------
    inner : Method
        The method to accelerate. Under noise, it must be one that removes the noise, such as SVRG(anchor="pooled").
    kappa : float or str, default "auto"
        The first κ, as for `Accelerated`. "auto" is L/n, but L/2n for `MISO` and L/4n for `SDCA`. It grows in
        proportion with a mini-batch, or as `step_scale` falls below 1.
    follow : {"measured", "assumed"}, default "measured"
        How far a stage's start follows the move of y. "measured" is as far as the last stages' ends did, and also
        holds the momentum down where F turns out to be well conditioned. "assumed" is as far as μ allows, which can
        be quicker on the hardest problems, but is slow or diverges on easy ones.
    algorithm, strongly_convex, extrapolate
        As for `Accelerated`.
    step_scale, batch, averaged
        As for every `Method`. They do not change the length of a stage.

    References
    ----------
    Lin, Mairal and Harchaoui, "Catalyst acceleration for first-order convex optimization: from theory to practice",
    JMLR 18, 2018.

    O'Donoghue and Candès, "Adaptive restart for accelerated gradient schemes", Foundations of Computational
    Mathematics 15, 2015.

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> problem = ce.LinearProblem([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]], [0, 1, 1], mu=0, penalty=ce.L1(1e-3))
    >>> ce.solve(problem, ce.AdaptiveCatalyst(ce.SAGA()), epochs=1000, tolerance=1e-9).status
    'converged'
    """

    inner: Method
    follow: Literal["measured", "assumed"] = field(default="measured", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(isinstance(self.inner, Method), "inner", self.inner, "an instance of Method, like SAGA()")
        require_choice("follow", self.follow, ("measured", "assumed"))

    def stalls_under_noise(self) -> bool:
        return self.inner.stalls_under_noise()

    @property
    def _inner(self) -> Method:
        return self.inner._damped(self.step_scale, self.batch)

    def _auto_kappa(self, problem: Problem) -> float:
        """About the least κ at which one epoch still solves a subproblem well enough."""
        updates = math.ceil(self.steps_per_epoch(problem) / self._inner.batch)
        reach = next((reach for kind, reach in _REACH.items() if isinstance(self.inner, kind)), 1.0)
        reach *= min(self._inner.step_scale, 1.0)
        return (problem.smoothness - self._mu(problem)) / (reach * updates) or problem.smoothness

    def prepare(self, problem: Problem) -> Method:
        if isinstance(self.inner, MISO) and problem.is_finite_sum and not isinstance(problem, RowProblem):
            from catalyst_exp.acceleration.self_tuning import self_tuning  # which extends this class

            return self_tuning(self, self.inner)
        if self.stalls_under_noise() and problem.has_noise:
            inner, remedy = type(self.inner).__name__, term('Catalyst(SVRG(anchor="pooled"))')
            self._refuse(f"would restart on the noise that {inner} leaves: use the pooled anchor, as in {remedy}")
        if not problem.has_value:
            self._refuse("checks F, so it needs the problem's value: give it one, or use Catalyst")
        super().prepare(problem)
        problem.settle()
        return replace(self, inner=prepared(self.inner, problem.subproblem(self.kappa_for(problem), problem.center)))

    def surrogate(self, problem: Problem, k: int, y: Vector) -> Stage:
        inner = self._inner
        updates = math.ceil(self.steps_per_epoch(problem) / inner.batch)
        return Stage(inner, problem.subproblem(self.kappa_for(problem), y), updates * inner.batch)

    def start(self, problem: Problem, x: Vector, rng: Generator) -> AdaptiveState:
        state = AdaptiveState(x, inner=State(x), y=x, previous=x, alpha=1.0)
        self._open(problem, state, rng)
        return state

    def _current(self, problem: Problem, state: AcceleratedState) -> Self:
        """This method, with the κ that the state has come to."""
        assert isinstance(state, AdaptiveState)
        return replace(self, kappa=self.kappa_for(problem) * 2**state.doublings) if state.doublings else self

    def _stage(self, problem: Problem, state: AcceleratedState) -> Stage:
        return self._current(problem, state).surrogate(problem, state.k, state.y)

    def _reopen(self, stage: Stage, inner: State, x: Vector, rng: Generator) -> State:
        following: State = stage.method.recentre(stage.problem, inner, x, rng)
        return following

    def _has_risen(self, problem: Problem, state: AdaptiveState, x: Vector) -> bool:
        """Whether a check of F is due, and finds it above the last by more than rounding."""
        if (state.k + 1) % STAGES_PER_CHECK:
            return False
        before, state.checked = state.checked, problem.objective(x)
        state.passes += problem.passes_per_evaluation
        return state.checked > before + ROUNDING * max(problem.scale, abs(before))

    def _close(self, problem: Problem, state: AcceleratedState) -> Vector:
        assert isinstance(state, AdaptiveState)
        x, y = state.inner.solution, state.y
        is_uphill = state.dot(y - x, x - state.previous) > 0  # κ(y − x) is the gradient of F's Moreau envelope at y
        if has_risen := self._has_risen(problem, state, x):
            state.doublings = min(state.doublings + 1, MOST_DOUBLINGS)
        if has_risen or is_uphill:
            state.y, state.previous, state.alpha, state.previous_y = x.copy(), x.copy(), 1.0, y
            return x
        current = self._current(problem, state)
        shift, most_beta = 1 - current._q(problem), 1.0  # no minimiser follows its centre by more than κ/(κ + μ)
        if self.follow == "measured":
            followed = _followed_share(state, shift)
            root_q = math.sqrt(Q_MARGIN * (1 - followed))
            shift, most_beta = min(shift, SHIFT_MARGIN * followed), (1 - root_q) / (1 + root_q)
        current._move_centre(problem, state, most_beta)
        state.previous_y = y
        return problem.prox(x + shift * (state.y - y), 0.0)

"""What a method is: frozen settings that advance an explicit state."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Generic, NoReturn, Self, cast

from numpy.random import Generator
from typing_extensions import TypeVar

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import IncompatibleError, require, require_count, term
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.row_problem import RowProblem

_NEEDED = {
    Problem: "the finite sum of a LinearProblem or a FiniteSumProblem",
    RowProblem: "the rows of a LinearProblem or a MultinomialProblem",
    LinearProblem: "the rows of a LinearProblem, with one prediction for each row",
}


def _methods_for(problem: Problem) -> str:
    if isinstance(problem, RowProblem):
        return "SDCA, SAGA, SVRG, AccSVRG or SGD"
    return ("SVRG, SAGA, MISO, " if problem.is_finite_sum else "") + "SGD, ISTA or AcceleratedGradient"


@dataclass(eq=False)
class State:
    """All that a method remembers, and so all that a checkpoint saves.

    A subclass may add arrays, other states, numbers and strings, and also lists of numbers and strings, or dicts of
    them whose keys are strings. With anything else, such as a tuple, a run gets a warning and no checkpoints.

    Parameters
    ----------
    x : ndarray
        The iterate.
    t : int, default 0
        The work done: samples for a method that draws them, and passes for one that uses full gradients.
    passes : float, default 0
        The rows read so far, over n.
    average : ndarray, optional
        An average of the iterates, which is then reported in place of x.
    """

    x: Vector
    t: int = 0
    passes: float = 0.0
    average: Vector | None = None

    @property
    def solution(self) -> Vector:
        """The point that the method reports."""
        return self.x if self.average is None else self.average

    def _fits(self, problem: Any) -> bool:
        """Whether its arrays have the sizes that this problem's kernels take on trust."""
        return bool(self.x.shape == (problem.dimension,))


# With these defaults a bare `Method` is any method, which is what a wrapper holds.
P = TypeVar("P", bound=Problem, default=Any)
S = TypeVar("S", bound=State, default=Any)


@dataclass(frozen=True, kw_only=True)
class Method(Generic[P, S]):
    """The base of all methods. Subclass it and write `step`, to get one that Catalyst can accelerate.

    A method holds only settings, and keeps what changes in a `State`. Its two type parameters are the problems that
    `prepare` accepts, and the state that `start` returns.

    Parameters
    ----------
    step_scale : float, default 1
        A factor on the step size, which your `step` should apply. Wrappers lower it to fight noise.
    batch : int, default 1
        The number of samples in each estimate of the gradient. The problem's estimates follow it by themselves.
    averaged : bool, default False
        Whether to report the geometric average ẑ ← (1 − τ)ẑ + τx, where τ is `contraction`. It needs μ > 0.

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> class Descent(ce.Method):
    ...     def step(self, problem, state, rng):
    ...         state.x = state.x - self.step_scale / problem.smoothness * problem.full_gradient(state.x, rng)
    >>> problem = ce.LinearProblem([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]], [0, 1, 1], mu=0.01)
    >>> ce.solve(problem, ce.Catalyst(Descent()), tolerance=1e-9).status
    'converged'
    """

    step_scale: float = 1.0
    batch: int = 1
    averaged: bool = False
    _needs_smoothness: ClassVar[bool] = False  # a user's method is refused only once it asks for it

    def __post_init__(self) -> None:
        require(self.step_scale > 0, "step_scale", self.step_scale, "a number > 0")
        require_count("batch", self.batch)
        object.__setattr__(self, "batch", int(self.batch))  # a checkpoint takes the counts that it enters as plain ints

    def step(self, problem: P, state: S, rng: Generator) -> None:
        """Make one update of `state.x`."""
        raise NotImplementedError(f"{type(self).__name__} must define step(problem, state, rng)")

    def start(self, problem: P, x: Vector, rng: Generator) -> S:
        """The state before the first step from x."""
        return cast(S, State(x))

    def restart(self, problem: P, state: S, x: Vector, rng: Generator) -> S:
        """Start on a wrapper's next stage, with whatever is worth keeping from the last `state`."""
        return self.start(problem, x, rng)

    def recentre(self, problem: P, state: S, x: Vector, rng: Generator) -> S:
        """`restart` that may keep a table of past gradients, which still hold since only the centre y has moved.

        `AdaptiveCatalyst` calls it, and so does `Catalyst` with ``keep_table=True``.
        """
        return self.restart(problem, state, x, rng)

    @property
    def _has_table(self) -> bool:
        return type(self).recentre is not Method.recentre

    def prepare(self, problem: Problem) -> "Method":
        """The method to run on this problem, or an IncompatibleError that says why there is none.

        It may be a plainer one, with a `FallbackWarning`. A sweep then marks its runs ``ran=plain``.
        """
        return self

    def as_sampled(self, problem: Problem) -> Problem:
        """The problem with the chances by which this method draws samples. A wrapper asks its inner method."""
        return problem

    def steps_per_epoch(self, problem: Problem) -> int:
        """n for a method that samples; 1 for one that uses full gradients."""
        return problem.n

    def contraction(self, problem: Problem) -> float:
        """The rate τ of the paper's equation (2), for one update. By default it is μ/L."""
        return self.step_scale * problem.strong_convexity / problem.smoothness

    def default_kappa(self, problem: Problem) -> str:
        """The κ that suits this method under Catalyst."""
        return "L" if self.steps_per_epoch(problem) == 1 else "L/5n"

    def with_decay(self) -> Self | None:
        """The method's -d form, or None if it has none. A field called `decay` declares one."""
        if not any(field.name == "decay" for field in fields(self)):
            return None
        change: dict[str, Any] = {"decay": True}
        return self if getattr(self, "decay", False) else replace(self, **change)

    def stalls_under_noise(self) -> bool:
        """Whether a constant step leaves it at a noise floor. If not, `method.decay=auto` is off."""
        return True

    def needs_large_table(self, problem: Problem) -> bool:
        """Whether the state is about as large as the data. Memory is then set aside, and final states are not kept."""
        return False

    def advance(self, problem: P, state: S, steps: int, rng: Generator) -> None:
        """Do `steps` units of work. An update is made once its whole mini-batch is paid for."""
        problem, end = problem.batched(self.batch), state.t + steps
        self._begin_average(state)
        while (paid := (state.t // self.batch + 1) * self.batch) <= end:
            self.step(problem, state, rng)
            state.t = paid
            if self.averaged and state.average is not None:
                state.average = state.average + self.contraction(problem) * (state.x - state.average)
        state.t = end
        state.passes += steps / self.steps_per_epoch(problem)

    def _begin_average(self, state: State) -> None:
        if self.averaged and state.average is None:
            state.average = state.x.copy()

    def _damped(self, step_scale: float, batch: int) -> Self:
        if step_scale == 1 and batch == 1:
            return self
        return replace(self, step_scale=self.step_scale * step_scale, batch=self.batch * batch)

    def _refuse(self, reason: str) -> NoReturn:
        raise IncompatibleError(f"{type(self).__name__} {reason}")

    def _need(self, problem: Problem, kind: type[Problem], purpose: str = "", remedy: str = "") -> None:
        """Refuse a problem unless it is a finite sum of this class."""
        if not (problem.is_finite_sum and isinstance(problem, kind)):
            self._refuse(f"needs {_NEEDED[kind]}{purpose and ' for '}{purpose}: use {remedy or _methods_for(problem)}")

    def _refuse_batches(self) -> None:
        if self.batch > 1:
            self._refuse("has no mini-batch form: reduce its step instead")

    def _need_strong_convexity(self, problem: Problem, purpose: str) -> None:
        if problem.strong_convexity == 0:
            self._refuse(f"needs {term('mu > 0')} for {purpose}")


class Wrapper:
    """A method that runs another, and so has that one's samples and epochs."""

    inner: Method

    def as_sampled(self, problem: Problem) -> Problem:
        return self.inner.as_sampled(problem)

    def steps_per_epoch(self, problem: Problem) -> int:
        return self.inner.steps_per_epoch(problem)


def layers(method: Method) -> list[Method]:
    """A method and those that it wraps, from the outermost."""
    inner = getattr(method, "inner", None)
    return [method, *layers(inner)] if isinstance(inner, Method) else [method]


def prepared(method: Method, problem: Problem) -> Method:
    """`method.prepare`, after the checks that hold for every method."""
    require(isinstance(method, Method), "method", method, "an instance of Method, like SAGA()")
    if method.averaged:
        method._need_strong_convexity(problem, "geometric averaging; tail averaging does not")
    if method.with_decay() is method:
        method._need_strong_convexity(problem, "decaying steps")
    method = method.prepare(problem)
    if method._needs_smoothness:
        problem.smoothness  # noqa: B018 (a problem without one refuses here, before the first step)
    return method

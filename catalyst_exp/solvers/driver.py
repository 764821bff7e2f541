"""Running a method: an epoch at a time, or until a budget or a certified tolerance."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from catalyst_exp.activity import progress_bar
from catalyst_exp.arrays import Vector
from catalyst_exp.errors import IncompatibleError, require, require_count
from catalyst_exp.kernels.jit import clock
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import as_point
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.meter import Meter, metering
from catalyst_exp.problems.metrics import Metric, Score, Scorer
from catalyst_exp.problems.scale import is_far_above
from catalyst_exp.solvers.base import Method, prepared

BLOW_UP = 1e4  # a run has diverged once F has risen by this many times |F(x₀)|, or its scale if that is larger
USUAL_EPOCHS = 100

Status: TypeAlias = Literal["finished", "converged", "diverged"]


def _true_bound(problem: Problem, x: Vector, computed: float, tolerance: float) -> float:
    """Bound the true gap, by ever finer evaluations of F while only their error stands in the way of the tolerance."""
    bound = problem.true_gap_bound(x, computed, problem.evaluation_error(x))
    if computed <= tolerance < bound and isinstance(problem, LinearProblem) and (finer := problem.refined()):
        return min(bound, _true_bound(finer, x, finer.computed_gap_bound(x), tolerance))
    return bound


@dataclass
class Stopping:
    """The test of a tolerance. A true bound is slow, so it waits for the computed one, and backs off on a miss."""

    problem: Problem
    tolerance: float
    bound: float = math.inf  # the last true one
    _wait: int = 0
    _misses: int = 0

    def is_met(self, x: Vector, *, is_last: bool) -> bool:
        computed, self._wait = self.problem.computed_gap_bound(x), self._wait - 1
        if not is_last and (computed > self.tolerance or self._wait > 0):
            return False
        self.bound = _true_bound(self.problem, x, computed, self.tolerance)
        self._wait, self._misses = 2**self._misses, self._misses + 1
        return self.bound <= self.tolerance


class Budget(NamedTuple):
    """The most epochs and passes. A run ends with the first epoch that reaches either."""

    epochs: int
    passes: float = math.inf

    def is_spent(self, epoch: float, passes: float) -> bool:
        return epoch >= self.epochs or passes >= self.passes * (1 - 1e-12)  # passes are a sum of rounded shares


def epochs_for(passes: float) -> int:
    """The epochs that are enough to spend these passes, since an epoch that does anything reads the data."""
    require(isinstance(passes, Real) and 0 < passes < math.inf, "passes", passes, "a number > 0")
    return math.ceil(passes)


class Iterate(NamedTuple):
    """A method's point after some epochs. `seconds` leaves out compilation and evaluation."""

    epoch: int
    passes: float
    seconds: float
    x: Vector


class Measurement(NamedTuple):
    epoch: float
    passes: float
    seconds: float
    objective: float


@dataclass(frozen=True)
class Trace:
    """One entry for each evaluated epoch, from 0."""

    epoch: Vector
    passes: Vector
    seconds: Vector
    objective: Vector


@dataclass(frozen=True)
class Solution:
    """What `solve` gives.

    Attributes
    ----------
    x : ndarray
        The last point.
    trace : Trace
        The arrays `epoch`, `passes`, `seconds` and `objective`, with an entry for each evaluated epoch from 0.
    status : {"finished", "converged", "diverged"}
        It is "converged" only if a tolerance was asked for, and is certified.
    gap_bound : float or None
        Where a tolerance was asked for, a certified bound on F(x) − F*. Under dropout it is about the true F.
    """

    x: Vector
    trace: Trace
    status: Status
    gap_bound: float | None


class Run:
    """A method under way on a problem. It always moves by one epoch, so looking on changes no number."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        seed: int,
        x0: ArrayLike | None = None,
        scorer: Scorer | None = None,
        metrics: Sequence[Metric] = (),
    ) -> None:
        require_count("seed", seed, least=0)
        x = np.zeros(problem.dimension) if x0 is None else as_point(x0, problem.dimension, "x0").copy()
        is_finite = bool(np.isfinite(x).all())
        require(is_finite, "x0", "an array with NaN or infinity", f"{problem.dimension} finite numbers")
        require(isinstance(method, Method), "method", method, "an instance of Method, like SAGA()")
        problem = method.as_sampled(problem)
        self.problem, self.method = problem, prepared(method, problem)
        problem.check_start(x := problem.prox(x, 0.0))
        self.rng, began = np.random.default_rng(seed), clock()
        self.meter = Meter()
        with metering(self.meter):
            self.state = self.method.start(problem, x, self.rng)
        self.epoch, self.seconds = 0, clock() - began
        self.measurements: list[Measurement] = []
        self._scorer = scorer
        self.scores: dict[float, Score] = {}  # by epoch
        self.metrics: dict[Metric, dict[float, float]] = {metric: {} for metric in metrics}  # their values, likewise

    @property
    def score_table(self) -> Vector | None:
        """A test score for each measurement, if there are test rows."""
        return np.array([self.scores[row.epoch] for row in self.measurements]) if self.scores else None

    @property
    def metric_columns(self) -> dict[str, Vector]:
        epochs = [row.epoch for row in self.measurements]
        return {metric.name: np.array([values[epoch] for epoch in epochs]) for metric, values in self.metrics.items()}

    def advance(self) -> None:
        began, self.meter.sample = clock(), None  # as after a resume
        # Divergence is reported, not warned about.
        with metering(self.meter), np.errstate(over="ignore", invalid="ignore"):
            self.method.advance(self.problem, self.state, self.method.steps_per_epoch(self.problem), self.rng)
        self.epoch += 1
        self.seconds += clock() - began

    @property
    def _passes(self) -> float:
        """The method's own count, unless it has read more through the problem. Our kernels read past the meter."""
        metered = self.meter.rows / self.problem.n
        return metered if metered > self.state.passes * (1 + 1e-9) else self.state.passes

    def snapshot(self) -> Iterate:
        # x₀ is known before any table is built, so the first pass is charged to epoch 1.
        passes, seconds = (self._passes, self.seconds) if self.epoch else (0.0, 0.0)
        return Iterate(self.epoch, passes, seconds, self.state.solution.copy())

    def _measure(self) -> None:
        epoch, passes, seconds, x = self.snapshot()
        with np.errstate(over="ignore", invalid="ignore"):
            self.measurements.append(Measurement(epoch, passes, seconds, self.problem.objective(x)))
            if self._scorer:
                self.scores[epoch] = self._scorer(x)
            for metric, values in self.metrics.items():
                values[epoch] = metric(self.problem, x)

    def _has_diverged(self) -> bool:
        if not self.problem.has_value:
            return not np.isfinite(self.state.solution).all()
        initial, latest = self.measurements[0].objective, self.measurements[-1].objective
        if latest < self.problem.lower_bound - self.problem.scale / 100:  # so far out that F's expansion has failed
            return True
        return not latest - initial <= BLOW_UP * max(self.problem.scale, abs(initial))

    def _solution(self, status: Status, bound: float | None) -> Solution:
        return Solution(self.snapshot().x, Trace(*np.array(self.measurements).T), status, bound)

    def complete(
        self,
        epochs: int,
        eval_every: int = 1,
        tolerance: float | None = None,
        before_epoch: Callable[[], None] = lambda: None,
        passes: float = math.inf,
        goal: float = -math.inf,
    ) -> Solution:
        """Go on to `epochs` or `passes`, or to an evaluation that diverges, or meets `tolerance` or F's `goal`."""
        # A run that goes on from its former end was measured there, which one long run need not be.
        self.measurements = [row for row in self.measurements if row.epoch % eval_every == 0 and row.epoch < self.epoch]
        budget, stopping = Budget(epochs, passes), None if tolerance is None else Stopping(self.problem, tolerance)
        while True:
            is_last = self.epoch == epochs or (self.epoch > 0 and budget.is_spent(self.epoch, self._passes))
            if self.epoch % eval_every == 0 or is_last:
                self._measure()
                if self._has_diverged():
                    return self._solution("diverged", None)
                if stopping and stopping.is_met(self.state.solution, is_last=is_last):
                    return self._solution("converged", stopping.bound)
                is_last |= self.measurements[-1].objective <= goal
            if is_last:
                return self._solution("finished", stopping.bound if stopping else None)
            before_epoch()
            self.advance()


def iterate(problem: Problem, method: Method, *, seed: int = 0, x0: ArrayLike | None = None) -> Iterator[Iterate]:
    """Run a method an epoch at a time, for as long as you ask for more.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    method : Method
        How.
    seed : int, default 0
        For the samples and the noise. The same seed gives the same iterates.
    x0 : array_like, optional
        Where to start. By default at 0.

    Yields
    ------
    Iterate
        With `epoch`, `passes`, `seconds` and `x`. The first is the starting point.

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> problem = ce.LinearProblem([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]], [0, 1, 1], mu=0.01)
    >>> next(point.epoch for point in ce.iterate(problem, ce.SVRG()) if problem.gap_bound(point.x) < 1e-3) > 0
    True
    """
    run = Run(problem, method, seed, x0)  # outside the generator, so that a refusal comes at once

    def epochs() -> Iterator[Iterate]:
        while True:
            yield run.snapshot()
            run.advance()

    return epochs()


def solve(
    problem: Problem,
    method: Method,
    *,
    epochs: int | None = None,
    passes: float | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    eval_every: int = 1,
    x0: ArrayLike | None = None,
    verbose: bool = False,
) -> Solution:
    """Run a method on a problem, and record F along the way.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    method : Method
        How.
    seed : int, default 0
        For the samples and the noise. The same seed gives the same iterates.
    x0 : array_like, optional
        Where to start. By default at 0.
    epochs : int, optional
        The most that it may take. An epoch is n steps on single samples, or one step on all of them. By default 100,
        or as many as `passes` needs.
    passes : float, optional
        It ends with the first epoch after which it has read the data this many times.
    tolerance : float, optional
        It stops early, once an evaluation certifies that F(x) − F* is within this.
    eval_every : int, default 1
        The number of epochs between two evaluations of F.
    verbose : bool, default False
        Whether to show a progress bar, with the latest F.

    Returns
    -------
    Solution

    Raises
    ------
    IncompatibleError
        Before the first step, if the method cannot work on the problem.

    Warns
    -----
    RuntimeWarning
        If the run ends with an F far above that at its start, though not so far as to count as diverged. Or if its
        tolerance cannot be certified, as under dropout for the multinomial loss, or for your own on long rows.

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> problem = ce.LinearProblem([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]], [0, 1, 1], mu=0.01)
    >>> solution = ce.solve(problem, ce.Catalyst(ce.SAGA()), epochs=500, tolerance=1e-10)
    >>> solution.status, bool(solution.trace.objective[-1] - ce.find_optimum(problem).value < 1e-10)
    ('converged', True)
    """
    implied_epochs = USUAL_EPOCHS if passes is None else epochs_for(passes)
    epochs = implied_epochs if epochs is None else epochs
    require_count("epochs", epochs, least=0)
    require_count("eval_every", eval_every)
    require(tolerance is None or tolerance > 0, "tolerance", tolerance, "a number > 0")
    run = Run(problem, method, seed, x0)
    if tolerance is not None and math.isinf(problem.computed_gap_bound(run.state.solution)):
        raise IncompatibleError("a tolerance cannot be certified here: it needs mu > 0, an l1 penalty or a bounded box")
    with progress_bar(epochs, is_shown=verbose, unit="epoch") as advance:

        def show() -> None:
            advance(min(run.epoch, 1), f"F = {run.measurements[-1].objective:.10g}")

        solution = run.complete(epochs, eval_every, tolerance, show, passes or math.inf)
        show()
    first, last = solution.trace.objective[[0, -1]]
    if solution.status == "finished" and is_far_above(last, first, problem.scale):
        message = f"the run ends far above its start, as F rose from {first:.3g} to {last:.3g}"
        warnings.warn(f"{message}: try a smaller step_scale", RuntimeWarning, stacklevel=2)
    if solution.gap_bound == math.inf:
        warnings.warn(f"the tolerance is not certified: {problem.why_uncertified}", RuntimeWarning, stacklevel=2)
    return solution

"""The search for F* under the multinomial loss: its start, its centring, and SDCA."""

import math
from collections.abc import Iterator

import numpy as np

from catalyst_exp.acceleration.adaptive import AdaptiveCatalyst
from catalyst_exp.arrays import Vector
from catalyst_exp.optimum.centring import Centring, centred, column_offsets, less_offsets
from catalyst_exp.optimum.certificates import by_lower_model
from catalyst_exp.optimum.goal import Candidate, SearchState, null_model
from catalyst_exp.optimum.sampling import ResumedSDCA, sampling_for
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.solvers.driver import Run

CENTRING_ROWS = 2000  # whose mean is taken for that of all. Any offsets leave F as it is
INTERCEPT_SHARE = 0.1  # of a row's mean squared norm, which the intercept's entry is given
PATIENCE = 150  # epochs in which SDCA's bound must fall to a quarter
LONGEST_WAIT = 15  # epochs between two certificates


@null_model.register
def _with_class_shares(problem: MultinomialProblem) -> Candidate:
    x = problem.prox(np.zeros(problem.dimension), 0.0)
    if problem.has_intercept:
        logs = np.log(problem.class_shares)
        x[problem.penalised.stop :] = (logs - logs.mean()) / problem.intercept_entry
    return Candidate(x)


class _ClassCentring(Centring):
    problem: MultinomialProblem
    columns: Vector

    def _split(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """The weights, the intercepts, and what the offsets add to the scores."""
        weights, intercepts = np.split(x, [self.problem.penalised.stop])
        return weights, intercepts, self.columns @ weights.reshape(self.columns.size, -1)

    def into(self, x: Vector) -> Vector:
        weights, intercepts, shifts = self._split(x)
        intercepts = intercepts + shifts  # their mean changes no loss, and a large one would cost the scores digits
        return np.append(weights, (intercepts - intercepts.mean()) / self.problem.intercept_entry)

    def back(self, x: Vector) -> Vector:
        weights, intercepts, shifts = self._split(x)
        intercepts = self.problem.intercept_entry * intercepts - shifts
        return np.append(weights, intercepts - intercepts.mean())

    def gradient_into(self, gradient: Vector) -> Vector:
        of_weights, of_intercepts, _ = self._split(gradient)
        of_offsets = np.outer(self.columns, of_intercepts).ravel()
        return np.append(of_weights - of_offsets, self.problem.intercept_entry * of_intercepts)

    def loss_of_rounding(self, x: Vector) -> float:
        sizes = np.abs(self.columns) @ np.abs(x[self.problem.penalised]).reshape(self.columns.size, -1)
        return 4 * math.ulp(sizes.max()) ** 2


@centred.register
def _around_the_mean_row(problem: MultinomialProblem) -> Centring:
    """Dense rows lose their mean as they are read, and sparse ones their far offsets in a copy.

    The intercepts get a feature of about the rows' size, so that they keep pace.
    """
    if not problem.has_intercept or problem.kappa:
        return Centring(problem)
    X = problem.samples.layout.matrix
    if problem.is_sparse:
        columns, as_read = np.zeros(X.shape[1]) if problem.feature_dropout else column_offsets(X), np.empty(0)
        problem = problem.with_rows(less_offsets(X, columns)) if columns.any() else problem
        squared_norm = float(problem.squared_norms.mean())
    else:
        some = X[:: max(1, len(X) // CENTRING_ROWS)]
        columns = as_read = (1 - problem.feature_dropout) * some.mean(axis=0, dtype=float)
        squared_norm = float(some.var(axis=0, dtype=float).sum())
    return _ClassCentring(problem.centred(as_read, math.sqrt(INTERCEPT_SHARE * squared_norm) or 1.0), columns)


def softmax_sdca(problem: MultinomialProblem, best: Candidate, state: SearchState) -> Iterator[Candidate]:
    """SDCA under adaptive Catalyst, certified by its own table. Each certificate waits until it may be enough."""
    m = problem.strong_convexity
    kappa = max(float(problem.row_smoothness().mean()) / (4 * problem.n) - m, m / 4)
    run = Run(problem, AdaptiveCatalyst(ResumedSDCA(**sampling_for(problem)), kappa=kappa), state.goal.seed, best.x)
    wait, last, mark, marked = 5, math.inf, math.inf, 0
    while run.epoch < marked + PATIENCE:
        for _ in range(epochs := min(wait, state.left)):
            run.advance()
        if not np.isfinite(x := run.state.solution).all():
            return
        latest = by_lower_model(problem, x, problem.lower_model(x, run.state.inner.table))
        best = latest if latest.bound < best.bound else best
        yield best._replace(iterations=epochs)
        mark, marked = (latest.bound, run.epoch) if latest.bound < mark / 4 else (mark, marked)
        wait, last = _epochs_to_goal(last, latest.bound, state.at(latest), epochs), latest.bound


def _epochs_to_goal(before: float, bound: float, wanted: float, epochs: int) -> int:
    """At the rate of the last `epochs`."""
    if not 0 < wanted < bound < before < math.inf:
        return 5
    return min(max(math.ceil(epochs * math.log(bound / wanted) / math.log(before / bound)), 2), LONGEST_WAIT)

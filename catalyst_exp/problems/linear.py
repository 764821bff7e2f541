"""Regularised linear models: the problem of the paper's experiments."""

import copy
import math
import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from typing_extensions import deprecated

from catalyst_exp.arrays import Array, Matrix, Vector
from catalyst_exp.errors import require, term
from catalyst_exp.kernels.drawn_rows import one_gradient
from catalyst_exp.problems.base import LowerModel, Problem
from catalyst_exp.problems.custom_loss import as_loss
from catalyst_exp.problems.dropout.evaluator import UNCERTIFIABLE, Evaluator
from catalyst_exp.problems.dropout.expectation import Expectation
from catalyst_exp.problems.inputs import as_point
from catalyst_exp.problems.losses import Loss
from catalyst_exp.problems.meter import metering
from catalyst_exp.problems.minimize import descend
from catalyst_exp.problems.penalties import Penalty
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.rows.layouts import Layout
from catalyst_exp.problems.rows.samples import Dropout, Samples, lay_out
from catalyst_exp.problems.scale import scale_of


def model_without_intercept(problem: Problem, x: Vector, curvature: float) -> LowerModel:
    """A lower model that does not depend on the intercept, in which f is not strongly convex.

    Take the models at x and at a point whose intercept lies beyond the best one. Their slopes in the intercept have
    opposite signs, so one mean of the two has none. By convexity, its value at x is within |slope·distance| of f(x).
    """
    value, gradient = problem.value_and_gradient(x)
    slope, beyond = float(gradient[-1]), x.copy()
    if slope == 0:
        return LowerModel(value, gradient[:-1])
    distance = max(100 * abs(slope) / curvature, 4 * math.ulp(x[-1]))  # to overshoot costs little, and saves passes
    for _ in range(12):
        beyond[-1] = x[-1] - math.copysign(distance, slope)
        other = problem.value_and_gradient(beyond)[1]
        if other[-1] * math.copysign(1, slope) <= 0:
            share = slope / (slope - other[-1])
            return LowerModel(value, (gradient + share * (other - gradient))[:-1], abs(slope) * distance)
        distance *= 16
    return LowerModel(value, gradient[:-1], math.inf)


def _has_constant_column(layout: Layout) -> bool:
    lowest, highest = layout.matrix.min(axis=0), layout.matrix.max(axis=0)
    lowest, highest = (ends.toarray() if hasattr(ends, "toarray") else ends for ends in (lowest, highest))
    return bool(((lowest == highest) & (lowest != 0)).any())


def warn_of_uncentred_targets(layout: Layout) -> None:
    if layout.intercept or layout.loss.classifies:
        return
    mean, deviation = float(layout.b.mean()), float(np.std(layout.b))
    if abs(mean) > 2 * deviation and not _has_constant_column(layout):
        warnings.warn(
            f"the targets have the mean {mean:.3g} and the standard deviation {deviation:.3g}, but the model has no "
            f"intercept, so it may fit worse than their mean does: set {term('intercept=True')}",
            stacklevel=3,
        )


class LinearProblem(RowProblem):
    """A linear model: F(x) = (1/n) Σ w_i·E φ(ã_iᵀx, y_i) + (μ/2)‖x‖² + ψ(x), where ã_i is row i of X under dropout.

    Parameters
    ----------
    X : array_like or sparse matrix, of shape (n, p)
        The rows, which are used without scaling. Sparse rows stay sparse, and missing or masked entries are refused.
        X is not copied if it is contiguous and of `dtype`. It is then shared with the problem, which has measured it:
        after changing X, make a new problem.
    y : array_like, of shape (n,)
        Any two labels, of which the later in sorted order is +1. For a regression, real targets.
    loss : {"logistic", "squared_hinge", "squared", "huber"} or CustomLoss, default "logistic"
        φ.
    mu : float or str, default "1/100n"
        The weight of the ridge term: a number, or "1/Kn" for 1/(K·n).
    penalty : Penalty, optional
        ψ.
    dropout : float or Dropout, default 0
        The noise. A number is the chance δ that an entry of a row is zeroed, each time that the row is read.
    evaluation : {"auto", "expansion", "exact", "sampled"}, default "auto"
        How the expectation in F is computed under dropout.
    masks : int, default 5
        The number of masks for each sample, where F is sampled.
    dtype : {float32, float64}, optional
        How the rows are stored. By default float32 stays float32, and all else becomes float64.
    intercept : bool, default False
        Whether x has one more entry, its last, which is added to every prediction. It is never dropped, and
        neither μ nor ψ acts on it.
    weights : array_like, of shape (n,), optional
        The w_i, which are scaled to the mean 1. A whole number acts as that many copies of its row.

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> problem = ce.LinearProblem([[0.0], [1.0], [2.0]], [5.0, 7.0, 9.0], loss="squared", mu=0, intercept=True)
    >>> ce.find_optimum(problem).x.round(6)
    array([2., 5.])
    """

    why_uncertified = UNCERTIFIABLE

    def __init__(
        self,
        X: ArrayLike | Matrix,
        y: ArrayLike,
        *,
        loss: str | Loss = "logistic",
        mu: float | str = "1/100n",
        penalty: Penalty | None = None,
        dropout: Dropout | float = 0.0,
        evaluation: str = "auto",
        masks: int = 5,
        dtype: DTypeLike | None = None,
        intercept: bool = False,
        weights: ArrayLike | None = None,
    ) -> None:
        dropout = dropout if isinstance(dropout, Dropout) else Dropout(dropout)
        phi = as_loss(loss)
        require(not phi.has_many_classes, "loss", loss, "MultinomialProblem(X, y) for it")
        layout = lay_out(X, y, phi, dtype, weights, intercept)
        super().__init__(Samples(layout, dropout), mu, penalty)
        self.scale = self._checked_scale()
        warn_of_uncentred_targets(self.samples.layout)

        delta = float(dropout.rate) if dropout.on == "features" else 0.0
        self._evaluator = Evaluator(self.samples.layout, self.loss, delta, evaluation, masks)

    def _as_settings(self, attributes: dict[str, Any]) -> dict[str, Any]:
        state = super()._as_settings(attributes)
        evaluator, names = state.pop("_evaluator"), ("delta", "choice", "masks", "refinement", "correction")
        state["_parts"] |= {name: getattr(evaluator, name) for name in names}
        return state

    def _assemble(self, layout: Layout, dropout: Dropout | None, chances: Vector | None, **others: Any) -> None:
        self.samples = Samples(layout).drawn_with(dropout, chances)
        self._evaluator = Evaluator(layout, self.loss, **others)

    def _value_of_constant(self, prediction: float) -> float:
        return self.samples.layout.mean_loss(np.full(self.n, prediction))

    def _checked_scale(self) -> float:
        layout = self.samples.layout
        self.loss.check(layout.b)
        size = self._value_of_constant(0.0)
        if self.has_intercept and not self.loss.classifies:
            # F is then as small as for centred targets, while a residual is rounded as the targets are.
            centred = self._value_of_constant(float(layout.weighted(layout.b).mean()))
            size = math.sqrt(abs(size)) * math.sqrt(abs(centred)) or size
        return scale_of(size)

    def evaluation_name(self) -> str:
        return self.evaluation

    @property
    def evaluation(self) -> str:
        """How F is computed. "auto" is settled on first use, near the optimum."""
        self.settle()
        return self._evaluator.choice

    @property
    def is_undecided(self) -> bool:
        """Whether "auto" has yet to settle how F is computed."""
        return self._evaluator.choice == "auto"

    @property
    def passes_per_evaluation(self) -> int:
        return self._evaluator.masks if self.evaluation == "sampled" else 1

    @property
    def feature_dropout(self) -> float:
        return self._evaluator.delta

    def settle(self) -> None:
        if self.is_undecided:
            pilot = self.evaluated_by("expansion")
            pilot.kappa, pilot.smoothness = 0.0, self.smoothness - self.kappa
            with metering(None):
                near, _ = descend(pilot, self.prox(np.zeros(self.dimension), 0.0), 1e-5 * self.scale, budget=99)
            self._evaluator.settle(near, self.scale)

    def accept_expansion(self, error: float) -> str:
        """Settle "auto", without a pilot solve if the expansion's `error` at the optimum leaves no doubt."""
        self._evaluator.accept_if_clear(error / self.scale)
        return self.evaluation

    def with_data(self, X: Matrix, b: Vector) -> Self:
        """The same settings on other rows and targets, of the same shape and layout."""
        other, layout = copy.copy(self), self.samples.layout
        moved = layout.with_data(X, b)
        other.samples, other._evaluator = Samples(moved, self.samples.dropout), replace(self._evaluator, layout=moved)
        if X is not layout.matrix:
            other.squared_norms = other._squared_norms()
            other.smoothness = float(other.row_smoothness().max()) + self.strong_convexity
        other.scale = other._checked_scale()
        return other

    def evaluated_by(self, evaluation: str) -> Self:
        """The same problem, with another way to compute F."""
        other = copy.copy(self)
        other._evaluator = replace(self._evaluator, choice=evaluation)
        return other

    def expanded_at(self, x: Vector) -> Self:
        """The same problem by the expansion, which is corrected to have this one's gradient at x."""
        plain, corrected = copy.copy(self), copy.copy(self)
        plain._evaluator = replace(self._evaluator, choice="expansion", refinement=0)
        correction = self.value_and_gradient(x)[1] - plain.value_and_gradient(x)[1]
        corrected._evaluator = replace(plain._evaluator, correction=correction)
        return corrected

    @property
    def _expectation(self) -> Expectation:
        return self._evaluator.expectation(self.evaluation)

    def evaluation_error(self, x: Vector) -> float:
        return self._expectation.error(as_point(x, self.dimension))

    @property
    def is_approximate(self) -> bool:
        return not self._evaluator.is_true

    @property
    def is_refined(self) -> bool:
        return self._evaluator.refinement > 0

    def refined(self) -> Self | None:
        """The same problem with F computed more accurately, if it can be."""
        if (evaluator := self._evaluator.refined()) is None:
            return None
        other = copy.copy(self)
        other._evaluator = evaluator
        return other

    def true_gap_bound(self, x: Vector, computed: float, error: float) -> float:
        if not self._evaluator.can_certify:
            return math.inf
        # The minimiser of a sampled F fits its masks, by far more than the error at any one point shows.
        if self.evaluation == "sampled" and (finer := self.refined()):
            return finer.gap_bound(x)
        return super().true_gap_bound(x, computed, error)

    def is_recession_direction(self, x: Vector) -> bool:
        if self.strong_convexity or self.loss.has_minimum or self._evaluator.delta:
            return False
        if self.penalty and not self.penalty.is_free_along(x[self.penalised]):
            return False
        layout = self.samples.layout
        return not layout.weighted(layout.b * self.samples.predictions(x) <= 0).any()

    def lower_model(self, x: Vector) -> LowerModel:
        if self.has_intercept:
            return model_without_intercept(self, x, self.loss.curvature + self.kappa)
        return super().lower_model(x)

    @deprecated("LinearProblem.margins is deprecated: compute them from X @ x")
    def margins(self, x: Vector) -> Vector:
        """The margin of every row, without noise."""
        factor, offset = self.loss.margin_map(self.samples.layout.b)
        return factor * self.samples.predictions(x) + offset

    @deprecated("LinearProblem.margin_changes is deprecated: compute them from X @ step")
    def margin_changes(self, step: Vector) -> Vector:
        """What a step adds to the margins."""
        return self.loss.margin_map(self.samples.layout.b)[0] * self.samples.predictions(step)

    @deprecated("LinearProblem.value_from is deprecated: use objective(x)")
    def value_from(self, margins: Vector, x: Vector) -> float:
        """f(x) without noise, given the margins at x, and so without a pass."""
        layout = self.samples.layout
        mean_loss = float(layout.weighted(self.loss.values(margins, layout.b)).mean())
        return mean_loss + self._ridge_value(x) + float(self._pull(x) @ (x - self.center)) / 2

    def _row_curvatures(self, x: Vector) -> Array:
        return self.samples.weighted(self.loss.curvatures(self.samples.predictions(x), self.samples.layout.b))[:, None]

    def _mean_loss(self, x: Vector, gradient: Vector | None = None) -> float:
        return self._expectation.evaluate(x, gradient)

    def _drawn_gradient(self, x: Vector, index: int, key: int) -> Vector:
        rows = self.samples.drawn(np.array([index]), np.array([key], np.uint64))
        one_gradient(rows, np.ascontiguousarray(x), self.mu, gradient := np.empty(self.dimension))
        return gradient

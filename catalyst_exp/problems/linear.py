"""Regularised linear models: the problem of the paper's experiments."""

import copy
import math
import re
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, DTypeLike

from catalyst_exp.errors import DataError, require
from catalyst_exp.kernels.drawn_rows import one_gradient
from catalyst_exp.kernels.rows import LOGISTIC, Draws
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.evaluator import Evaluator
from catalyst_exp.problems.expectation import Expectation
from catalyst_exp.problems.inputs import Matrix, as_point
from catalyst_exp.problems.losses import Loss
from catalyst_exp.problems.meter import metering
from catalyst_exp.problems.minimize import minimize
from catalyst_exp.problems.penalties import Penalty, Vector
from catalyst_exp.problems.samples import NO_KEYS, Dropout, Samples, as_loss, lay_out
from catalyst_exp.problems.scale import scale_of

_PER_SAMPLE = re.compile(r"1/(?:([\d.e+]*)\*?n|\(([\d.e+]*)\*?n\))")


def canonical_mu(mu: float | str) -> str:
    """One spelling for each value: "1/100n" or a number."""
    match = _PER_SAMPLE.fullmatch(str(mu).replace(" ", "").lower())
    try:
        number = float(match[1] or match[2] or 1) if match else float(mu)
    except (TypeError, ValueError):
        number = math.nan
    require(
        (number > 0 if match else number >= 0) and number < math.inf, "mu", mu, "1/Kn, like 1/100n, or a number ≥ 0"
    )
    text = repr(abs(number)).removesuffix(".0")
    return f"1/{text}n" if match else text


def resolve_mu(mu: float | str, n: int) -> float:
    text = canonical_mu(mu)
    return 1 / (float(text[2:-1]) * n) if text.endswith("n") else float(text)


class LinearProblem(Problem):
    """F(x) = (1/n) Σ E φ(y_i·ã_iᵀx) + (μ/2)‖x‖² + ψ(x), for the rows a_i of X and labels y_i = ±1.

    Of any other two labels, the later in sorted order is +1. The loss "squared" is ½(ã_iᵀx − y_i)², for real y_i.
    X may be any of SciPy's sparse matrices, and then stays sparse.
    The rows are used as given, without scaling, and not copied if they are contiguous and of `dtype`.
    X is then shared with the problem, which has measured its rows: after changing X, make a new problem.
    Under feature dropout, `evaluation` says how F is computed; "sampled" uses `masks` masks a sample.
    """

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
    ) -> None:
        dropout = dropout if isinstance(dropout, Dropout) else Dropout(dropout)
        self.loss = as_loss(loss)
        self.samples = Samples(lay_out(X, y, self.loss, dtype), dropout)
        n, self.lower_bound = self.samples.n, self.loss.lower_bound
        self.squared_norms = self._squared_norms()
        if not (finite := np.isfinite(self.squared_norms)).all():
            raise DataError(
                f"X[{finite.argmin()}] holds a missing value (NaN), infinity or numbers too large to square"
            )
        if not self.squared_norms.any():
            is_tiny = bool(self.samples.layout.stored.any())
            raise DataError("X holds only numbers too small to square: scale it up" if is_tiny else "X is all zeros")
        mu = resolve_mu(mu, n)
        super().__init__(self.samples.p, n, self.loss.curvature * self.squared_norms.max() + mu, mu, penalty)
        self.scale = self._checked_scale()

        delta = float(dropout.rate) if dropout.on == "features" else 0.0
        self._evaluator = Evaluator(self.samples.layout, self.loss, delta, evaluation, masks)

    def _checked_scale(self) -> float:
        targets = self.samples.data.b
        self.loss.check(targets)
        margins_at_zero = -targets if self.loss.is_quadratic else np.zeros(self.n)
        return scale_of(float(self.loss.values(margins_at_zero, targets).mean()))

    def _squared_norms(self) -> Vector:
        self.samples.kernels.norm_pass(self.samples.data, norms := np.empty(self.samples.n))
        return norms

    @property
    def evaluation(self) -> str:
        """How F is computed. "auto" is settled on first use, near the optimum."""
        self.settle()
        return self._evaluator.choice

    @property
    def is_undecided(self) -> bool:
        return self._evaluator.choice == "auto"

    @property
    def has_noisy_objective(self) -> bool:
        """Whether F is an expectation over masks."""
        return self._evaluator.delta > 0

    def settle(self) -> None:
        if self.is_undecided:
            pilot = self.evaluated_by("expansion")
            pilot.kappa, pilot.smoothness = 0.0, self.smoothness - self.kappa
            with metering(None):
                near = minimize(pilot, np.zeros(self.dimension), tolerance=1e-5 * self.scale, max_evaluations=100)
            self._evaluator.settle(near.x, self.scale)

    def accept_expansion(self, error: float) -> str:
        """Settle "auto", without a pilot solve if the expansion's `error` at the optimum leaves no doubt."""
        self._evaluator.accept_if_clear(error / self.scale)
        return self.evaluation

    def without_noise(self) -> Self:
        """The same F with exact gradients, where the noise is in the gradients alone."""
        other = copy.copy(self)
        other.samples = Samples(self.samples.layout)
        return other

    def evaluated_by(self, evaluation: str) -> Self:
        """The same problem, with another way to compute F."""
        other = copy.copy(self)
        other._evaluator = replace(self._evaluator, choice=evaluation)
        return other

    @property
    def _expectation(self) -> Expectation:
        return self._evaluator.expectation(self.evaluation)

    def evaluation_error(self, x: Vector) -> float:
        return self._expectation.error(as_point(x, self.dimension))

    def is_escape(self, x: Vector) -> bool:
        if self.strong_convexity or self.penalty or self.loss.code.kind != LOGISTIC or self._evaluator.delta:
            return False
        return bool((self.margins(x) > 0).all())

    def margins(self, x: Vector) -> Vector:
        """Of every row, without noise."""
        noiseless = Samples(self.samples.layout)
        return noiseless.margins(x, Draws(noiseless.all, NO_KEYS))

    def loss_gradient(self, x: Vector) -> Vector:
        """The gradient of the expected mean loss alone, without the terms in μ and κ."""
        self._expectation.evaluate(x, gradient := np.zeros(self.dimension))
        return gradient

    def _value(self, x: Vector) -> float:
        return self._expectation.evaluate(x) + self.mu / 2 * float(x @ x)

    def _value_and_gradient(self, x: Vector) -> tuple[float, Vector]:
        gradient = self.mu * x
        return self._expectation.evaluate(x, gradient) + self.mu / 2 * float(x @ x), gradient

    def _drawn_gradient(self, x: Vector, index: int, key: int) -> Vector:
        rows = self.samples.drawn(np.array([index]), np.array([key], np.uint64))
        one_gradient(rows, np.ascontiguousarray(x), self.mu, gradient := np.empty(self.dimension))
        return gradient

    def term_gradient(self, x: Vector, index: int, rng: Generator) -> Vector:
        draw = self.batched(1).draw(rng, index)
        return self._drawn_gradient(as_point(x, self.dimension), draw.index, draw.key)

    def _sample_gradient(self, x: Vector, rng: Generator) -> Vector:
        return self.samples.gradient(x, self.samples.draw(self.batch, rng))[0] + self.mu * x

    def _full_gradient(self, x: Vector, rng: Generator) -> Vector:
        return self.samples.mean_gradient(x, rng, self.batch) + self.mu * x

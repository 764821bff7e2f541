"""A linear model of K classes, under the multinomial loss."""

import copy
import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from catalyst_exp.arrays import Array, Matrix, Vector
from catalyst_exp.errors import DataError, require_count
from catalyst_exp.memory import require_memory
from catalyst_exp.problems.base import LowerModel
from catalyst_exp.problems.inputs import as_point, as_rows, numbered
from catalyst_exp.problems.losses import Multinomial, to_log_softmax, variances
from catalyst_exp.problems.penalties import Penalty
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.rows.class_samples import ClassSamples
from catalyst_exp.problems.rows.layouts import Layout
from catalyst_exp.problems.rows.samples import Dropout, lay_out

MOST_BALANCING_STEPS = 40
TINY = 1e-300
TABLES, VECTORS = 5, 16  # of n × K and of p × K numbers, that a solve may hold at once


def divergences(Q: Array, log_P: Array) -> Vector:
    """The Kullback–Leibler divergence of each row, which is what its loss adds to the duality gap."""
    terms = np.maximum(Q, TINY)
    np.log(terms, out=terms)
    terms -= log_P
    return np.asarray(np.maximum(np.einsum("ij,ij->i", Q, terms), 0))


@np.errstate(all="ignore")  # far from the optimum they may overflow
def _balancing_factors(Q: Array, weights: Vector, wanted: Vector) -> Vector:
    """The u for which the rows of Q·u, scaled to sum to 1, have the `wanted` totals. Newton's method finds log u."""
    u, inverse, last_error = np.ones(wanted.size), None, math.inf
    for _ in range(MOST_BALANCING_STEPS):
        sums = Q @ u
        totals = np.maximum(u * ((weights / sums) @ Q), TINY)
        error = float(np.abs(totals / wanted - 1).max())
        if not error > 1e-15 or last_error / 2 < error < 1e-12:
            break
        if error > 0.5:  # Sinkhorn's step is safe from anywhere
            u, last_error = u * np.clip(wanted / totals, 1e-10, 1e10), math.inf
            continue
        if inverse is None or error > last_error / 10:
            scaled = Q * (np.sqrt(weights) / sums)[:, None]
            hessian = np.diag((1 + 1e-12) * totals) - np.outer(u, u) * (scaled.T @ scaled)
            inverse = np.linalg.inv(hessian + np.outer(totals, totals) / totals.sum())  # a constant changes nothing
        step = inverse @ (wanted - totals)
        u, last_error = u * np.exp(step / max(np.ptp(step), 1.0)), error
    return u / u.max() if np.isfinite(u).all() else np.ones(u.size)


def balance(Q: Array, weights: Vector, wanted: Vector) -> None:
    """Give the weighted columns of Q the classes' totals, in place. With an intercept, only such a Q is dual feasible.

    Whatever error the factors leave is removed by mixing every row with a little of one distribution.
    """
    Q *= np.maximum(_balancing_factors(Q, weights, wanted), 1e-150)
    Q /= (Q @ np.ones(wanted.size))[:, None]
    totals = np.maximum(weights @ Q, TINY)
    kept = min(float((wanted / totals).min()), 1.0)
    Q *= kept
    Q += np.maximum(wanted - kept * totals, 0) / wanted.sum()


def working_bytes(samples: int, p: int, K: int) -> int:
    return 8 * K * (TABLES * samples + VECTORS * p)


class ClassWeights(NamedTuple):
    """A softmax by class, in which a row a has the scores ``weights @ a + intercepts``."""

    weights: Array
    intercepts: Vector


class MultinomialProblem(RowProblem):
    """Softmax regression: F(x) = (1/n) Σ w_i·E[logsumexp(z) − z_(y_i)] + (μ/2)‖W‖² + ψ(W), with z = Wᵀã_i + b.

    x is one flat vector. It holds W row by row, with the K weights of each feature together, and then any K intercepts.
    `by_class` takes it apart. SDCA, SGD, SVRG, SAGA and acc-SVRG are compiled for it, with or without Catalyst.

    Parameters
    ----------
    X : array_like or sparse matrix, of shape (n, p)
        The rows. As for `LinearProblem`, they are not scaled, and not copied if they are contiguous and of `dtype`.
    y : array_like, of shape (n,)
        Labels of two or more classes. The attribute `classes` lists them, in sorted order.
    mu : float or str, default "1/100n"
        The weight of the ridge term: a number, or "1/Kn" for any number K.
    penalty : Penalty, optional
        ψ, which acts on the flat vector of all the weights.
    dropout : float or Dropout, default 0
        The noise. A number is the chance δ that an entry of a row is zeroed, for all the classes at once.
    masks : int, default 5
        Under dropout of the features, F is the mean over this many fixed masks for each row. `evaluation_error`
        estimates how far that is from the expectation, so no gap is then certified.
    dtype : {float32, float64}, optional
        How the rows are stored. By default float32 stays float32, and all else becomes float64.
    intercept : bool, default False
        Whether each class has an intercept. It is never dropped, and neither μ nor ψ acts on it.
    weights : array_like, of shape (n,), optional
        The w_i, which are scaled to the mean 1. A whole number acts as that many copies of its row.

    Examples
    --------
    >>> import catalyst_exp as ce
    >>> X = [[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]]
    >>> problem = ce.MultinomialProblem(X, ["b", "c", "a"], mu=0.01, intercept=True)
    >>> weights, intercepts = problem.by_class(ce.find_optimum(problem).x)
    >>> problem.classes[(X @ weights.T + intercepts).argmax(axis=1)].tolist()
    ['b', 'c', 'a']
    """

    samples: ClassSamples
    why_uncertified = "under dropout, the mean of the multinomial loss is only sampled"

    def __init__(
        self,
        X: ArrayLike | Matrix,
        y: ArrayLike,
        *,
        mu: float | str = "1/100n",
        penalty: Penalty | None = None,
        dropout: Dropout | float = 0.0,
        masks: int = 5,
        dtype: DTypeLike | None = None,
        intercept: bool = False,
        weights: ArrayLike | None = None,
    ) -> None:
        require_count("masks", masks, least=2)
        dropout, rows = dropout if isinstance(dropout, Dropout) else Dropout(dropout), as_rows(X, dtype)
        self._delta, self._masks = float(dropout.rate) if dropout.on == "features" else 0.0, masks
        (n, p), (self.classes, codes) = rows.shape, numbered(y, rows.shape[0])
        if (K := len(self.classes)) < 2:
            raise DataError(f"y holds only the one class {self.classes.tolist()[0]!r}, and two are needed")
        what = f"the tables of {n} rows and {p} features for {K} classes"
        require_memory("the multinomial loss", what, working_bytes(n * self.passes_per_evaluation, p, K))
        samples = ClassSamples(lay_out(rows, codes, Multinomial(), None, weights, intercept), K, dropout)
        self.class_shares = np.bincount(codes, samples.weights) / n
        if intercept and not self.class_shares.all():
            empty = self.classes.tolist()[self.class_shares.argmin()]
            raise DataError(f"class {empty!r} has no weight, so its intercept has no best value: leave its rows out")
        self._evaluated = samples.under_masks(self._delta, masks, 0) if self._delta else samples.drawn_with(None, None)
        super().__init__(samples, mu, penalty)

    def _as_settings(self, attributes: dict[str, Any]) -> dict[str, Any]:
        state, samples = super()._as_settings(attributes), attributes["samples"]
        del state["_evaluated"]
        state["_parts"] |= {"offsets": samples.offsets, "has_fixed_masks": samples.fixed is not None}
        return state

    def _assemble(self, layout: Layout, dropout: Dropout | None, chances: Vector | None, **others: Any) -> None:
        plain = ClassSamples(layout, len(self.classes)).centred(others["offsets"], self.intercept_entry)
        self._evaluated = plain.under_masks(self._delta, self._masks, 0) if self._delta else plain
        self.samples = (self._evaluated if others["has_fixed_masks"] else plain).drawn_with(dropout, chances)

    @property
    def intercept_count(self) -> int:
        return self.samples.K * self.has_intercept

    def by_class(self, x: ArrayLike) -> ClassWeights:
        """The K × p `weights` and the K `intercepts` in x. Without an intercept, those are zeros."""
        matrix = as_point(x, self.dimension).reshape(-1, self.samples.K)
        if self.has_intercept:
            return ClassWeights(matrix[:-1].T.copy(), matrix[-1].copy())
        return ClassWeights(matrix.T.copy(), np.zeros(self.samples.K))

    @property
    def feature_dropout(self) -> float:
        return self._delta

    @property
    def passes_per_evaluation(self) -> int:
        return self._masks if self._delta else 1

    def evaluation_name(self) -> str:
        return "sampled" if self._delta else "exact"

    def _on(self, samples: ClassSamples, evaluated: ClassSamples) -> Self:
        other = copy.copy(self)
        other.samples, other._evaluated, other.n = samples, evaluated, samples.n
        other.intercept_entry, other.squared_norms = samples.intercept_entry, samples.squared_norms()
        other.smoothness = float(other.row_smoothness().max()) + self.strong_convexity
        return other

    def without_noise(self) -> Self:
        """The same F without fresh noise. Over fixed masks it is a finite sum, with a term for each row and mask."""
        return self._on(self._evaluated, self._evaluated) if self._delta else super().without_noise()

    def with_rows(self, X: Matrix) -> Self:
        """The same settings on other rows, of the same shape and layout. It is for problems without dropout."""
        samples = ClassSamples(self.samples.layout.with_data(X, self.samples.layout.b), self.samples.K)
        return self._on(samples, samples)

    def centred(self, offsets: Vector, intercept_entry: float) -> Self:
        """The same F, with the rows less `offsets`, and with intercepts that multiply `intercept_entry`."""
        return self._on(*(one.centred(offsets, intercept_entry) for one in (self.samples, self._evaluated)))

    def _row_curvatures(self, x: Vector) -> Array:
        return np.asarray(
            self.samples.weights[:, None] * variances(np.exp(to_log_softmax(self.samples.predictions(x))))
        )

    def _mean_loss(self, x: Vector, gradient: Vector | None = None) -> float:
        samples = self._evaluated
        log_P = to_log_softmax(samples.predictions(x))
        value = float(samples.losses(log_P).mean())
        if gradient is not None:
            gradient += samples.combination(samples.to_slopes(np.exp(log_P, out=log_P)))
        return value

    def evaluation_error(self, x: Vector) -> float:
        """The difference from fresh masks, which shows what x owes to the fixed ones, plus three standard errors."""
        if not self._delta:
            return 0.0
        x = as_point(x, self.dimension)
        both = self._evaluated, self._evaluated.under_masks(self._delta, self._masks, seed=1)
        fixed, fresh = (one.losses(to_log_softmax(one.predictions(x))).reshape(self._masks, -1) for one in both)
        return abs(float(fresh.mean() - fixed.mean())) + 3 * math.sqrt(fresh.var(axis=0, ddof=1).mean() / fresh.size)

    def true_gap_bound(self, x: Vector, computed: float, error: float) -> float:
        """The bound is infinite under dropout, as a mask that no draw has met may decide where the minimum lies."""
        return math.inf if self._delta else computed

    def is_recession_direction(self, x: Vector) -> bool:
        if self.strong_convexity or self._delta or (self.penalty and not self.penalty.is_free_along(x[self.penalised])):
            return False
        samples = self._evaluated
        scores = samples.predictions(x)
        rivals = (scores >= scores[samples.all, samples.labels][:, None]).sum(axis=1) - 1
        return not samples.weighted(rivals).any()

    def lower_model(self, x: Vector, slopes: Array | None = None) -> LowerModel:
        """The model from Fenchel's inequality, at the probabilities Q of a table of `slopes`, or else at those of x."""
        samples = self._evaluated
        log_P, pull = to_log_softmax(samples.predictions(x)), self._pull(x) if self.kappa else 0.0
        value = float(samples.losses(log_P).mean()) + self._ridge_value(x) + float(np.sum(pull * (x - self.center))) / 2
        Q = np.exp(log_P) if slopes is None else samples.probabilities(slopes)
        if self.has_intercept and not self.kappa:
            balance(Q, samples.weights, samples.n * self.class_shares)
        slack = float(samples.weighted(divergences(Q, log_P)).mean())
        gradient = samples.combination(samples.to_slopes(Q)) + pull
        of_weights, of_intercepts = np.split(gradient, [self.penalised.stop])
        slack += float(of_intercepts @ of_intercepts) / (2 * self.kappa) if self.kappa else 0.0
        return LowerModel(value, of_weights + self.mu * x[self.penalised], slack if slack >= 0 else math.inf)

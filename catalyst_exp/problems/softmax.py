"""The multinomial loss, and the dual points that certify it."""

import math

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.rows import CUSTOM, LossCode
from catalyst_exp.problems.losses import Loss

MOST_BALANCING_STEPS = 40
TINY = 1e-300


def to_log_softmax(scores: Array) -> Array:
    """In place, as a table has n × K numbers."""
    scores -= scores.max(axis=1, keepdims=True)
    scores -= np.log(np.exp(scores) @ np.ones(scores.shape[1]))[:, None]
    return scores


def variances(P: Array) -> Array:
    """P(1 − P), which is the diagonal of the loss's Hessian. It does not cancel where P is near 1."""
    return np.asarray(P * (P @ (1 - np.eye(P.shape[1]))))


class Multinomial(Loss):
    """logsumexp(z) − z_y, for a row's K scores z and the number y of its class."""

    curvature, classifies, has_minimum, has_many_classes = 0.5, True, False, True
    code = LossCode(CUSTOM)  # its kernels are its own, and do not ask

    def at(self, predictions: Array, targets: Array) -> Array:
        return np.asarray(-to_log_softmax(predictions.copy())[np.arange(len(targets)), targets.astype(int)])

    def least_curvatures(self, predictions: Array, targets: Array, reach: float) -> Array:
        return np.zeros(len(predictions))


def divergences(Q: Array, log_P: Array) -> Vector:
    """Kullback and Leibler's, of each row. It is what a row's loss adds to the duality gap."""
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

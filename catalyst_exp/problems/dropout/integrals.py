"""The expected loss under feature dropout by contour integrals, for rows given as their terms c_j = a_j·x_j."""

from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.contour import contour_sums
from catalyst_exp.kernels.simd import LANES, aligned
from catalyst_exp.problems.losses import Contour, Loss

STEP = 0.18  # between two nodes, over gamma. The rule's images of T then weigh e^(−35)
FAR = 60.0  # in widths: a tail at this distance is lost in rounding


class Integrals(NamedTuple):
    values: Vector  # of each row
    partials: Array  # in each of its terms, or empty if they were not asked for


def integrate(C: Array, deltas: Vector, rule: Contour, *, with_partials: bool) -> Integrals:
    """E T(Σ ρ_j·c_j) for each row of C, where ρ_j is 0 with the chance deltas[j]."""
    padded = np.pad(C, [(0, -len(C) % LANES), (0, 0)])
    blocks = np.ascontiguousarray(padded.reshape(-1, LANES, C.shape[1]).mT).reshape(len(padded) // LANES, -1)
    values, work = np.empty(len(padded)), aligned(4 * blocks.shape[1]).reshape(4, -1)
    partials: Array = np.zeros(blocks.shape if with_partials else (0, 0))
    contour_sums(blocks, deltas, rule.gamma, rule.step, rule.weights(), work, values, partials)
    if with_partials:
        partials = partials.reshape(len(blocks), -1, LANES).mT.reshape(padded.shape)[: len(C)]
    return Integrals(values[: len(C)], partials)


def _widths(terms: Array, norms: Vector, tail: Contour) -> Vector:
    """1/gamma for each row, as a power of two. By Hoeffding's lemma, e^(−gamma·m) then has a mean below e²."""
    least = np.maximum(norms / 4, np.abs(terms).sum(axis=1) / 200)  # nor can a product of its factors overflow
    return np.asarray(2.0 ** np.ceil(np.log2(np.maximum(least, max(1 / tail.gamma, 1e-90)))))


def expected_losses(
    C: Array, targets: Vector, loss: Loss, delta: float, reach: float, *, with_partials: bool
) -> Integrals:
    """Each row's expected loss, by a rule that goes `reach` over its own width. C's first column is never dropped.

    So it is stable for terms of any size, and its error vanishes as `reach` grows.
    """
    assert loss.tail is not None
    terms, variance = C[:, 1:], delta * (1 - delta)
    sums, squares = (1 - delta) * terms.sum(axis=1), np.einsum("ij,ij->i", terms, terms)
    split, widths = loss.split(C[:, 0] + sums, targets), _widths(terms, np.sqrt(squares), loss.tail)
    values, partials = split.value + split.curvature * variance * squares / 2, np.empty((0, 0))
    if with_partials:
        partials = (1 - delta) * split.slope[:, None] + variance * split.curvature[:, None] * C
        partials[:, 0] = split.slope

    deltas = np.append(0.0, np.full(terms.shape[1], delta))
    for weight, sign, distance in split.tails:
        weights, is_near = np.broadcast_to(weight, values.shape), distance < FAR * widths
        for width in np.unique(widths[is_near]):
            rows = np.flatnonzero(is_near & (widths == width))
            signed = sign[rows, None] * C[rows]
            signed[:, 0] = distance[rows] - sign[rows] * sums[rows]
            rule = Contour(loss.tail.transform, 1 / width, STEP / width, min(reach / width, loss.tail.reach))
            tail = integrate(signed, deltas, rule, with_partials=with_partials)
            values[rows] += weights[rows] * tail.values
            if with_partials:
                partials[rows] += (weights * sign)[rows, None] * tail.partials
    return Integrals(values, partials)

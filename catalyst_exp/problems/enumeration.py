"""The expectation of a loss under feature dropout, by going through the masks."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.kernels.custom_loss import shifted_expansions
from catalyst_exp.kernels.pointwise import Targets, slopes_at
from catalyst_exp.kernels.rows import NOTHING
from catalyst_exp.problems.layouts import Layout

MOST_ENTRIES = 12  # of a row, all of whose masks are gone through
LARGEST = 8  # entries of a longer row, whose masks are gone through for a reference


@lru_cache(maxsize=4)
def _masks(count: int, delta: float) -> tuple[Array, Vector]:
    """Every mask of so many entries, and its chance."""
    masks = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    return masks.astype(float), np.where(masks, 1 - delta, delta).prod(axis=1)


@dataclass(frozen=True)
class Enumeration:
    layout: Layout
    delta: float

    def _slopes(self, predictions: Array, targets: Array) -> Array:
        each = Targets(np.repeat(targets, predictions.shape[1]), self.layout.loss.code, NOTHING, 0)
        slopes_at(each, predictions.ravel(), (slopes := np.empty(predictions.shape)).ravel())
        return slopes

    def exact(self, x: Vector, rows: Array, gradient: Vector | None) -> Vector:
        """For rows of at most 18 non-zeros."""
        losses, rows_at_once = np.empty(rows.size), 2 ** (18 - self.layout.longest_row)
        for places in np.array_split(np.arange(rows.size), -(-rows.size // rows_at_once)):
            i, j, entries = self.layout.entries(part := rows[places])
            place, targets = np.arange(i.size) - np.searchsorted(i, i), self.layout.data.b[part, None]
            C = np.zeros((part.size, place.max(initial=0) + 1))
            C[i, place] = entries * x[j]
            masks, chances = _masks(C.shape[1], self.delta)
            predictions = C @ masks.T + self.layout.offset(x)
            losses[places] = self.layout.loss.at(predictions, targets) @ chances
            if gradient is not None:
                slopes = self.layout.weighted(self._slopes(predictions, targets).T, part).T * chances
                gradient += np.bincount(j, (slopes @ masks)[i, place] * entries, x.size) / rows.size
                gradient[self.layout.p :] += slopes.sum() / rows.size
        return self.layout.weighted(losses, rows)

    def reference(self, x: Vector, rows: Array) -> Vector:
        """Far closer than the expansion, which suffers from a few large entries: it is left only the small ones."""
        code, delta, losses = self.layout.data.loss, self.delta, np.empty(rows.size)
        masks, chances = _masks(LARGEST, delta)
        variance = delta * (1 - delta)
        mask_cumulants = np.array([variance, variance * (2 * delta - 1), variance * (1 - 6 * variance)])
        for place, row in enumerate(rows):
            _, j, entries = self.layout.entries(rows[place : place + 1])
            c = np.append(entries * x[j], np.zeros(LARGEST))
            small, large = np.split(c[np.argpartition(np.abs(c), -LARGEST)], [-LARGEST])
            means = masks @ large + (1 - delta) * small.sum() + self.layout.offset(x)
            cumulants = mask_cumulants * [np.sum(small**2), small**2 @ small, small**2 @ small**2]
            shifted_expansions(
                code.value, code.derivative, self.layout.data.b[row], means, cumulants, out := np.empty(len(masks))
            )
            losses[place] = out @ chances
        return self.layout.weighted(losses, rows)

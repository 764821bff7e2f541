"""What a working set needs: the Gram matrix of some columns, and coordinate descent on it."""

import math

import numpy as np

from catalyst_exp.kernels.jit import kernel
from catalyst_exp.kernels.rows import Prox
from catalyst_exp.kernels.simd import LANES, Array, prefetch
from catalyst_exp.kernels.sparse.rows import SparseData, proximal, row_of


@kernel
def gather(A: Array, rows: Array, factors: Array, columns: Array, out: Array) -> None:
    """Some columns of some rows, with each row times its factor."""
    for t in range(rows.size):
        row, coming, gathered = A[rows[t]], A[rows[min(t + 2, rows.size - 1)]], out[t]
        if 8 * columns.size > row.size:  # then nearly every cache line is read
            for j in range(0, row.size, LANES // 2):
                prefetch(coming, j)
        else:
            for k in range(columns.size):
                prefetch(coming, columns[k])
        for k in range(columns.size):
            gathered[k] = factors[t] * row[np.uintp(columns[k])]


@kernel
def sparse_gram(data: SparseData, curvatures: Array, places: Array, found: Array, entries: Array, out: Array) -> None:
    """Add Σ h_i·a_i·a_iᵀ over the columns that have a place in `out`, whose last place is that of a column of ones.

    Each pair of columns is added on one side of the diagonal only. `found` and `entries` are room for one row.
    """
    for i in range(curvatures.size):
        if curvatures[i] == 0:
            continue
        (values, columns), count = row_of(data, i), np.uintp(0)
        for k in range(values.size):  # without a branch, which would be mispredicted
            found[count], entries[count] = places[columns[k]], values[k]
            count += np.uintp(places[columns[k]] >= 0)
        found[count], entries[count] = out.shape[0] - 1, 1.0
        for a in range(count + np.uintp(1)):
            line, factor = out[found[a]], curvatures[i] * entries[a]
            for b in range(a, count + np.uintp(1)):
                line[found[b]] += factor * entries[b]


@kernel
def coordinate_sweeps(G: Array, prox: Prox, z: Array, gradient: Array, sweeps: int, tolerance: float) -> float:
    """Minimise a quadratic with the Hessian G, plus ψ, in one coordinate after another. Its gradient at z follows.

    Returns the longest move of the last sweep, in the norm of G. It stops early once that is within `tolerance`.
    """
    longest = 0.0
    for _ in range(sweeps):
        longest = 0.0
        for j in range(z.size):
            new = proximal(z[j] - gradient[j] / G[j, j], prox, 1 / G[j, j])
            move = new - z[j]
            if move != 0:
                z[j], line = new, G[j]
                longest = max(longest, abs(move) * math.sqrt(line[j]))
                for k in range(z.size):
                    gradient[k] += move * line[k]
        if longest <= tolerance:
            break
    return longest

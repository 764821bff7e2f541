"""What a working set needs: the Gram matrix of some columns, and coordinate descent on it."""

import math

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.rows import AHEAD, Prox
from catalyst_exp.kernels.simd import prefetch
from catalyst_exp.kernels.sparse.rows import SparseData, proximal, row_of


@inline
def _pick(row: Array, coming: Array, factor: float, columns: Array, out: Array) -> None:
    for k in range(columns.size):
        j = np.uintp(columns[k])
        prefetch(coming, j)
        out[k] = factor * row[j]


@kernel
def gather(A: Array, rows: Array, factors: Array, old: Array, of_old: Array, fresh: Array, of_fresh: Array) -> None:
    """Two sets of columns of some rows, with each row times its factor. A column of ones comes after the second."""
    for t in range(rows.size):
        row, coming = A[rows[t]], A[rows[min(t + AHEAD, rows.size - 1)]]
        _pick(row, coming, factors[t], old, of_old[t])
        _pick(row, coming, factors[t], fresh, of_fresh[t])
        of_fresh[t, fresh.size] = factors[t]


@kernel
def least_slopes(prox: Prox, x: Array, g: Array, out: Array) -> None:
    """The subgradient of f + ψ that is nearest to zero, given g = ∇f(x)."""
    for j in range(x.size):
        rising = g[j] + (-prox.l1 if x[j] < 0 else prox.l1)  # the slopes to either side of x
        falling = g[j] + (prox.l1 if x[j] > 0 else -prox.l1)
        out[j] = (min(rising, 0.0) if x[j] < prox.upper else 0.0) + (max(falling, 0.0) if x[j] > prox.lower else 0.0)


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

"""The expected loss under feature dropout as a contour integral, for 16 rows at a time, one a lane.

E φ = Re Σ_k K_k·M(s_k), with M(s) = Π_j (δ + (1−δ)e^(−s·c_j)) and nodes s_k = γ + ikh. Going from one
node to the next turns each e^(−s·c_j) by a fixed angle, so the loop needs no exponential.
"""

import math

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.simd import LANES, Pack, load, splat, store


@inline
def _times(a: Pack, b: Pack, c: Pack, d: Pack) -> tuple[Pack, Pack]:
    """(a + ib)(c + id)."""
    return a * c - b * d, a * d + b * c


@kernel
def contour_sums(
    C: Array, deltas: Array, gamma: float, h: float, K: Array, work: Array, values: Array, partials: Array
) -> None:
    """Sum the contour integral for blocks of rows. C[block, 16j + lane] is a row's c_j, dropped at deltas[j].

    Write its E φ, and ∂E φ/∂c_j unless `partials` is empty.
    """
    z_re, z_im, turn_re, turn_im = work[0], work[1], work[2], work[3]
    for block in range(C.shape[0]):
        c = C[block]
        for j in range(c.size):
            z_re[j], z_im[j] = (1 - deltas[j // LANES]) * math.exp(-gamma * c[j]), 0.0
            turn_re[j], turn_im[j] = math.cos(h * c[j]), -math.sin(h * c[j])
        value = splat(0.0)
        for k in range(K.size):
            re, im = splat(K[k].real), splat(K[k].imag)
            for j in range(0, c.size, LANES):
                re, im = _times(re, im, deltas[j // LANES] + load(z_re, j), load(z_im, j))
            value += re
            re, im = _times(re, im, splat(-gamma), splat(-h * k))
            for j in range(0, c.size, LANES):
                a, b, delta = load(z_re, j), load(z_im, j), deltas[j // LANES]
                if partials.size:  # ∂M/∂c_j = −s·M·z_j/(δ + z_j)
                    share = (re * (a * (a + delta) + b * b) - im * b * delta) / ((a + delta) * (a + delta) + b * b)
                    store(partials[block], j, load(partials[block], j) + share)
                a, b = _times(a, b, load(turn_re, j), load(turn_im, j))
                store(z_re, j, a)
                store(z_im, j, b)
        store(values, block * LANES, value)

"""The masks that the kernels derive from their keys, spelt out."""

import numpy as np

from catalyst_exp.kernels.jit import kernel
from catalyst_exp.kernels.masks import draw, make_noise, masked
from catalyst_exp.kernels.simd import LANES, splat, store


@kernel
def _draw_all(noise, keys, out):
    for t in range(keys.size):
        draw(noise, 0, keys, t)
        for j in range(0, out.shape[1], LANES):
            store(out[t], j, masked(splat(1.0), noise, 0, j))


def masks_of(keys, p, rate):
    """One row of booleans for each key: True where the entry survives."""
    ones = np.empty((keys.size, -(-p // LANES) * LANES), np.float32)
    _draw_all(make_noise(p, rate, in_margin=True), keys, ones)
    return ones[:, :p] > 0

"""The prox of total variation, by accelerated projected gradient on its dual."""

import math

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline, kernel


@inline
def _primal(v: Array, u: Array, z: Array) -> None:
    """z = v − Dᵀu. The dual vector u has a fixed zero at each end."""
    for j in range(v.size):
        z[j] = v[j] + u[j + 1] - u[j]


@kernel
def denoise(v: Array, weight: float, tolerance: float, limit: int, z: Array, u: Array, ahead: Array) -> float:
    """Minimise ½‖z − v‖² + weight·Σ|z_j − z_{j−1}| until the duality gap, which is returned, is within tolerance."""
    t, gap = 1.0, math.inf
    for iteration in range(limit + 1):
        if iteration % 8 == 0 or iteration == limit:
            _primal(v, u, z)
            gap = 0.0
            for j in range(1, v.size):
                gap += weight * abs(z[j] - z[j - 1]) - u[j] * (z[j] - z[j - 1])
            if not gap > tolerance or iteration == limit:
                break
        _primal(v, ahead, z)
        next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        uphill = 0.0
        for j in range(1, v.size):
            new = min(max(ahead[j] + (z[j] - z[j - 1]) / 4, -weight), weight)
            uphill += (ahead[j] - new) * (new - u[j])
            ahead[j], u[j] = new + (t - 1) / next_t * (new - u[j]), new
        t = 1.0 if uphill > 0 else next_t
    return gap

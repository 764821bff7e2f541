"""A user's loss inside the kernels.

Its two functions are compiled apart and called by address, so one cached kernel serves every such loss.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline, kernel

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_WEIGHTS /= _WEIGHTS.sum()


def _call(_: Any, _address: Any, _prediction: Any, _target: Any) -> Any:
    """The compiled function of two numbers that lies at an address."""

    def generate(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        signature = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
        return builder.call(builder.inttoptr(values[0], signature.as_pointer()), values[1:])

    return types.float64(types.intp, types.float64, types.float64), generate


call: Any = intrinsic(_call)


@kernel
def apply(address: int, predictions: Array, targets: Array, out: Array) -> None:
    for k in range(out.size):
        out[k] = call(address, predictions[k], targets[k])


@inline
def best_custom_slope(derivative: int, target: float, product: float, stored: float, r: float) -> float:
    """The root of h(s) = s − φ′(product − r(s − stored)), by the Illinois method. It lies between the two slopes."""
    a, b = stored, float(call(derivative, product, target))
    h_a, h_b = a - b, b - call(derivative, product - r * (b - stored), target)
    tolerance = 1e-12 * abs(h_a)
    for _ in range(100):
        if not (abs(h_b) > tolerance and h_a * h_b < 0):
            break
        s = b - h_b * (b - a) / (h_b - h_a)
        if s == b:
            break
        h = s - call(derivative, product - r * (s - stored), target)
        a, h_a = (b, h_b) if h * h_b < 0 else (a, h_a / 2)
        b, h_b = s, h
    return b


@inline
def custom_expansion(
    value: int, derivative: int, target: float, k1: float, k2: float, k3: float, k4: float
) -> tuple[float, float, float, float, float]:
    """E φ from the prediction's cumulants, and its derivatives in them.

    It is the expansion of the built-in losses, with the derivatives moved from φ onto the Gaussian density, where they
    become Hermite polynomials. So it needs only φ and φ′.
    """
    sigma = math.sqrt(k2)
    if not sigma > 1e-8 * (abs(k1) + abs(target)) + 1e-70:
        return call(value, k1, target), call(derivative, k1, target), 0.0, 0.0, 0.0
    skew, kurtosis, centre = k3 / (k2 * sigma), k4 / (k2 * k2), call(value, k1, target)
    mean = by_mean = by_sigma = by_skew = by_kurtosis = 0.0
    for k in range(_NODES.size):
        z, zz = _NODES[k], _NODES[k] ** 2
        he3, he4, he6 = z * (zz - 3), zz * (zz - 6) + 3, zz * (zz * (zz - 15) + 45) - 15
        density = 1 + skew * he3 / 6 + kurtosis * he4 / 24 + skew * skew * he6 / 72
        loss = _WEIGHTS[k] * (call(value, k1 + sigma * z, target) - centre)
        slope = _WEIGHTS[k] * call(derivative, k1 + sigma * z, target) * density
        mean, by_mean, by_sigma = mean + loss * density, by_mean + slope, by_sigma + slope * z
        by_skew, by_kurtosis = by_skew + loss * (he3 / 6 + skew * he6 / 36), by_kurtosis + loss * he4 / 24
    by_variance = (by_sigma * sigma / 2 - 1.5 * skew * by_skew - 2 * kurtosis * by_kurtosis) / k2
    return centre + mean, by_mean, by_variance, by_skew / (k2 * sigma), by_kurtosis / (k2 * k2)


@kernel
def shifted_expansions(value: int, derivative: int, target: float, means: Array, k: Array, out: Array) -> None:
    """E φ at each of some means, with the further cumulants `k`."""
    for place in range(out.size):
        out[place] = custom_expansion(value, derivative, target, means[place], k[0], k[1], k[2])[0]

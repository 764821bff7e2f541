"""The expected loss under feature dropout, from the first four cumulants k_r of each margin.

With D_r the r-th derivative in m of E φ(m + √k₂·Z) at m = k₁, and Z standard normal,
E φ ≈ D₀ + k₃D₃/6 + k₄D₄/24 + k₃²D₆/72.
"""

import math

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.custom_loss import custom_expansion
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.rows import (
    CUSTOM,
    LOGISTIC,
    SQUARED,
    Data,
    Draws,
    Labelled,
    LossCode,
    intercept,
    lookahead,
    request,
    weight,
)
from catalyst_exp.kernels.simd import LANES, Pack, copysign, entries, ldexp, load, maximum, minimum, splat, store, total

Derivatives = tuple[float, float, float, float, float, float, float, float, float]

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(2 * LANES)
_WEIGHTS /= _WEIGHTS.sum()
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(1 / (2 * k + 1) for k in range(16, -1, -1))
_ROUNDER = 1.5 * 2.0**52  # adding and subtracting it rounds to a whole number


@inline
def _horner(coefficients: tuple[float, ...], x: Pack) -> Pack:
    value = splat(0.0)
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@inline
def exp_negative(u: Pack) -> Pack:
    """e^(−|u|)."""
    x = maximum(copysign(u, -1.0), -700.0)
    k = (x * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    return ldexp(_horner(_EXP, x - k * math.log(2)), k)


@inline
def _log1p(e: Pack) -> Pack:
    """log(1 + e) for e in [0, 1]."""
    z = e / (2.0 + e)
    return 2.0 * z * _horner(_ATANH, z * z)


@inline
def _logistic(m: float, variance: float) -> Derivatives:
    """Gauss–Hermite quadrature. Every derivative is a polynomial in h = φ″ and t = tanh(u/2)."""
    d0 = d1 = d2 = d3 = d4 = d5 = d6 = d7 = d8 = splat(0.0)
    for j in range(0, _NODES.size, LANES):
        u, share = m + math.sqrt(variance) * load(_NODES, j), load(_WEIGHTS, j)
        e = exp_negative(u)
        r = 1.0 / (1.0 + e)
        h, t = e * r * r, copysign((1.0 - e) * r, u)
        even, odd = share * h, share * h * t
        d0 += share * (_log1p(e) - minimum(u, 0.0))
        d1 += share * (0.5 * t - 0.5)
        d2 += even
        d3 -= odd
        d4 += even * (1.0 - 6.0 * h)
        d5 -= odd * (1.0 - 12.0 * h)
        d6 += even * (1.0 - h * (30.0 - 120.0 * h))
        d7 -= odd * (1.0 - h * (60.0 - 360.0 * h))
        d8 += even * (1.0 - h * (126.0 - h * (1680.0 - 5040.0 * h)))
    return total(d0), total(d1), total(d2), total(d3), total(d4), total(d5), total(d6), total(d7), total(d8)


@inline
def _squared_hinge(m: float, variance: float) -> Derivatives:
    """Closed form: D₂ is a normal probability, so the later ones are Hermite functions."""
    s = math.sqrt(max(variance, 1e-30))
    z = (1 - m) / s
    below, density = 0.5 * math.erfc(-z / math.sqrt(2)), math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    d1 = -s * (z * below + density)
    d3, y, zz = -density / s, 1 / s, z * z
    return (
        (s * s * below - (1 - m) * d1) / 2,
        d1,
        below,
        d3,
        d3 * y * z,
        d3 * y**2 * (zz - 1),
        d3 * y**3 * z * (zz - 3),
        d3 * y**4 * (zz * (zz - 6) + 3),
        d3 * y**5 * z * (zz * (zz - 10) + 15),
    )


@inline
def _unweighted_loss(
    loss: LossCode, b: float, delta: float, s1: float, s2: float, s3: float, s4: float
) -> tuple[float, float, float, float, float]:
    """E φ, and the e_r in ∂E φ/∂c_j = e₁ + e₂c_j + e₃c_j² + e₄c_j³, from the sums s_r of c_j^r with c_j = a_j·x_j."""
    B1, B2 = 1 - delta, delta * (1 - delta)
    if loss.kind == SQUARED:  # exact: half the squared mean of the residual, and half its variance
        residual = B1 * s1 - b
        return (residual * residual + B2 * s2) / 2, B1 * residual, B2, 0.0, 0.0
    B3, B4 = B2 * (2 * delta - 1), B2 * (1 - 6 * B2)
    if loss.kind == CUSTOM:
        mean, d1, d2, d3, d4 = custom_expansion(loss.value, loss.derivative, b, B1 * s1, B2 * s2, B3 * s3, B4 * s4)
        return mean, B1 * d1, 2 * B2 * d2, 3 * B3 * d3, 4 * B4 * d4
    k1, k2, k3, k4 = b * B1 * s1, B2 * s2, b * B3 * s3, B4 * s4
    D = _logistic(k1, k2) if loss.kind == LOGISTIC else _squared_hinge(k1, k2)
    w3, w4, w6 = k3 / 6, k4 / 24, k3 * k3 / 72
    # The chain rule, with ∂D_r/∂k₁ = D_{r+1}, ∂D_r/∂k₂ = D_{r+2}/2 and ∂k_r/∂c_j = r·B_r·c_j^(r−1).
    e1 = b * B1 * (D[1] + w3 * D[4] + w4 * D[5] + w6 * D[7])
    e2 = B2 * (D[2] + w3 * D[5] + w4 * D[6] + w6 * D[8])
    e3, e4 = b * B3 * (D[3] / 2 + k3 * D[6] / 12), B4 * D[4] / 6
    return D[0] + w3 * D[3] + w4 * D[4] + w6 * D[6], e1, e2, e3, e4


@inline
def expected_loss(
    data: Labelled, i: int, delta: float, x: Array, sums: tuple[float, float, float, float], gradient: Array
) -> tuple[float, float, float, float, float]:
    """`_unweighted_loss` with sample i's weight and the intercept, whose entry of any `gradient` is added here."""
    (s1, s2, s3, s4), w = sums, weight(data, i)
    s1 += intercept(data, x) / (1 - delta)  # it is never dropped, so it moves only the mean
    loss, e1, e2, e3, e4 = _unweighted_loss(data.loss, data.b[i], delta, s1, s2, s3, s4)
    if data.intercept and gradient.size:
        gradient[data.intercept] += w * e1 / (1 - delta)
    return w * loss, w * e1, w * e2, w * e3, w * e4


@kernel
def expansion_pass(data: Data, draws: Draws, delta: float, x: Array, losses: Array, gradient: Array) -> None:
    """Write each drawn row's expected loss, and add up their gradients unless `gradient` is empty."""
    for t in range(draws.indices.size):
        row, coming = data.A[draws.indices[t]], lookahead(data, draws, t)[2]
        s1 = s2 = s3 = s4 = splat(0.0)
        for j in range(0, x.size, LANES):
            request(coming, j)
            c = entries(row, j) * load(x, j)
            cc = c * c
            s1, s2, s3, s4 = s1 + c, s2 + cc, s3 + cc * c, s4 + cc * cc
        sums = total(s1), total(s2), total(s3), total(s4)
        losses[t], e1, e2, e3, e4 = expected_loss(data, draws.indices[t], delta, x, sums, gradient)
        for j in range(0, gradient.size, LANES):
            a = entries(row, j)
            c = a * load(x, j)
            store(gradient, j, load(gradient, j) + a * (e1 + c * (e2 + c * (e3 + c * e4))))

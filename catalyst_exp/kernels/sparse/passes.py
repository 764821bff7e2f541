"""Passes over many sparse rows at one fixed point."""

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.expansion import expected_loss
from catalyst_exp.kernels.jit import kernel
from catalyst_exp.kernels.masks import Noise, mask_of
from catalyst_exp.kernels.rows import ControlVariate, Draws, correction, intercept, slope
from catalyst_exp.kernels.sparse.rows import SparseData, add, dot, request, row_of, take_row


@kernel
def prediction_pass(data: SparseData, noise: Noise | None, draws: Draws, x: Array, predictions: Array) -> None:
    for t in range(predictions.size):
        product = dot(take_row(data, draws, t), noise, mask_of(noise, draws.keys, t), x, None, 0.0)
        request(data, draws, t, x, 1)
        predictions[t] = product + intercept(data, x)


@kernel
def gradient_pass(
    data: SparseData,
    noise: Noise | None,
    draws: Draws,
    x: Array,
    control: ControlVariate | None,
    predictions: Array,
    slopes: Array,
    gradient: Array,
) -> None:
    for t in range(predictions.size):
        i, row, mask = draws.indices[t], take_row(data, draws, t), mask_of(noise, draws.keys, t)
        product = dot(row, noise, mask, x, None, 0.0) + intercept(data, x)
        request(data, draws, t, x, 1)
        request(data, draws, t, gradient, 1)
        predictions[t], slopes[t] = product, correction(draws, t) * slope(data, noise, i, product)
        if control is not None:
            product = dot(row, noise, mask, control.x, None, 0.0) + intercept(data, control.x)
            slopes[t] -= control.share * slope(data, noise, i, product)
        add(row, noise, mask, slopes[t], gradient)


@kernel
def combination_pass(data: SparseData, draws: Draws, factors: Array, out: Array) -> None:
    for t in range(draws.indices.size):
        add(row_of(data, draws.indices[t]), None, (np.uint64(0), 0), factors[t], out)


@kernel
def expansion_pass(data: SparseData, draws: Draws, delta: float, x: Array, losses: Array, gradient: Array) -> None:
    for t in range(draws.indices.size):
        values, columns = take_row(data, draws, t)
        s1 = s2 = s3 = s4 = 0.0
        for k in range(values.size):
            c = values[k] * x[columns[k]]
            cc = c * c
            s1, s2, s3, s4 = s1 + c, s2 + cc, s3 + cc * c, s4 + cc * cc
        losses[t], e1, e2, e3, e4 = expected_loss(data, draws.indices[t], delta, x, (s1, s2, s3, s4), gradient)
        for k in range(values.size if gradient.size else 0):
            c = values[k] * x[columns[k]]
            gradient[columns[k]] += values[k] * (e1 + c * (e2 + c * (e3 + c * e4)))


@kernel
def norm_pass(data: SparseData, squared_norms: Array) -> None:
    for i in range(squared_norms.size):
        values, squares = row_of(data, i)[0], 0.0
        for k in range(values.size):
            squares += np.float64(values[k]) ** 2
        squared_norms[i] = squares

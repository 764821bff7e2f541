"""`alpha-fitted`: a Gaussian model of the alpha dataset, whose six numbers were fitted to these facts by least squares.

- Cyanure's benchmark logs (inria-thoth/cyanure, commit ba9864b6): F* = 0.465228 at μ = 2e-10, and F along 500
  iterations of ISTA and FISTA.
- The README of Léon Bottou's `sgd` package, at μ = 1e-6: balanced classes, F = 0.47135, ‖x‖² ≈ 14,700 and a training
  error of 21.65%. The model has 0.4696, 12,855 and 21.05%.

The facts leave the rotation open. The inverse cosine transform gives the F* that the published Figure 1 implies, 0.553
(0.556 on our rows), where a random rotation gives 0.540. Otherwise the published curves under dropout are a test of the
model, so none of its numbers may be changed to suit them.
"""

from typing import NamedTuple

import numpy as np
import scipy

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.settings import Blocks, block_rows

FEATURES = 500
SHARED_MEAN = 0.476  # the first latent entry, which is the same in every row
FACTOR_SHIFT = 0.2255  # how far the label moves the second entry, a dominant factor of variance 1
# The other entries are small, and hold most of what tells the classes apart.
TOTAL_VARIANCE = 0.0336
VARIANCE_RATIO = 27.4  # of the largest to the smallest
SHIFT_EXPONENT = 2.61  # an entry's squared shift goes with this power of its variance
SEPARATION = 0.778  # the length of their shifts, each in units of its own deviation


class LatentModel(NamedTuple):
    """A Gaussian with independent entries, and for the label b = ±1 the mean `mean + b·shift`."""

    mean: Array
    shift: Array
    deviation: Array


def latent_model(rng: np.random.Generator) -> LatentModel:
    """The model from the six fitted numbers. Only the signs of its small shifts are random."""
    variances = np.geomspace(VARIANCE_RATIO, 1, FEATURES - 2)
    variances *= TOTAL_VARIANCE / variances.sum()
    squared_shifts = variances**SHIFT_EXPONENT
    squared_shifts *= SEPARATION**2 / np.sum(squared_shifts / variances)
    shifts = rng.choice([-1.0, 1.0], variances.size) * np.sqrt(squared_shifts)
    return LatentModel(
        mean=np.append(SHARED_MEAN, np.zeros(FEATURES - 1)),
        shift=np.append([0.0, FACTOR_SHIFT], shifts),
        deviation=np.append([0.0, 1.0], np.sqrt(variances)),
    )


def generate(n: int) -> Blocks:
    """Rows that are not yet scaled, and their labels. Fewer rows are a prefix of more."""
    signs, classes, features = np.random.default_rng(0).spawn(3)
    model = latent_model(signs)
    for start in range(0, n, size := block_rows(FEATURES)):
        labels = np.where(classes.random(min(size, n - start)) < 0.5, 1, -1)
        noise = features.standard_normal((labels.size, FEATURES))
        latent = model.mean + labels[:, None] * model.shift + noise * model.deviation
        yield scipy.fft.idct(latent, norm="ortho"), labels

"""Seeded data with correlated features and noisy labels."""

import numpy as np
import scipy

from catalyst_exp.datasets.settings import Blocks, block_rows

LABEL_NOISE = 0.4  # relative to the spread of the true scores


def generate(n: int, p: int, conditioning: float, seed: int, threshold: float | None = 0.0) -> Blocks:
    """Gaussian rows whose covariance falls by a power law from 1 to 1/`conditioning`.

    A `threshold` above zero makes the positive class rarer. The rows then share a mean, so that a
    classifier without an intercept can still find it. With None, the noisy scores are real targets.
    Fewer rows are a prefix of more.
    """
    model, features, noise = np.random.default_rng(seed).spawn(3)
    scales = np.arange(1, p + 1) ** (-np.log(conditioning) / (2 * np.log(max(p, 2))))
    weights, mixing = model.standard_normal(p), model.choice([-1.0, 1.0], p)
    weights /= np.linalg.norm(weights * scales)
    for start in range(0, n, block_rows(p)):
        latent = features.standard_normal((min(block_rows(p), n - start), p)) * scales
        scores = latent @ weights + LABEL_NOISE * noise.standard_normal(len(latent))
        latent[:, -1] += (threshold or 0.0) * np.linalg.norm(scales) / 3
        labels = scores if threshold is None else np.where(scores > threshold, 1, -1)
        # An orthogonal transform spreads each direction over all features, at O(p log p) a row.
        yield scipy.fft.idct(latent, norm="ortho") * mixing, labels

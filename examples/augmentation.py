"""
Data augmentation
=================

Training on randomly perturbed samples is the paper's own motive. Here each image of a digit is shifted at random,
by up to a pixel, whenever it is read. The objective F is the mean loss over all the shifts.

There are only nine shifts, so F and its minimum can be computed, and the curves show the true gap. The methods see
one shift at a time. The *pooled anchor* averages all the noisy passes so far, and so comes near the *noise limit*,
which is the least gap that this many noisy passes allow.
"""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import shift
from scipy.special import expit
from sklearn.datasets import load_digits

import catalyst_exp as ce

digits = load_digits()
is_kept = np.isin(digits.target, [3, 8])
images, y, mu = digits.images[is_kept] / 64, np.where(digits.target[is_kept] == 8, 1, -1), 3e-3
copies = [shift(images, (0, *move), order=0).reshape(len(y), -1) for move in product((-1, 0, 1), repeat=2)]


def gradient(x, i, rng):
    """Of the logistic loss of image i under a random shift. The noise must come from rng."""
    a = y[i] * copies[rng.integers(9)][i]
    return mu * x - expit(-a @ x) * a


# A problem with every shifted copy gives the true F. The methods step with `gradient` alone.
every = ce.LinearProblem(np.vstack(copies), np.tile(y, 9), mu=mu)
truth = {"value": every.objective, "exact_gradient": every.exact_gradient}
augmented = ce.FiniteSumProblem(gradient, n=len(y), dimension=64, smoothness=every.smoothness, mu=mu, **truth)
optimum, limit = ce.find_optimum(every).value, ce.noise_limit(augmented, accuracy=0.1)

methods = {"SVRG": ce.SVRG(), "SVRG, decaying step": ce.SVRG(decay=True), "SVRG, pooled": ce.SVRG(anchor="pooled")}
traces = {name: ce.solve(augmented, method, passes=40).trace for name, method in methods.items()}

# %%
# Each curve is one run. The limit is about the mean of many, so a single run may dip below it.
for name, trace in traces.items():
    gaps = trace.objective - optimum
    print(f"{name}: {gaps[-1] * trace.passes[-1] / limit:.1f} times the noise limit")
    plt.semilogy(trace.passes, gaps, label=name)

passes = np.arange(1, 41)
plt.semilogy(passes, limit / passes, "k--", label="noise limit")
plt.gca().set(xlabel="passes", ylabel="F − F*")
plt.legend()
plt.show()

"""The figures of a path and of a cross-validation. matplotlib is loaded only to draw one."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from catalyst_exp.arrays import Array, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED = 10  # features, which is as many as the default palette has colours


class ScoreCurve(NamedTuple):
    label: str
    alphas: Vector
    means: Vector
    errors: Vector


def _over_alphas(ax: "Axes | None", alphas: Vector, ylabel: str) -> "Axes":
    import matplotlib.pyplot as plt

    ax = ax or plt.subplots(layout="constrained")[1]
    if alphas.min() > 0:
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=alphas[alphas > 0].min(initial=1.0))
    ax.set(xlabel="alpha", ylabel=ylabel)
    return ax


def weights(alphas: Vector, coefs: Array, names: Array | None, ax: "Axes | None") -> "Axes":
    by_class = coefs.reshape(len(alphas), -1, coefs.shape[-1])
    has_many = by_class.shape[1] > 1
    lines = np.linalg.norm(by_class, axis=1) if has_many else by_class[:, 0]
    ax = _over_alphas(ax, alphas, "norm of a feature's weights" if has_many else "weight")
    sizes = np.abs(lines).max(axis=0)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    if (others := order[MOST_NAMED:]).size:  # as one line with breaks, since there may be a hundred thousand
        broken = np.vstack([lines[:, others], np.full(others.size, np.nan)]).T.ravel()
        xs = np.tile(np.append(alphas, np.nan), others.size)
        ax.plot(xs, broken, color="0.75", linewidth=0.6, label=f"{others.size} others")
    for j in order[:MOST_NAMED]:
        name = f"x{j}" if names is None else str(names[j]).replace("$", r"\$")
        ax.plot(alphas, lines[:, j], marker="o" if len(alphas) == 1 else None, label=f" {name}")  # or "_a" is hidden
    if order.size:
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def scores(curves: Iterable[ScoreCurve], chosen: tuple[float, float], ylabel: str, ax: "Axes | None") -> "Axes":
    """Draw held-out scores against alpha, and mark the `chosen` alpha and score."""
    curves = list(curves)
    ax = _over_alphas(ax, np.concatenate([curve.alphas for curve in curves]), ylabel)
    for label, alphas, means, errors in curves:
        (line,) = ax.plot(alphas, means, label=label)
        ax.fill_between(alphas, means - errors, means + errors, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.plot(*chosen, "ko", label=f"chosen: alpha = {chosen[0]:.3g}")
    ax.legend(fontsize="small", title="mean ± standard error", title_fontsize="small")
    return ax

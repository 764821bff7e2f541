"""`AdaptiveCatalyst(MISO())` on any convex model, against L-BFGS and the optimisers of deep learning."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, takewhile
from pathlib import Path
from typing import TypeAlias

import numpy as np
import torch
from prodigyopt import Prodigy
from schedulefree import AdamWScheduleFree
from scipy.optimize import minimize
from scipy.stats import gmean

import catalyst_exp as ce
from benchmarks import models
from benchmarks.models import Model
from benchmarks.timing import show
from catalyst_exp.arrays import Vector

Curve: TypeAlias = list[tuple[float, float]]  # passes and relative gaps
Build: TypeAlias = Callable[[list[torch.Tensor]], torch.optim.Optimizer]

SEEDS, GAP, BUDGET, MOST_PASSES = (0, 1, 2), 1e-6, 40, 1000
TUNING_SEED = 3


def _gap(model: Model, x: Vector) -> float:
    gap = model.objective(x)[0] / model.least - 1
    return max(gap, 1e-15) if gap < math.inf else math.inf


def _passes_to_stay(curve: Curve) -> float:
    below = list(takewhile(lambda point: point[1] <= GAP, reversed(curve)))
    return below[-1][0] if below else math.inf


def _catalyst(model: Model, seed: int) -> Curve:
    """It goes on for 40 passes at least, and to a tenth of the gap, so that a rebound would show."""
    model.samples_read, curve = 0, Curve()
    for point in ce.iterate(model.problem(seed), ce.AdaptiveCatalyst(ce.MISO()), seed=seed):
        curve.append((passes := model.samples_read / model.n, _gap(model, point.x)))
        if passes >= MOST_PASSES or (passes >= BUDGET and (model.noisy or curve[-1][1] < GAP / 10)):
            break
    return curve


def _lbfgs_passes(model: Model) -> float:
    """To the first evaluation within the gap, even one that its line search rejects."""
    gaps = []

    def objective(x: Vector) -> tuple[float, Vector]:
        value, gradient = model.objective(x)
        gaps.append(value / model.least - 1)
        return value, gradient

    def stop(_: Vector) -> None:
        if min(gaps) <= GAP:
            raise StopIteration

    options = {"maxfun": MOST_PASSES, "maxiter": MOST_PASSES, "ftol": 0, "gtol": 0}
    minimize(objective, np.zeros(model.dimension), jac=True, method="L-BFGS-B", callback=stop, options=options)
    return next((count for count, gap in enumerate(gaps, 1) if gap <= GAP), math.inf)


def _trained(model: Model, build: Build, seed: int) -> float:
    """The gap after shuffled epochs, in batches as large as ours. All but Schedule-Free have a step that falls to 0."""
    x, rng = torch.zeros(model.dimension, dtype=torch.float64), np.random.default_rng(seed)
    optimizer, batches, weights = build([x]), model.problem().n, x.numpy()
    (group,), is_schedule_free = optimizer.param_groups, isinstance(optimizer, AdamWScheduleFree)
    first_rate = group["lr"]
    getattr(optimizer, "train", int)()
    order = chain.from_iterable(np.array_split(rng.permutation(model.n), batches) for _ in range(BUDGET))
    for step, indices in enumerate(order):
        group["lr"] = first_rate * (1 if is_schedule_free else 1 - step / (BUDGET * batches))
        gradient = model.function(weights, indices, rng)[1] + model.mu * weights
        if not np.isfinite(gradient).all():
            return math.inf
        x.grad = torch.from_numpy(gradient)
        optimizer.step()
    getattr(optimizer, "eval", int)()
    return _gap(model, weights)


def _tuned(model: Model, kind: Callable[..., torch.optim.Optimizer]) -> Build:
    """On a seed of its own, over steps that are √10 apart, until the best has a worse one on each side."""
    gaps: dict[int, float] = {}
    wanted: Iterable[int] = range(-6, -2)
    while new := [power for power in wanted if power not in gaps and -24 <= power <= 4]:
        gaps |= {power: _trained(model, partial(kind, lr=10 ** (power / 2)), TUNING_SEED) for power in new}
        best = min(sorted(gaps), key=gaps.__getitem__)
        wanted = best - 1, best + 1
    return partial(kind, lr=10 ** (best / 2))


def _rivals(model: Model) -> list[float]:
    tuned = (_tuned(model, kind) for kind in (torch.optim.Adam, partial(torch.optim.SGD, momentum=0.9)))
    builds: list[Build] = [*tuned, Prodigy, AdamWScheduleFree]
    return [float(np.median([_trained(model, build, seed) for seed in SEEDS])) for build in builds]


def _shown(passes: float) -> str:
    return f"{passes:.0f}" if passes < math.inf else f"over {MOST_PASSES}"


def _rows(some: Iterable[Model]) -> Iterator[list[object]]:
    """Medians over the seeds. L-BFGS counts with its whole budget where it does not arrive."""
    fewer, lower = [], []
    for model in some:
        curves = [_catalyst(model, seed) for seed in SEEDS]
        gap = float(np.median([[gap for passes, gap in curve if passes <= BUDGET][-1] for curve in curves]))
        rivals, race = _rivals(model), ["", ""]
        if not model.noisy:
            ours, lbfgs = sorted(map(_passes_to_stay, curves)), _lbfgs_passes(model)
            race = [f"{_shown(ours[1])} ({_shown(ours[0])} to {_shown(ours[-1])})", _shown(lbfgs)]
            fewer += [min(lbfgs, MOST_PASSES) / ours[1]] * (model.name != models.EASY)
        lower.append(min(rivals) / gap)
        yield [model.name, *race, *(f"{one:.1e}" for one in (gap, *rivals)), f"{lower[-1]:.2g}"]
    passes = f"{gmean(fewer):.2g} times ours" if fewer else ""
    yield ["geometric mean, of the passes without the easy model", "", passes, *[""] * 5, f"{gmean(lower):.2g}"]


def main(table: Path | None) -> None:
    torch.set_num_threads(1)
    header = [
        "model",
        "passes to 1e-6",
        "L-BFGS",
        "gap after 40",
        "Adam",
        "SGD",
        "Prodigy",
        "Schedule-Free",
        "best/ours",
    ]
    with np.errstate(all="ignore"):
        show("Any convex model", header, _rows(models.without_noise(table)))
        show("Models that no constant was chosen on", header, _rows(models.held_out()))
        show("Under augmentation", header, _rows(models.under_noise()))

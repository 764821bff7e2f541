"""The comparison of tuned methods, `experiment=tuned`: its problems, its methods, and the settings that each may tune.

Every combination of a method's settings is tried on one seed. A grid whose best value lies at its edge is widened,
until none does. The best combination and the untuned method are then run on other seeds, which are the ones reported.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple, Self

from catalyst_exp.study.experiments import EVERY_MU, LOSSES, Curve, Row

COMPARISON = "tuned"  # its name among the figures
TUNING_SEED = 1_000_000  # beyond any that a count of seeds can include
# Each with its own config keys. On all of fashion-mnist's 60,000 rows the grid would take hours on two cores.
DATASETS: Mapping[str, Mapping[str, str]] = {"gene": {}, "fashion-mnist": {"dataset.rows": "6000"}}

_STEPS = tuple(f"{2.0**power:g}" for power in range(-14, 11))
# A stage's rate goes with √κ, so a factor of 4 here is as fine as one of 2 in the step.
_KAPPAS = (*(f"L/{4**power}n" for power in range(8, 0, -1)), "L/n", *(f"{4**power}L/n" for power in range(1, 6)))


class Axis(NamedTuple):
    """One setting of a grid: the values that it may take, in order, and the first and last that are tried."""

    key: str
    ladder: tuple[str, ...]
    first: str
    last: str

    @classmethod
    def either(cls, key: str, usual: str, other: str) -> Self:
        return cls(key, (usual, other), usual, other)

    @property
    def values(self) -> tuple[str, ...]:
        return self.ladder[self.ladder.index(self.first) : self.ladder.index(self.last) + 1]

    def around(self, best: str) -> Self:
        """Widen the axis to hold the values on both sides of the best, as far as the ladder has them."""
        place = self.ladder.index(best)
        first = min(self.ladder.index(self.first), max(place - 1, 0))
        last = max(self.ladder.index(self.last), min(place + 1, len(self.ladder) - 1))
        return self._replace(first=self.ladder[first], last=self.ladder[last])


def points(grid: tuple[Axis, ...]) -> list[dict[str, str]]:
    """Every combination of the grid's values, as config keys."""
    keys = [axis.key for axis in grid]
    return [dict(zip(keys, values, strict=True)) for values in itertools.product(*(axis.values for axis in grid))]


class Entry(NamedTuple):
    """A row of the table."""

    name: str
    curve: Curve
    needs_more: bool = False  # than the paper's oracle gives

    @property
    def overrides(self) -> dict[str, str]:
        """The config keys that ask for it untuned."""
        of_sgd = {"method.sampling": "shuffle", "method.horizon": "${passes}"}
        return self.curve.overrides[0] | (of_sgd if self.curve.method == "sgd" else {})

    def grid(self, delta: float) -> tuple[Axis, ...]:
        """The first grid to try. Catalyst's step is its inner method's, so that a stage keeps its n steps."""
        method, is_catalyst = self.curve.method, "cat-" in self.curve.method
        steps = ("0.125", "1") if delta else ("0.5", "4")
        axes = [Axis("method.inner.step_scale" if is_catalyst else "method.step_scale", _STEPS, *steps)]
        if method.endswith(("miso", "sdca")):
            axes.append(Axis.either("method.shuffle", "true", "false"))
        elif method not in ("lbfgs", "sgd") and self.curve.anchor != "pooled":  # which always shuffles
            axes.append(Axis.either("method.sampling", "uniform", "shuffle"))
        if is_catalyst:
            axes.append(Axis("method.kappa", _KAPPAS, "L/16n", "L/n"))
        if method == "cat-saga":
            axes.append(Axis.either("method.keep_table", "false", "true"))
        return tuple(axes)


def _entries(*methods: str, suffix: str = "") -> tuple[Entry, ...]:
    return tuple(Entry(method + suffix, Curve(method)) for method in methods)


WITHOUT_NOISE = (
    *_entries("svrg", "cat-svrg", "acc-svrg", "katyusha", "saga", "cat-saga", "miso", "cat-miso", "sdca", "lbfgs"),
    *_entries("adacat-svrg", "adacat-saga", "adacat-miso", "adacat-sdca"),
)
UNDER_NOISE = (
    *_entries("svrg", "cat-svrg", "acc-svrg", "saga", "cat-saga", "miso", "cat-miso", suffix="-d"),
    Entry("miso-d, tail average", Curve("miso", "tail")),
    Entry("sgd, shuffled, with a horizon", Curve("sgd")),
    *(Entry(f"{name}, pooled", Curve(name, anchor="pooled"), True) for name in ("svrg", "cat-svrg", "adacat-svrg")),
    Entry("lbfgs", Curve("lbfgs"), True),
)
REFUSING_NOISE = "Katyusha, SDCA, and adaptive Catalyst without the pooled anchor"

PROBLEMS = (
    *(Row(loss, mu, 0.0, ()) for loss in LOSSES for mu in EVERY_MU),
    *(Row("logistic", mu, delta, ()) for delta in (0.01, 0.1) for mu in EVERY_MU),
)


def entries(delta: float) -> tuple[Entry, ...]:
    return UNDER_NOISE if delta else WITHOUT_NOISE


TUNED_KEYS = frozenset(axis.key for entry in WITHOUT_NOISE for axis in entry.grid(0.0))

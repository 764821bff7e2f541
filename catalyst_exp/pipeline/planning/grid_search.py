"""The rounds of `experiment=tuned`, in which the results so far decide what is run next."""

from collections.abc import Callable
from dataclasses import dataclass

from catalyst_exp.pipeline.config.overrides import Overrides, bare
from catalyst_exp.report.tuning import Standing
from catalyst_exp.study.comparison import TUNING_SEED, Axis, points


@dataclass
class GridSearch:
    """For the best settings of one method on one problem. A setting that the command line gives is not searched."""

    untuned: Overrides
    grid: tuple[Axis, ...]

    def __post_init__(self) -> None:
        self.grid = tuple(axis for axis in self.grid if axis.key not in map(bare, self.untuned))

    def _trial(self, point: dict[str, str]) -> Overrides:
        return {**self.untuned, **point, "seeds": f"[{TUNING_SEED}]"}

    def trials(self) -> list[Overrides]:
        return [self._trial(point) for point in ({}, *points(self.grid))]

    def next_round(self, standing_of: Callable[[Overrides], Standing | None]) -> list[Overrides]:
        """The trials of a wider grid if the best lies at an edge, and otherwise the best on the reported seeds."""
        found = [(standing_of(self._trial(point)), point) for point in points(self.grid)]
        ranked = [(standing, point) for standing, point in found if standing]
        if not ranked:  # the method refuses the problem
            return []
        standing, best = min(ranked, key=lambda pair: pair[0])
        if (wider := tuple(axis.around(best[axis.key]) for axis in self.grid)) != self.grid:
            self.grid = wider
            return self.trials()
        untuned = standing_of(self._trial({}))
        return [] if untuned and untuned <= standing else [{**self.untuned, **best}]

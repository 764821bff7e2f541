"""Further numbers to record about the iterate, beside F."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import SettingError
from catalyst_exp.problems.base import Problem


def nonzeros(problem: Problem, x: Vector) -> int:
    """The weights that are not exactly zero. An intercept is no weight."""
    return int(np.count_nonzero(x[problem.penalised]))


BUILT_IN = {"nonzeros": nonzeros}


@dataclass(frozen=True)
class Metric:
    name: str
    source: str  # where its function is and the checksums of its files, so that an edit is noticed
    function: Callable[[Problem, Vector], object]

    def __call__(self, problem: Problem, x: Vector) -> float:
        """A run that has blown up must be stored as diverged, so the function never sees its last point."""
        if not np.isfinite(x).all():
            return math.nan
        value = self.function(problem, x.copy())
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = value.item()
        if not isinstance(value, Real):
            raise SettingError(
                f"the metric {self.name} must return one number, not a value of type {type(value).__name__}"
            )
        return float(value)

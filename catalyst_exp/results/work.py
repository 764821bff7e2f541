"""The one measure by which runs are compared: the work from which a run stays under a gap.

A run that touches a gap and rises above it again has not reached it.
"""

import math
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from catalyst_exp.arrays import Array

Columns: TypeAlias = Mapping[str, Array]  # of one run, with an entry for each evaluated epoch

LEAST_GAP = 1e-10  # at which runs are compared, in units of the size of F


def work_to(run: Columns, gap: float, unit: str) -> float:
    """The column `unit` at the evaluation from which the run never exceeds the gap. NaN if it ends above it."""
    above = np.flatnonzero(~(run["gap"] <= gap))
    arrival = above[-1] + 1 if above.size else 0
    return float(run[unit][arrival]) if arrival < run[unit].size else math.nan


def late_gaps(run: Columns, unit: str) -> Array:
    """The gaps in the last tenth of the run, as the column `unit` measures it."""
    return np.asarray(run["gap"][run[unit] >= 0.9 * run[unit][-1]])


def common_gap(runs: Iterable[Columns], unit: str, least: float) -> float:
    """The smallest gap that all the runs stay under for their last tenth, or `least` if that is larger."""
    return max([least, *(float(late_gaps(run, unit).max()) for run in runs)])

"""Reference curves to draw over ours."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from catalyst_exp.datasets.user_files.readers.delimited import read_columns
from catalyst_exp.drawing.replicates import Points
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import fold
from catalyst_exp.quoting import listing
from catalyst_exp.report.selection import Selection

ROWS = ("top", "bottom")


class Place(NamedTuple):
    figure: str
    row: str
    dataset: str


Reference: TypeAlias = dict[Place, dict[str, Points]]  # each panel's points, by method


def read_reference(path: Path) -> Reference:
    """A table of row, dataset, method, epoch and gap. Without a `figure` column it belongs to Figure 1."""
    if not path.is_file():
        raise DataError(f"--reference {path}: there is no such file")
    table = read_columns(path, ("row", "dataset", "method"), ("epoch", "gap"), optional=("figure",))
    numbers = [fold(figure).removeprefix("figure").strip() for figure in table.get("figure", "1" * len(table["row"]))]
    names = (map(fold, table[name]) for name in ("row", "dataset", "method"))
    pairs: dict[Place, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for number, row, dataset, method, epoch, gap in zip(numbers, *names, table["epoch"], table["gap"], strict=True):
        if row not in ROWS:
            raise DataError(f"{path}: the column row may hold only top and bottom, not {row}")
        pairs[Place(f"figure{number}", row, dataset)][method].append((epoch, gap))
    return {
        place: {method: Points(*np.array(sorted(found)).T) for method, found in methods.items()}
        for place, methods in pairs.items()
    }


def warn_of_unused(reference: Reference, figures: Mapping[str, list[list[Selection]]]) -> None:
    """Points are drawn only beside a curve of ours, so a misspelt name would lose them."""
    ours = {
        (Place(figure, row, panel.dataset), series.label.casefold())
        for figure, rows in figures.items()
        for row, panels in zip(ROWS, rows, strict=False)
        for panel in panels
        for series in panel.series
    }
    unused = [(place, method) for place in reference for method in reference[place] if (place, method) not in ours]
    if names := [f"{method} in {' '.join(place)}" for place, method in unused]:
        warnings.warn(f"these reference points match no curve, and are not drawn: {listing(names)}", stacklevel=2)

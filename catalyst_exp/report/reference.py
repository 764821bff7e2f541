"""Reference curves to draw over ours."""

from pathlib import Path

import pandas as pd

from catalyst_exp.datasets.labels import fold
from catalyst_exp.datasets.readers.table import read_columns
from catalyst_exp.errors import DataError

ROWS = ("top", "bottom")


def read_reference(path: Path) -> pd.DataFrame:
    """A table of row, dataset, method, epoch and gap. Without a `figure` column it belongs to Figure 1."""
    if not path.is_file():
        raise DataError(f"--reference {path}: there is no such file")
    table = pd.DataFrame(read_columns(path, ("row", "dataset", "method"), ("epoch", "gap"), optional=("figure",)))
    for name in table.select_dtypes(exclude="number"):
        table[name] = table[name].map(fold)
    if not table["row"].isin(ROWS).all():
        raise DataError(
            f"{path}: the column row may hold only top and bottom, not {(set(table['row']) - set(ROWS)).pop()}"
        )
    table["figure"] = (
        "figure" + table["figure"].str.removeprefix("figure").str.strip() if "figure" in table else "figure1"
    )
    return table.sort_values(["figure", "row", "dataset", "method", "epoch"], ignore_index=True)

"""From stored objectives to gaps, and to curves.csv."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from catalyst_exp.files import write_text
from catalyst_exp.results.records import Record

COLUMNS = ["dataset", "loss", "mu", "delta", "method", "seed", "epoch", "passes", "seconds", "objective", "gap"]
FURTHER = ["accuracy", "status", "epochs", "problem", "series"]


def optimal_values(records: Sequence[Record]) -> dict[str, float]:
    """F* for each problem: the solved one, or under `optimum=best_seen` the least value in any of its runs."""
    values: dict[str, float] = {}
    for record in records:
        solved, problem = record.optimum["value"], record.problem_id
        seen = float(np.nanmin(record.column("objective")))
        values[problem] = min(values.get(problem, math.inf), seen) if solved is None else solved
    return values


def tidy(records: Sequence[Record]) -> pd.DataFrame:
    """One row for each run and evaluated epoch. A setting that any run changed has a column of its own."""
    optimal, frames = optimal_values(records), []
    for record in records:
        objective = record.column("objective")
        values = [
            *(record.data["name"], record.problem["loss"], record.problem["mu"], record.problem["delta"]),
            *(record.method["label"], record.seed, record.column("epoch").astype(int)),
            *(record.column("passes"), record.column("seconds"), objective, objective - optimal[record.problem_id]),
            *(record.optimum["error"], record.status, record.method["epochs"], record.problem_id, record.series_id),
        ]
        changed = {key: str(value) for key, value in record.variant.items()}
        frames.append(pd.DataFrame(dict(zip(COLUMNS + FURTHER, values, strict=True)) | changed))
    if not frames:
        return pd.DataFrame(columns=COLUMNS + FURTHER)
    return pd.concat(frames).sort_values([*COLUMNS[:5], "series", "seed", "epoch"], ignore_index=True)


def _inert(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula, unless an apostrophe comes first."""
    if not (isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))):
        return cell
    try:
        float(cell)
    except ValueError:
        return f"'{cell}"
    return cell


def write_csv(path: Path, table: pd.DataFrame) -> None:
    text = {name: table[name].map(_inert) for name in table.select_dtypes(exclude="number")}
    write_text(path, table.assign(**text).to_csv(index=False, lineterminator="\n"))

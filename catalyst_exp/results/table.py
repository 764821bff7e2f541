"""From stored objectives to gaps, and to curves.csv."""

import csv
import io
import math
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import repeat
from pathlib import Path

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.files import locked, write_text
from catalyst_exp.results.optima import reconciled
from catalyst_exp.results.records import Record, further_columns, warn_of_mixed_metrics
from catalyst_exp.results.store import Store

COLUMNS = ["dataset", "loss", "mu", "delta", "method", "seed", "epoch", "passes", "seconds", "objective", "gap"]
FURTHER = ["accuracy", "status", "epochs", "problem", "series"]


def optimal_values(records: Sequence[Record]) -> dict[str, float]:
    """F* for each problem: the solved one, or under `optimum=best_seen` the least value in any of its runs."""
    values: dict[str, float] = {}
    for record in records:
        value, problem = record.header.optimum.value, record.identity.problem
        if value is None:
            value = min(values.get(problem, math.inf), float(np.nanmin(record.column("objective"))))
        values[problem] = value
    return values


def _escape_formula(cell: object) -> object:
    """A cell as text for a spreadsheet, which would run what begins like a formula unless an apostrophe leads."""
    if isinstance(cell, float) and math.isnan(cell):
        return ""
    if not (isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))):
        return cell
    try:
        float(cell)
    except ValueError:
        return f"'{cell}"
    return cell


def _line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(map(_escape_formula, cells))
    return text.getvalue().removesuffix("\r\n")


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    write_text(path, "".join(f"{_line(row)}\n" for row in rows))


def _names(record: Record) -> tuple[str, str, str, float, str]:
    run = record.header
    return run.data.name, run.loss, run.problem.mu, run.problem.delta, run.method.label


def _cells(numbers: Array) -> list[str]:
    """Each number with all its digits, and nothing for NaN. A list is formatted far more quickly than its entries."""
    return str(numbers.tolist())[1:-1].replace("nan", "").split(", ")


def _lines(
    record: Record, optimum: float, varied: Sequence[str], last: Sequence[object], further: Sequence[str]
) -> Iterator[str]:
    """A run's rows. The cells that they share are formatted once, since a study has over 10⁵ rows."""
    run, identity = record.header, record.identity
    before = _line([*_names(record), run.seed])
    changes = [str(run.variant.get(key, "")) for key in varied]
    after = _line([record.accuracy, run.status, run.method.epochs, identity.problem, identity.series, *changes, *last])
    epochs, passes, seconds, values = record.trace.T
    measured = map(_cells, (epochs.astype(int), passes, seconds, values, values - optimum))
    others = (_cells(record.column(name)) for name in further)
    return map(",".join, zip(repeat(before), *measured, repeat(after), *others))


def write_curves(folder: Path, records: Sequence[Record], packed: Container[str] = ()) -> None:
    """Write a row for each run and evaluated epoch. A setting that any run changed has a column of its own.

    `packed` are the IDs of the runs that come from a pack, where others are the folder's own.
    """
    records = reconciled(records)
    optimal, further = optimal_values(records), further_columns(records)
    warn_of_mixed_metrics(records)
    varied = list(dict.fromkeys(key for record in records for key in record.header.variant))
    lines = [_line([*COLUMNS, *FURTHER, *varied, *(["packed"] if packed else []), *further])]
    for record in sorted(records, key=lambda record: (_names(record), record.identity.series, record.header.seed)):
        last = [record.id in packed] if packed else []
        lines += _lines(record, optimal[record.identity.problem], varied, last, further)
    write_text(folder / "curves.csv", "\n".join([*lines, ""]))


def update_curves(store: Store, packed: Sequence[Record] = ()) -> list[Record]:
    """Rewrite curves.csv from the stored runs, which are returned, and any `packed` ones.

    The lock keeps an older view from overwriting a newer one.
    """
    with locked(store.folder / "curves.csv"):
        records = store.records()
        others = {record.id: record for record in packed if store.record(record.id) is None}
        write_curves(store.folder, [*records, *others.values()], others if records else ())
    return records

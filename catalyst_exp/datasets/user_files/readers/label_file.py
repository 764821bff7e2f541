"""Labels in a file of their own: an .npy, or text with one a line."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.preparation.labels import LABEL_NAMES
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.readers.arrays import as_labels
from catalyst_exp.datasets.user_files.readers.containers import as_array, contents
from catalyst_exp.datasets.user_files.readers.dialect import column, counts_up, find_delimiter, label_format, split
from catalyst_exp.datasets.user_files.readers.streams import reading, text_lines
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import PLAIN, NumberFormat, fold, is_number, is_text


class LabelFile(NamedTuple):
    labels: Array
    source: str
    numbers: NumberFormat


def _is_heading(first: str, others: list[str]) -> bool:
    classes = set(map(PLAIN.label, set(others)))
    stands_out = fold(first) in LABEL_NAMES or all(map(is_number, set(others))) or len(classes) == 2
    return is_text(first) and PLAIN.label(first) not in classes and stands_out


def read_labels(path: Path, settings: FileSettings) -> LabelFile:
    source = f"the file {path.name}"
    if path.suffix.lower() == ".npy":
        with reading(path), contents(path, "npy") as arrays:
            labels = as_labels(as_array(arrays["X"]), path)
        return LabelFile(labels, source, label_format(path, labels, settings.decimal))
    written = [line for line in text_lines(path, settings.encoding) if line.strip() and line[0] != "#"]
    with reading(path):
        rows = list(split(written, find_delimiter(written)))
    # R and pandas write row numbers under an empty heading.
    if {len(row.cells) for row in rows} == {2} and not rows[0].cells[0] and counts_up(column(rows[1:], 0)):
        labels, source = np.array(column(rows[1:], 1)), f"{source}, under its heading {rows[0].cells[1]}"
        return LabelFile(labels, source, label_format(path, labels, settings.decimal))
    lines = [line.strip().strip('"') for line in written]
    starts = [match[1] for line in lines if (match := re.match(r'"?(\d*)"?[,;\t ]"?\S', line))]
    if len(set(starts)) == len(lines) > 2 and (settings.decimal == "auto" or not all(map(is_number, lines))):
        unless = "; if they are numbers with a comma, set dataset.decimal" if all(map(is_number, lines)) else ""
        raise DataError(
            f"{path} has row numbers beside its labels: save it with one label a line, and no index{unless}"
        )
    if len(lines) > 2 and _is_heading(lines[0], lines[1:]):
        lines, source = lines[1:], f"{source}, under its heading {lines[0]}"
    return LabelFile(labels := np.array(lines), source, label_format(path, labels, settings.decimal))

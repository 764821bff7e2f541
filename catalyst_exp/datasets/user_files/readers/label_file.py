"""Labels in a file of their own: an .npy, or text with one a line."""

import re
from pathlib import Path

import numpy as np

from catalyst_exp.datasets.preparation.labels import LABEL_NAMES, canonical, fold
from catalyst_exp.datasets.user_files.readers.arrays import as_labels
from catalyst_exp.datasets.user_files.readers.cells import is_number, is_text
from catalyst_exp.datasets.user_files.readers.containers import as_array, contents
from catalyst_exp.datasets.user_files.readers.streams import reading, text_lines
from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array


def _is_heading(first: str, others: list[str]) -> bool:
    classes = set(map(canonical, set(others)))
    stands_out = fold(first) in LABEL_NAMES or all(map(is_number, set(others))) or len(classes) == 2
    return is_text(first) and canonical(first) not in classes and stands_out


def read_labels(path: Path, encoding: str | None) -> tuple[Array, str]:
    """The labels, and where they are from."""
    if path.suffix.lower() == ".npy":
        with reading(path), contents(path, "npy") as arrays:
            return as_labels(as_array(arrays["X"]), path), f"the file {path.name}"
    lines = [line.strip().strip('"') for line in text_lines(path, encoding) if line.strip() and line[0] != "#"]
    starts = [match[1] for line in lines if (match := re.match(r'"?(\d*)"?[,;\t ]"?\S', line))]
    if len(set(starts)) == len(lines) > 2:
        raise DataError(f"{path} has row numbers beside its labels: save it with one label a line, and no index")
    if len(lines) > 2 and _is_heading(lines[0], lines[1:]):
        return np.array(lines[1:]), f"the file {path.name}, under its heading {lines[0]}"
    return np.array(lines), f"the file {path.name}"

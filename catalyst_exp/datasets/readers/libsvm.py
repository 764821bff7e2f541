"""LIBSVM text, parsed by scikit-learn a block of lines at a time."""

import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from catalyst_exp.datasets.readers.streams import text_lines
from catalyst_exp.datasets.settings import Blocks, FileSettings, block_rows
from catalyst_exp.errors import DataError

Record = tuple[int, str, str]  # the line's number, its label and its index:value pairs


def _records(path: Path, settings: FileSettings) -> Iterator[Record]:
    for number, line in enumerate(text_lines(path, settings.encoding), 1):
        if words := line.partition("#")[0].split():
            if ":" in words[0]:
                raise DataError(f"{path}, line {number}: the label is missing before {words[0]}; put it first")
            yield number, words[0], " ".join(words[1:]).replace(",", ".")


def _parse(path: Path, records: list[Record]) -> Any:
    from sklearn.datasets import load_svmlight_file  # slow to import, and needed only here

    text = "".join(f"0 {pairs}\n" for _, _, pairs in records)
    try:
        X = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True)[0]
        fault = None if np.isfinite(X.data).all() else "a value is NaN or infinite"
    except (ValueError, OverflowError) as error:
        fault = str(error).rstrip(".")
    if fault is None:
        return X
    if len(records) > 1:
        for record in records:
            _parse(path, [record])
    raise DataError(
        f"{path}, line {records[0][0]}: {fault}; write index:value pairs with rising indices and finite values"
    )


def read_libsvm(path: Path, settings: FileSettings) -> Blocks:
    """Indices count from 1 unless a 0 appears."""
    records, parts, n, width, base = islice(_records(path, settings), settings.rows), [], 0, 0, 1
    while batch := list(islice(records, 256)):
        X = _parse(path, batch)
        n, width, base = n + len(batch), max(width, X.shape[1]), int(X.indices.min(initial=base))
        settings.check_size(path, n, width - base)
        parts.append((X, np.array([label for _, label, _ in batch])))
    for X, labels in parts:
        X.resize(X.shape[0], width)
        for start in range(0, len(labels), size := block_rows(width)):
            yield X[start : start + size].toarray()[:, base:], labels[start : start + size]

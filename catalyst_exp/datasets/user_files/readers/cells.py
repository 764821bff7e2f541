"""What one cell of a text table is: a number, a word or missing."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from catalyst_exp.datasets.preparation.labels import MISSING, fold

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([, \u00a0\u202f']\d{3})+(\.\d*)?")
_BOOLEANS = {"true": 1.0, "false": 0.0}
SWAP_MARKS = str.maketrans(",.", ".,")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(text := fold(cell)) is not None or text in _BOOLEANS


def is_missing(cell: str) -> bool:
    return fold(cell) in MISSING


def is_text(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell) or _THOUSANDS.fullmatch(cell.strip().replace(",", ".")))


def is_whole(cell: str) -> bool:
    return cell.strip().isdecimal()


def counts_up(cells: Sequence[str]) -> bool:
    return all(map(is_whole, cells)) and all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def to_number(cell: str, *, comma: bool, mark_is_given: bool) -> float:
    """NaN for a missing cell, and ValueError for one that is no number under this decimal mark."""
    text = cell.strip().translate(SWAP_MARKS) if comma else cell.strip()
    # A lone 52,000 counts as thousands only once the user has named the decimal mark.
    if _THOUSANDS.fullmatch(text) and (mark_is_given or not re.fullmatch(r"[-+]?\d+,\d+", text)):
        return float(re.sub(r"[^-+\d.]", "", text))
    try:
        return float(text.replace("_", "?"))  # Python alone reads 1_0 as ten
    except ValueError:
        if is_missing(cell):
            return math.nan
        if fold(cell) in _BOOLEANS:
            return _BOOLEANS[fold(cell)]
        raise

"""From any labels to ±1, or to real targets."""

import math
import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array
from catalyst_exp.quoting import listing, setting

MISSING = frozenset({"", "na", "n/a", "nan", "#n/a", "?", "null", "<na>", "inf", "-inf"})
LABEL_NAMES = ("label", "labels", "y", "class", "target", "outcome")
_MANY_CLASSES = 10
_LIST = re.compile(r"\d+(,\d+)+")


def fold(text: object) -> str:
    """A name or label without its letter case and stray spaces."""
    return " ".join((text.decode(errors="replace") if isinstance(text, bytes) else str(text)).split()).casefold()


def canonical(label: object) -> float | str:
    """One value for all spellings of a label: 1, +1, 1.0 and 1,0 agree, and so do " Yes" and "yes"."""
    text = fold(label)
    try:
        number = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return text
    return number if math.isfinite(number) else "nan"


def _plain(value: float | str) -> int | float | str:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def show_counts(counts: Mapping[float | str, int]) -> str:
    return listing([f"{_plain(value) if value != '' else 'empty'} ({count})" for value, count in counts.items()])


def are_missing(labels: Array) -> Array:
    if labels.dtype.kind in "biuf":
        return np.asarray(~np.isfinite(labels))
    spellings, which = np.unique(labels, return_inverse=True)
    return np.array([canonical(spelling) in MISSING for spelling in spellings.tolist()], bool)[which]


def _refuse_lists(spellings: list[str], where: object) -> None:
    """1,2 could be the number 1.2, but not beside a label 1 or 2."""
    for spelling in filter(_LIST.fullmatch, spellings):
        parts = spelling.split(",")
        if len(parts) > 2 or (int(parts[1]) != 0 and set(parts) & set(spellings)):
            raise DataError(f"{where} is multi-label, with labels like {spelling}: save it with one label for each row")


def signs(labels: Array, positive: object, where: object) -> tuple[Array, str]:
    """+1 for the class `positive`, by default the later of two in sorted order, and −1 for the rest; and an account."""
    if (missing := are_missing(labels)).any():
        raise DataError(f"{where}: row {missing.argmax() + 1} has no label; fill it in or remove the row")
    spellings, which = np.unique(labels, return_inverse=True)
    _refuse_lists(list(map(fold, spellings.tolist())), where)
    values, counts = [canonical(spelling) for spelling in spellings.tolist()], Counter[float | str]()
    for value, count in zip(values, np.bincount(which).tolist(), strict=True):
        counts[value] += count
    classes = {value: counts[value] for value in sorted(counts, key=lambda value: (isinstance(value, str), value))}
    if len(classes) < 2:
        only = _plain(next(iter(classes)))
        raise DataError(
            f"{where}: every label is {only}, but two classes are needed; check dataset.label and dataset.rows"
        )
    example = setting("dataset.positive", _plain(counts.most_common(1)[0][0]))
    if positive is None and len(classes) > 2:
        raise DataError(
            f"{where}: the labels have {len(classes)} classes, {show_counts(classes)}; correct any stray one, "
            f"set one against the rest with {example} or the like, or name another column in dataset.label"
            + "; for real targets use loss=squared"
            * (len(classes) > _MANY_CLASSES and are_numbers(labels))
        )
    chosen = list(classes)[-1] if positive is None else canonical(positive)
    if chosen not in classes:
        raise DataError(f"{where}: no label is '{positive}', only {show_counts(classes)}; use {example} or the like")
    rest = {value: count for value, count in classes.items() if value != chosen}
    account = f"positive class: {show_counts({chosen: classes[chosen]})}, against {show_counts(rest)}"
    return np.array([1.0 if value == chosen else -1.0 for value in values])[which], account


def are_numbers(labels: Array) -> bool:
    """Unless most are words, which are then classes. A stray word among numbers is for `targets` to name."""
    return 2 * sum(isinstance(canonical(label), float) for label in labels[:200].tolist()) > len(labels[:200])


def targets(labels: Array, where: object) -> tuple[Array, str]:
    """The labels as real numbers, and an account."""
    values = labels.tolist() if labels.dtype.kind in "biuf" else list(map(canonical, labels.tolist()))
    if words := [row for row, value in enumerate(values) if isinstance(value, str)]:
        raise DataError(f"{where}: row {words[0] + 1} has the target '{values[words[0]]}', which is not a number")
    y = np.array(values, float)
    return y, f"real targets, from {y.min():g} to {y.max():g}, with mean {y.mean():g}"

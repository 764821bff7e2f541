"""From any labels to ±1."""

import math

import numpy as np

from catalyst_exp.errors import DataError
from catalyst_exp.kernels.simd import Array

MISSING = frozenset({"", "na", "n/a", "nan", "#n/a", "?", "null", "<na>", "inf", "-inf"})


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


def signs(labels: Array, positive: object, where: object) -> Array:
    """+1 for the class `positive`, by default the later of two in sorted order, and −1 for the rest."""
    spellings, which = np.unique(labels, return_inverse=True)
    values = [canonical(spelling) for spelling in spellings.tolist()]
    if (missing := np.array([value in MISSING for value in values])[which]).any():
        raise DataError(f"{where}: row {missing.argmax() + 1} has no label; fill it in or remove the row")
    classes = sorted(set(values), key=lambda value: (isinstance(value, str), value))
    shown = ", ".join(f"{c:g}" if isinstance(c, float) else c for c in classes[:10]) + (", …" * (len(classes) > 10))
    if len(classes) < 2:
        raise DataError(
            f"{where}: every label is {shown}, but two classes are needed; check dataset.label and dataset.rows"
        )
    if positive is None and len(classes) > 2:
        raise DataError(
            f"{where}: the labels have {len(classes)} classes ({shown}); set one against the rest with "
            "dataset.positive, or name another column with dataset.label"
        )
    chosen = classes[-1] if positive is None else canonical(positive)
    if chosen not in classes:
        raise DataError(f"{where}: dataset.positive={positive} is not among the labels: use one of {shown}")
    return np.array([1.0 if value == chosen else -1.0 for value in values])[which]

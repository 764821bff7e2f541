"""From labels to ±1, class numbers or real targets. Labels are numbers, or objects that are each a `Label`."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.settings import MOST_CLASSES
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import PLAIN, Label, label_order, look_alikes, tidy
from catalyst_exp.quoting import listing, setting

LABEL_NAMES = ("label", "labels", "y", "class", "target", "outcome")
_MANY_CLASSES = 10


def spelt(label: Label) -> int | float | str:
    """A whole number without its .0."""
    return int(label) if isinstance(label, float) and label.is_integer() and abs(label) < 1e15 else label


def show_counts(counts: Mapping[Label, int]) -> str:
    return listing([f"{spelt(value) if value != '' else 'empty'} ({count})" for value, count in counts.items()])


def are_missing(labels: Array) -> Array:
    return np.asarray(labels == "" if labels.dtype.hasobject else ~np.isfinite(labels), bool)


def _values(labels: Array) -> list[Label]:
    if labels.dtype.hasobject:
        return list(labels)
    numbers, which = np.unique(labels, return_inverse=True)
    return list(np.array([PLAIN.label(number) for number in numbers.tolist()], object)[which])


def _classes(labels: Array, where: object) -> tuple[list[Label], dict[Label, int]]:
    """Each row's label, and the size of each class in sorted order."""
    if (missing := are_missing(labels)).any():
        raise DataError(f"{where}: row {missing.argmax() + 1} has no label; fill it in or remove the row")
    counts = Counter(values := _values(labels))
    if len(counts) < 2:
        advice = "check dataset.label and dataset.rows"
        raise DataError(f"{where}: every label is {spelt(values[0])}, but two classes are needed; {advice}")
    return values, {value: counts[value] for value in sorted(counts, key=label_order)}


def class_names(labels: Array) -> tuple[str, ...]:
    return tuple(str(spelt(value)) for value in sorted(set(_values(labels)), key=label_order))


def class_numbers(labels: Array, most: int, where: object) -> tuple[Array, str]:
    """Each class's place in sorted order, from 0, and an account."""
    values, classes = _classes(labels, where)
    are_mostly_alone = len(classes) > max(2 * _MANY_CLASSES, len(values) / 2) and most == MOST_CLASSES
    if len(classes) > most or are_mostly_alone:
        instead = "for real targets use loss=squared, or " if are_numbers(labels) else ""
        raise DataError(
            f"{where}: {len(values)} labels have {len(classes)} values, as a number or an ID would; {instead}name "
            f"another column in dataset.label, or if they are classes set dataset.max_classes={len(classes)}"
        )
    numbers = {value: float(number) for number, value in enumerate(classes)}
    account = f"{len(classes)} classes: {show_counts(classes)}"
    if alike := [" and ".join(group) for group in look_alikes(map(str, classes))]:
        account += f"; warning: some look alike, and are kept apart: {listing(alike, most=3, joint='; ')}"
    if alone := [str(spelt(value)) for value, count in classes.items() if count == 1]:
        account += f"; warning: only one row has the label {listing(alone, most=5)}, which may be a slip"
    return np.array([numbers[value] for value in values]), account


def signs(labels: Array, positive: object, where: object) -> tuple[Array, str]:
    """+1 for the class `positive`, by default the later of two in sorted order, and −1 for the rest; and an account."""
    values, classes = _classes(labels, where)
    example = setting("dataset.positive", spelt(Counter(values).most_common(1)[0][0]))
    if positive is None and len(classes) > 2:
        may_be_targets = len(classes) > _MANY_CLASSES and are_numbers(labels)
        regression = "; for real targets use loss=squared" if may_be_targets else ""
        raise DataError(
            f"{where}: the labels have {len(classes)} classes, {show_counts(classes)}; correct any stray one, "
            "fit them all with loss=multinomial, "
            f"set one against the rest with {example} or the like, or name another column in dataset.label{regression}"
        )
    chosen = list(classes)[-1] if positive is None else _find_class(positive, classes)
    if chosen not in classes:
        raise DataError(f"{where}: no label is '{positive}', only {show_counts(classes)}; use {example} or the like")
    rest = {value: count for value, count in classes.items() if value != chosen}
    account = f"positive class: {show_counts({chosen: classes[chosen]})}, against {show_counts(rest)}"
    return np.array([1.0 if value == chosen else -1.0 for value in values]), account


def refuse_unseen(labels: Array, training: Array, where: object) -> None:
    """Such a test label would count against the positive class, whatever it means."""
    known = Counter(_values(training))
    if unseen := Counter(value for value in _values(labels) if value not in known):
        raise DataError(
            f"{where} has labels that the training rows lack: {show_counts(unseen)}. "
            f"Those have {show_counts(known)}; spell them alike, or remove those test rows"
        )


def encoded_like(labels: Array, training: Array, encoded: Array) -> Array:
    """As the training rows' labels were. One that they lack is not the positive class."""
    codes = dict(zip(_values(training), encoded.tolist(), strict=True))
    return np.array([codes.get(value, -1.0) for value in _values(labels)])


def _find_class(wanted: object, classes: Mapping[Label, int]) -> Label:
    """A number may be given with either decimal mark, whichever the file has."""
    readings = tidy(wanted), PLAIN.label(wanted), PLAIN._replace(comma=True).label(wanted)
    return next((label for label in readings if label in classes), readings[-1])


def are_numbers(labels: Array) -> bool:
    """Unless most are words, which are then classes. A stray word among numbers is for `targets` to name."""
    return 2 * sum(isinstance(value, float) for value in _values(labels)) > len(labels)


def targets(labels: Array, where: object) -> tuple[Array, str]:
    """The labels as real numbers, and an account."""
    if labels.dtype.hasobject and (words := [row for row, value in enumerate(labels) if isinstance(value, str)]):
        raise DataError(f"{where}: row {words[0] + 1} has the target '{labels[words[0]]}', which is not a number")
    y = np.array(labels, float)
    return y, f"real targets, from {y.min():g} to {y.max():g}, with mean {y.mean():g}"

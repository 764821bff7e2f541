"""From labels to ±1, class numbers or real targets. Labels are numbers, or objects that are each a `Label`."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import groupby

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.settings import MOST_CLASSES, FileSettings
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import PLAIN, Label, NumberFormat, fold, is_number, is_text, label_order, look_alikes, tidy
from catalyst_exp.quoting import listing, setting

_LIST = re.compile(r"\d+(,\d+)+")
LABEL_NAMES = ("label", "labels", "y", "class", "target", "outcome")
_MANY_CLASSES = 10


class LabelParser:
    """Parses a block of labels at a time, into the form that `preparation.labels` takes."""

    def __init__(self, where: object, numbers: NumberFormat, settings: FileSettings) -> None:
        self._where, self._numbers, self._settings = where, numbers, settings
        self._spellings: set[str] = set()

    def __call__(self, labels: Array) -> Array:
        if labels.dtype.kind in "biuf":
            return labels
        distinct, which = np.unique(labels, return_inverse=True)
        spellings = list(map(tidy, distinct.tolist()))
        values = list(map(self._numbers.label, spellings))
        if self._settings.real_targets:
            self._refuse_other_marks([value for value in values if isinstance(value, str)])
        else:
            self._spellings.update(spellings)
        if self._settings.case_sensitive:
            values = [
                text if isinstance(one, str) and one else one for text, one in zip(spellings, values, strict=True)
            ]
        return np.asarray(np.array(values, object)[which])

    def warnings(self) -> list[str]:
        words = sorted(filter(is_text, self._spellings), key=lambda word: (fold(word), word))
        merged = [" and ".join(group) for _, same in groupby(words, fold) if len(group := list(same)) > 1]
        if self._settings.case_sensitive or not merged:
            return []
        advice = "to keep them apart, set dataset.case_sensitive=true"
        return [f"warning: labels that differ only in case are one class ({listing(merged, joint='; ')}); {advice}"]

    def _refuse_other_marks(self, words: list[str]) -> None:
        for word in (word for word in words if is_number(word) and not word.isalpha()):
            advice = f"if it has a separator of thousands, say {setting('dataset.decimal', self._numbers.mark)}"
            raise DataError(
                f"{self._where}: the target {word} does not fit the decimal {self._numbers.mark}; "
                + ("correct it" if self._numbers.is_given else f"correct it or, {advice}")
            )

    def refuse_lists(self) -> None:
        """Refuse a list of labels. 1,2 could be the number 1.2, but not beside a label 1 or 2."""
        for spelling in filter(_LIST.fullmatch, sorted(self._spellings)):
            parts = spelling.split(",")
            if len(parts) > 2 or (int(parts[1]) != 0 and set(parts) & self._spellings):
                advice = "save it with one label for each row"
                raise DataError(f"{self._where} is multi-label, with labels like {spelling}: {advice}")


def spelt(label: Label) -> int | float | str:
    """The label as it is shown, which for a whole number is without its .0."""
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
    """Refuse a test label that training lacks. It would count against the positive class, whatever it means."""
    known = Counter(_values(training))
    if unseen := Counter(value for value in _values(labels) if value not in known):
        raise DataError(
            f"{where} has labels that the training rows lack: {show_counts(unseen)}. "
            f"Those have {show_counts(known)}; spell them alike, or remove those test rows"
        )


def encoded_like(labels: Array, training: Array, encoded: Array) -> Array:
    """Encode labels as the training rows' were. One that they lack is not the positive class."""
    codes = dict(zip(_values(training), encoded.tolist(), strict=True))
    return np.array([codes.get(value, -1.0) for value in _values(labels)])


def _find_class(wanted: object, classes: Mapping[Label, int]) -> Label:
    """The class that the user means. A number may have either decimal mark, whichever the file has."""
    readings = tidy(wanted), PLAIN.label(wanted), PLAIN._replace(comma=True).label(wanted)
    return next((label for label in readings if label in classes), readings[-1])


def are_numbers(labels: Array) -> bool:
    """Whether these are real targets, and not mostly words. A stray word among numbers is for `targets` to name."""
    return 2 * sum(isinstance(value, float) for value in _values(labels)) > len(labels)


def targets(labels: Array, where: object) -> tuple[Array, str]:
    """The labels as real numbers, and an account."""
    if labels.dtype.hasobject and (words := [row for row, value in enumerate(labels) if isinstance(value, str)]):
        raise DataError(f"{where}: row {words[0] + 1} has the target '{labels[words[0]]}', which is not a number")
    y = np.array(labels, float)
    return y, f"real targets, from {y.min():g} to {y.max():g}, with mean {y.mean():g}"

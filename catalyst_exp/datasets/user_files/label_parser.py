"""Labels that a file holds as text, parsed by the same rules as its other numbers."""

import re

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import NumberFormat, fold, is_number
from catalyst_exp.quoting import setting

_LIST = re.compile(r"\d+(,\d+)+")


class LabelParser:
    """Parses a block of labels at a time, into the form that `preparation.labels` takes."""

    def __init__(self, where: object, numbers: NumberFormat, *, are_targets: bool) -> None:
        self._where, self._numbers, self._are_targets = where, numbers, are_targets
        self._spellings: set[str] = set()

    def __call__(self, labels: Array) -> Array:
        if labels.dtype.kind in "biuf":
            return labels
        distinct, which = np.unique(labels, return_inverse=True)
        spellings = list(map(fold, distinct.tolist()))
        values = list(map(self._numbers.label, spellings))
        if self._are_targets:
            self._refuse_other_marks([value for value in values if isinstance(value, str)])
        else:
            self._spellings.update(spellings)
        return np.asarray(np.array(values, object)[which])

    def _refuse_other_marks(self, words: list[str]) -> None:
        for word in (word for word in words if is_number(word) and not word.isalpha()):
            advice = f"if it has a separator of thousands, say {setting('dataset.decimal', self._numbers.mark)}"
            raise DataError(
                f"{self._where}: the target {word} does not fit the decimal {self._numbers.mark}; "
                + ("correct it" if self._numbers.is_given else f"correct it or, {advice}")
            )

    def refuse_lists(self) -> None:
        """1,2 could be the number 1.2, but not beside a label 1 or 2."""
        for spelling in filter(_LIST.fullmatch, sorted(self._spellings)):
            parts = spelling.split(",")
            if len(parts) > 2 or (int(parts[1]) != 0 and set(parts) & self._spellings):
                advice = "save it with one label for each row"
                raise DataError(f"{self._where} is multi-label, with labels like {spelling}: {advice}")

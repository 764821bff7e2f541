"""Labels that a file holds as text, parsed by the same rules as its other numbers."""

import re
from itertools import groupby

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import NumberFormat, fold, is_number, is_text, tidy
from catalyst_exp.quoting import listing, setting

_LIST = re.compile(r"\d+(,\d+)+")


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
        """1,2 could be the number 1.2, but not beside a label 1 or 2."""
        for spelling in filter(_LIST.fullmatch, sorted(self._spellings)):
            parts = spelling.split(",")
            if len(parts) > 2 or (int(parts[1]) != 0 and set(parts) & self._spellings):
                advice = "save it with one label for each row"
                raise DataError(f"{self._where} is multi-label, with labels like {spelling}: {advice}")

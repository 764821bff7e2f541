"""Numbers and labels as people write them. The library and every reader of text go through here."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import NamedTuple, TypeAlias

Label: TypeAlias = float | str  # a finite number, or a folded word

MISSING = frozenset({"", "na", "n/a", "nan", "#n/a", "?", "null", "<na>", "inf", "-inf"})
SWAP_MARKS = str.maketrans(",.", ".,")
_BOOLEANS = {"true": 1.0, "false": 0.0}
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([, \u00a0\u202f']\d{3})+(\.\d*)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def tidy(text: object) -> str:
    """A name or label without stray spaces, and with one encoding of each accent."""
    words = (text.decode(errors="replace") if isinstance(text, bytes) else str(text)).split()
    return unicodedata.normalize("NFC", " ".join(words)).replace("\N{MINUS SIGN}", "-")


def fold(text: object) -> str:
    """The tidy text without its letter case."""
    return unicodedata.normalize("NFC", tidy(text).casefold())


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return _NUMBER.fullmatch(text := fold(cell)) is not None or text in _BOOLEANS


def is_missing(cell: str) -> bool:
    return fold(cell) in MISSING


def is_text(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell) or _THOUSANDS.fullmatch(cell.strip().replace(",", ".")))


def is_whole(cell: str) -> bool:
    return cell.strip().isdecimal()


def is_ambiguous(cell: str) -> bool:
    """Whether its one mark could be a decimal mark or a separator of thousands, as in 1,234."""
    return _AMBIGUOUS.fullmatch(cell.strip()) is not None


class NumberFormat(NamedTuple):
    comma: bool = False  # as the decimal mark
    is_given: bool = False  # by the user, and not inferred

    @classmethod
    def infer(cls, cells: Iterable[str]) -> "NumberFormat | None":
        """The format of most numbers that show their decimal mark. None if no number does."""
        marked = [cell for cell in cells if ("," in cell or "." in cell) and is_number(cell) and not is_ambiguous(cell)]
        commas = sum(cell.rfind(",") > cell.rfind(".") for cell in marked)
        return cls(comma=2 * commas > len(marked)) if marked else None

    @property
    def mark(self) -> str:
        return "comma" if self.comma else "point"

    def number(self, cell: str) -> float:
        """The cell's value: NaN if it is missing, and ValueError if it is no number under this decimal mark."""
        text = cell.strip().translate(SWAP_MARKS) if self.comma else cell.strip()
        # A lone 52,000 counts as thousands only once the user has named the decimal mark.
        if _THOUSANDS.fullmatch(text) and (self.is_given or not re.fullmatch(r"[-+]?\d+,\d+", text)):
            return float(re.sub(r"[^-+\d.]", "", text))
        try:
            return float(text.replace("_", "?"))  # Python alone reads 1_0 as ten
        except ValueError:
            if is_missing(cell):
                return math.nan
            if fold(cell) in _BOOLEANS:
                return _BOOLEANS[fold(cell)]
            raise

    def label(self, spelling: object) -> Label:
        """One value for all spellings of a label: 1, +1 and 1.0 agree, and so do " Yes" and "yes". "" if missing."""
        text = fold(spelling)
        try:
            number = self.number(text)
        except ValueError:
            return text
        return text if text in _BOOLEANS else number if math.isfinite(number) else ""


PLAIN = NumberFormat()


def either_label(spelling: object) -> Label:
    """A label whose number may have either decimal mark, for use before the file's is known."""
    label = PLAIN.label(spelling)
    return NumberFormat(comma=True).label(spelling) if isinstance(label, str) and is_number(label) else label


def label_order(label: Label) -> tuple[bool, Label]:
    """A sort key: numbers by value, and then words by alphabet. Of two classes, the later is the positive one."""
    return isinstance(label, str), label


def _likeness(text: str) -> object:
    """A key that is equal for texts that may be slips for one another."""
    bare = fold(unicodedata.normalize("NFKC", text)).replace(" ", "").removesuffix(".")
    with suppress(InvalidOperation):
        return Decimal(bare) if Decimal(bare).is_finite() else bare
    return bare


def look_alikes(texts: Iterable[str]) -> list[list[str]]:
    groups = defaultdict(list)
    for text in texts:
        groups[_likeness(text)].append(text)
    return [group for group in groups.values() if len(group) > 1]

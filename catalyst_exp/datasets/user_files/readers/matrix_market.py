"""MatrixMarket, read by SciPy once every line has been checked.

SciPy stops a number at the first character that it does not expect, and fills up a file that was cut short.
"""

import io
import re
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any, NamedTuple

import scipy

from catalyst_exp.datasets.user_files.readers.streams import open_binary, text_lines
from catalyst_exp.errors import DataError

_WHOLE, _REAL = r"[-+]?\d+", r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"
_VALUES = {"integer": [_WHOLE], "unsigned-integer": [_WHOLE], "pattern": [], "complex": [_REAL, _REAL]}


class Header(NamedTuple):
    rows: int
    columns: int
    entries: int
    layout: str
    field: str
    symmetry: str

    @property
    def lines(self) -> int:
        """The number of lines of entries. An array with a symmetry lists one triangle."""
        if self.layout == "coordinate" or self.symmetry == "general":
            return self.entries
        return self.rows * (self.rows + (-1 if self.symmetry == "skew-symmetric" else 1)) // 2


def read_header(path: Path) -> Header:
    with open_binary(path) as file:
        return Header(*scipy.io.mminfo(io.BytesIO(file.read(2**16))))


def _check_lines(path: Path, header: Header) -> None:
    parts = [r"\d+"] * (2 if header.layout == "coordinate" else 0) + _VALUES.get(header.field, [_REAL])
    entry, count = re.compile(r"\s+".join(parts), re.IGNORECASE), 0
    filled = ((number, line) for number, line in enumerate(map(str.strip, text_lines(path, None)), 1) if line)
    for number, line in islice(dropwhile(lambda item: item[1].startswith("%"), filled), 1, None):
        if not entry.fullmatch(line):
            hint = "declare it real if it has fractions" if header.field == "integer" else "write exponents with an e"
            raise DataError(
                f"{path}, line {number}: '{line[:60]}' is not an entry of its {header.field} {header.layout} matrix; "
                f"correct the line, and {hint}"
            )
        count += 1
    if count != header.lines:
        raise DataError(f"{path} has {count} entries, but its header promises {header.lines}: save or fetch it again")


def load(path: Path, header: Header) -> Any:
    _check_lines(path, header)
    with open_binary(path) as file:
        X = scipy.io.mmread(file, spmatrix=False)
    if header.layout == "coordinate" and header.symmetry != "general" and X.tocsr().nnz < X.nnz:
        raise DataError(f"{path} is declared {header.symmetry}, yet lists both triangles: declare it general")
    return X

"""The variables of a version 5 .mat file, from their headers alone.

SciPy's own list stops at a MATLAB object, and does not tell a sparse logical matrix from a dense one.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_FILE_HEADER, _COMPRESSED = 128, 15
_CHAR, _SPARSE, _LAST_NUMERIC = 4, 5, 15  # MATLAB's numbers for its classes. Functions and objects come later
_ENTRY_BYTES = {7: 4, 8: 1, 9: 1}  # single, int8 and uint8, which is also what a logical array is


class Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    load_bytes: int
    is_sparse: bool


def _elements(start: bytes, order: str) -> Iterator[bytes]:
    """A variable begins with its flags, its dimensions and its name."""
    place = 8
    while True:
        kind, size = struct.unpack_from(f"{order}II", start, place)
        is_small = kind >= 2**16  # its size is then in the tag's first word, and its data in the second
        first, size = (place + 4, kind >> 16) if is_small else (place + 8, size)
        yield start[first : first + size]
        place += 8 if is_small else 8 + -(-size // 8) * 8


def _variable(start: bytes, order: str) -> Variable | None:
    elements = _elements(start, order)
    flags, non_zeros = struct.unpack(f"{order}II", next(elements))
    if (kind := flags & 0xFF) > _LAST_NUMERIC:
        return None
    shape = tuple(size for (size,) in struct.iter_unpack(f"{order}i", next(elements)))
    size = 16 * non_zeros if kind == _SPARSE else _ENTRY_BYTES.get(kind, 8) * math.prod(shape)
    return Variable(next(elements).decode("latin1"), shape[:-1] if kind == _CHAR else shape, size, kind == _SPARSE)


def variables(path: Path) -> Iterator[Variable]:
    with path.open("rb") as file:
        order, place = "<" if file.read(_FILE_HEADER)[-2:] == b"IM" else ">", _FILE_HEADER
        while start := file.read(4096):
            kind, size = struct.unpack_from(f"{order}II", start)
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start[8:], 4096)
            if (variable := _variable(start, order)) and variable.name:
                yield variable
            place = file.seek(place + 8 + size)

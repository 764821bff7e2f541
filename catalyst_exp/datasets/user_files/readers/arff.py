"""Weka's ARFF. SciPy's reader passes over extra fields and weights, so the rows take the path of any text table."""

import re
import shlex
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.readers.dialect import Row
from catalyst_exp.datasets.user_files.readers.streams import reading, text_lines
from catalyst_exp.datasets.user_files.readers.table import SAMPLE, Columns
from catalyst_exp.datasets.user_files.readers.text_table import TextTable
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import PLAIN, Label

_ATTRIBUTE = re.compile(r"""@attribute\s+('(?:\\.|[^'])*'|"(?:\\.|[^"])*"|[^\s{]+)\s*(?:\{(.*)\}|(\w+))""", re.I)


class _Attribute(NamedTuple):
    name: str
    levels: frozenset[Label] | None  # of a nominal one


def _split(line: str) -> list[str]:
    """The values of a line, without their quotes or a comment."""
    delimiter = "," if "," in line else None
    if not re.search("['\"]", line):
        return [cell.strip() for cell in line.partition("%")[0].split(delimiter)]
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace, lexer.whitespace_split = delimiter or " \t", True
    lexer.commenters, lexer.escapedquotes = "%", "'\""
    return [cell.strip() for cell in lexer]


def _lines(path: Path, encoding: str | None) -> Iterator[tuple[int, str]]:
    numbered = enumerate(map(str.strip, text_lines(path, encoding)), 1)
    return ((number, line) for number, line in numbered if line and not line.startswith("%"))


def _header(path: Path, lines: Iterator[tuple[int, str]]) -> list[_Attribute]:
    """The attributes, from the lines up to @data, which it consumes."""
    attributes: list[_Attribute] = []
    for number, line in lines:
        if line.lower().startswith("@data"):
            return attributes
        if (match := _ATTRIBUTE.match(line)) and (match[3] or "").lower() != "relational":
            levels = None if match[2] is None else frozenset(map(PLAIN.label, _split(match[2])))
            attributes.append(_Attribute(match[1].strip("'\""), levels))
        elif not line.lower().startswith("@relation"):
            raise DataError(f"{path}, line {number} is no attribute of a flat table: save the file from Weka as CSV")
    raise DataError(f"{path} has no line @data: check the file and dataset.format")


def _row(path: Path, number: int, line: str, attributes: list[_Attribute]) -> Row:
    if line.startswith("{"):
        raise DataError(f"{path} is a sparse ARFF file, which is not read: save it from Weka as LIBSVM")
    cells = _split(line)
    if len(cells) > len(attributes) and cells[-1].startswith("{"):
        raise DataError(f"{path}, line {number} has the weight {cells[-1]}, which would be lost: remove the weights")
    for (name, levels), cell in zip(attributes, cells, strict=True) if len(cells) == len(attributes) else ():
        if levels is not None and (value := PLAIN.label(cell)) != "" and value not in levels:
            raise DataError(f"{path}, line {number}: '{cell}' is not among the declared values of {name}; correct it")
    return Row(number, cells)


def open_arff(path: Path, settings: FileSettings) -> TextTable:
    def rows() -> Iterator[Row]:
        _header(path, lines := _lines(path, settings.encoding))
        return (_row(path, number, line, attributes) for number, line in lines)

    with reading(path):
        attributes = _header(path, lines := _lines(path, settings.encoding))
        length, head = sum(1 for _ in islice(lines, settings.rows)), list(islice(rows(), SAMPLE))
    if len(head) < 2:
        raise DataError(f"{path} holds no table: it needs at least two rows")
    # A nominal attribute of 0 and 1 is an indicator already.
    nominal = [j for j, attribute in enumerate(attributes) if attribute.levels and not attribute.levels <= {0.0, 1.0}]
    columns = Columns(path, len(attributes), [attribute.name for attribute in attributes])
    return TextTable(
        columns=columns, length=length, head=head, rows=rows, decimal="point", declared_categorical=nominal
    )

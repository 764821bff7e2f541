"""Bytes and text from a file, however it was compressed and encoded."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from catalyst_exp import activity
from catalyst_exp.errors import CatalystError, DataError

LONGEST_LINE = 100_000_000  # five times a dense row of a million features
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_DAMAGE = (OSError, EOFError, ValueError, IndexError, KeyError, TypeError, csv.Error)
_BAD_COMPRESSION = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def _as_windows(error: Any) -> tuple[str, int]:
    # The five bytes that Windows-1252 lacks stay distinct, so that two labels never merge.
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error("catalyst-windows", _as_windows)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a parser raises on a broken file into a message that names it."""
    try:
        yield
    except CatalystError:
        raise
    except PermissionError as error:
        raise DataError(f"{path} may not be read: check its permissions") from error
    except _DAMAGE + _BAD_COMPRESSION as error:
        reason = " ".join(str(error).split())[:120]
        raise DataError(
            f"{path} is truncated, damaged or in another format ({reason}): save or fetch it again"
        ) from error


def open_binary(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        start = file.read(6)
    opener: Callable[..., IO[bytes]] = next((o for magic, o in _OPENERS.items() if start.startswith(magic)), open)
    return opener(path, "rb")


def _encoding_of(path: Path) -> str:
    import chardet  # which would slow the start of every command

    with open_binary(path) as file:
        found = chardet.detect(file.read(4096), include_encodings=_UNICODE, no_match_encoding="utf-8")
    return found["encoding"] or "utf-8"  # binary data have none, and `text_lines` refuses them


def text_lines(path: Path, encoding: str | None) -> Iterator[str]:
    """The file's lines. Bytes that are not UTF-8 count as Windows-1252, which can garble a name but no number."""
    with reading(path), open_binary(path) as file:
        encoding = encoding or _encoding_of(path)
        errors = "catalyst-windows" if encoding.startswith("utf-8") else "strict"
        with io.TextIOWrapper(file, encoding, errors) as text:
            for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE + 1), ""), 1):
                if len(line) > LONGEST_LINE:
                    raise DataError(f"{path}, line {number} is over the limit of {LONGEST_LINE:,} characters a line")
                if number % 1000 == 0:
                    activity.report(f"line {number}")
                if "\0" in line:
                    raise DataError(f"{path} is not a text file: name its format with dataset.format")
                yield line.replace("\ufeff", "").replace("\x1a", "").replace("\N{MINUS SIGN}", "-")

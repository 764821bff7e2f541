"""Prepared rows as .npy files, written block by block."""

from collections.abc import Callable
from typing import IO, TypeAlias

import numpy as np

from catalyst_exp.kernels.simd import Array

Opener: TypeAlias = Callable[[str], IO[bytes]]  # gives the file for an array's name


class GrowingArray:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.length = file, 0
        self._like: Array | None = None

    def _write_header(self) -> tuple[int, ...]:
        """NumPy pads it so that the length can grow in place."""
        assert self._like is not None
        shape = (self.length, *self._like.shape[1:])
        self._file.seek(0)
        header = {"descr": self._like.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(self._file, header)
        return shape

    def append(self, part: Array) -> None:
        if self._like is None:
            self._like = part[:0].copy()
            self._write_header()
        self._file.write(part.data)
        self.length += len(part)

    def finish(self) -> tuple[int, ...]:
        return self._write_header()

"""Where the stored entries of a CSR array lie."""

import numpy as np
from numpy.typing import ArrayLike

from catalyst_exp.arrays import Array, Matrix


def rows_of(X: Matrix, places: ArrayLike) -> Array:
    """The row of each of these places in X.data."""
    return np.asarray(np.searchsorted(X.indptr, places, "right") - 1)


def filled_rows(X: Matrix) -> tuple[Array, Array]:
    """The starts and the lengths of the rows that have an entry, since `reduceat` misreads an empty one."""
    lengths = np.diff(X.indptr)
    return X.indptr[:-1][lengths > 0], lengths[lengths > 0]

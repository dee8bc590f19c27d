"""Names for the array types in signatures, whose shapes the docstrings give, and a fast way to index rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def take_rows(table: np.ndarray, rows: Integers) -> np.ndarray:
    """`table[rows]`. With several columns `take` is many times faster, but it may first copy the whole table."""
    return table.take(rows, axis=0) if rows.size > len(table) or table.flags.c_contiguous else table[rows]

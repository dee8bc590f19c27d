"""Sums that let a ridge take in new rows without reading the old ones again."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from energynexus.arrays import Floats, Integers

Sums = TypeVar("Sums")
# Scales, profiles and responses stand until the table has grown by this factor, and then all is learned again.
# Less keeps them fresher, at the cost of more full fits.
GROWTH_BEFORE_REFIT = 1.25


def due_for_refit(learned_rows: int, rows: int) -> bool:
    """Whether a table of `rows` has shrunk, or grown too much, since the last full fit on `learned_rows`."""
    return not learned_rows <= rows <= GROWTH_BEFORE_REFIT * learned_rows


@dataclass
class RunningSums(Generic[Sums]):
    """`sums` over the examples that end at the rows `used` of a table of `values`.

    They only save time: a saved model goes without them and gets the same result. They are large, so they pickle and
    copy as None.
    """

    sums: Sums
    values: Floats
    used: Integers

    def rows_in(self, values: Floats, used: Integers) -> int:
        """How many rows of a longer table the sums cover, or 0 if its earlier rows or examples are not the same."""
        rows = len(self.values)
        same = np.array_equal(values[:rows], self.values, equal_nan=True) and np.array_equal(
            used[used < rows], self.used
        )
        return rows if same else 0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

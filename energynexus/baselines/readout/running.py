"""Sums that let a ridge take in new rows without reading the old ones again."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd

Sums = TypeVar("Sums")
# Scales, profiles and responses stand until the table has grown by this factor, and then all is learned again.
# Less keeps them fresher, at the cost of more full fits.
GROWTH_BEFORE_REFIT = 1.25


def due_for_refit(learned_rows: int, rows: int) -> bool:
    """Whether a table of `rows` has shrunk, or grown too much, since the last full fit on `learned_rows`."""
    return not learned_rows <= rows <= GROWTH_BEFORE_REFIT * learned_rows


@dataclass
class RunningSums(Generic[Sums]):
    """`sums` over a table from its `first` stamp to its `last`. They are large, so they pickle and copy as None."""

    sums: Sums
    first: pd.Timestamp
    last: pd.Timestamp

    def rows_in(self, index: pd.DatetimeIndex) -> int:
        """How many rows of a table the sums cover, or 0 if it is not their table continued."""
        return int(index.get_loc(self.last)) + 1 if index[0] == self.first and self.last in index else 0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

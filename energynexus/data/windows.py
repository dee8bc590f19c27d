"""What a model may see at each origin. The cut-off is enforced here, not trusted to the models."""

from copy import copy
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from energynexus.arrays import Floats, Integers
from energynexus.data.calendar import Calendar, extend_index
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem


class Windows:
    """A batch of origins on one cleaned table. Columns are in the order of `problem.columns`, without gaps.

    Rows before the start of the table repeat the same time of day from its first day.
    """

    def __init__(self, table: pd.DataFrame, origins: ArrayLike, problem: Problem, cleaner: Cleaner) -> None:
        self.problem = problem
        self.origins: Integers = np.asarray(origins, dtype=np.int64)
        self.calendar = Calendar(extend_index(table.index, problem.horizon), problem.holidays)
        self.seasons = self.calendar.seasons
        self._trusted = cleaner.trusted(table[problem.columns].to_numpy(dtype=float))
        self._filled = cleaner.fill(self._trusted, self.seasons.shortest)

    def __len__(self) -> int:
        return len(self.origins)

    def select(self, chosen: slice | np.ndarray) -> Self:
        """Return the windows of some of the origins, sharing the table."""
        subset = copy(self)
        subset.origins = self.origins[chosen]
        return subset

    @property
    def rows_ahead(self) -> Integers:
        """(origins, horizon): the rows to forecast, for indexing the calendar."""
        return self.origins[:, None] + np.arange(1, self.problem.horizon + 1)

    def rows_back(self, lags: ArrayLike) -> Integers:
        """(origins, *lags.shape): the rows that many steps before each origin. Lag 0 is the origin."""
        lags = np.asarray(lags)
        if (lags < 0).any():
            raise ValueError(f"Expected lags of 0 or more, received {lags.min()}: that row is after the origin.")
        origins = self.origins.reshape(-1, *[1] * lags.ndim)
        rows = origins - lags
        return np.where(rows < 0, np.minimum(rows % self.seasons.shortest, origins), rows)

    def lagged(self, lags: ArrayLike, column: int | slice = slice(None)) -> Floats:
        """(origins, *lags.shape, columns): values at the lags. One column number drops the last axis."""
        return self._filled[:, column][self.rows_back(lags)]

    def past(self, length: int, column: int | slice = slice(None)) -> Floats:
        """(origins, length, columns): the rows up to and including each origin, oldest first."""
        return self.lagged(np.arange(length)[::-1], column)

    def ahead(self) -> Floats:
        """(origins, horizon, future inputs): the inputs that are known ahead."""
        known = self._filled[:, len(self.problem.targets) + len(self.problem.past) :]
        return known[np.minimum(self.rows_ahead, len(known) - 1)]


class Examples(Windows):
    """Windows to learn from. Their table ends where the fit's data ends, so its outcomes may be seen."""

    def truth(self) -> Floats:
        """(origins, horizon, targets): what happened. NaN where it is missing or impossible."""
        return self._trusted[:, : len(self.problem.targets)][self.rows_ahead]

    def rows(self, *, gaps: bool = False) -> Floats:
        """(rows, columns): the whole table, filled or with its gaps as NaN."""
        return self._trusted if gaps else self._filled

"""What a model may see at each origin. The cut-off is enforced here, not trusted to the models."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import reduce
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from energynexus.arrays import Floats, Integers
from energynexus.data.calendar import Calendar, extend_index
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem

USUAL_DAYS = 14


class TargetTransform(Protocol):
    def apply(self, targets: Floats) -> Floats: ...


class Windows:
    """A batch of origins on one cleaned table. Columns are in the order of `problem.columns`, without gaps.

    Rows before the start of the table repeat the same time of day from its first day.
    """

    def __init__(self, table: pd.DataFrame, origins: ArrayLike, problem: Problem, cleaner: Cleaner) -> None:
        self.problem, self.cleaner = problem, cleaner
        self.origins: Integers = np.asarray(origins, dtype=np.int64)
        self.calendar = Calendar(extend_index(table.index, problem.horizon), problem.holidays)
        self.seasons = self.calendar.seasons
        self._trusted = cleaner.trusted(table[problem.columns].to_numpy(dtype=float))
        self._filled = cleaner.fill(self._trusted, self.seasons.shortest)
        self._remembered: dict[int, tuple[object, Any]] = {}
        self._usual: dict[int, Floats] = {}

    def __len__(self) -> int:
        return len(self.origins)

    def select(self, chosen: slice | np.ndarray) -> Self:
        """Return the windows of some of the origins, sharing the table."""
        subset = copy(self)
        subset.origins = self.origins[chosen]
        return subset

    def batches(self, size: int) -> Iterator[Self]:
        return (self.select(slice(start, start + size)) for start in range(0, len(self), size))

    def once(self, owner: object, compute: Callable[[], Any]) -> Any:
        """Compute something about the whole table once for its `owner`, however many batches ask for it."""
        if id(owner) not in self._remembered:
            self._remembered[id(owner)] = (owner, compute())  # Holding the owner keeps its id unique.
        return self._remembered[id(owner)][1]

    def transformed(self, transform: TargetTransform) -> Self:
        """Return the same windows with each target value transformed."""

        def compute() -> "Windows":
            changed, count = copy(self), len(self.problem.targets)
            changed._trusted, changed._filled = (
                np.column_stack([transform.apply(rows[:, :count]), rows[:, count:]])
                for rows in (self._trusted, self._filled)
            )
            changed._remembered, changed._usual = {}, {}
            return changed

        windows = copy(self.once(transform, compute))
        windows.origins = self.origins
        return windows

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
        if not rows.size or self.origins.min() >= lags.max():
            return rows
        return np.where(rows < 0, np.minimum(rows % self.seasons.shortest, origins), rows)

    def lagged(self, lags: ArrayLike, column: int | slice = slice(None)) -> Floats:
        """(origins, *lags.shape, columns): values at the lags. One column number drops the last axis."""
        return self._filled[:, column][self.rows_back(lags)]

    def past(self, length: int, column: int | slice = slice(None)) -> Floats:
        """(origins, length, columns): the rows up to and including each origin, oldest first."""
        return self.lagged(np.arange(length)[::-1], column)

    def usual(self, lags: ArrayLike, target: int) -> Floats:
        """(origins, *lags.shape, 3): a target's recent mean, minimum and maximum at each lag's time of day.

        The mean is over 7 days up to the lag and the others over 14. Daily data has weeks in their place.
        """
        if target not in self._usual:
            series, season = self._filled[:, target], self.seasons.shortest
            padded = np.concatenate([np.tile(np.resize(series, season), USUAL_DAYS - 1), series])
            days = [padded[day * season :][: len(series)] for day in range(USUAL_DAYS)]
            summaries = [sum(days[-7:]) / 7, reduce(np.minimum, days), reduce(np.maximum, days)]
            self._usual[target] = np.stack(summaries, axis=-1)
        return self._usual[target][self.rows_back(lags)]

    def known_rows(self) -> Floats:
        """(calendar rows, future inputs): the inputs that are known ahead, which no origin hides."""
        known = self._filled[:, len(self.problem.targets) + len(self.problem.past) :]
        return self.once(self.problem, lambda: np.pad(known, [(0, self.problem.horizon), (0, 0)], mode="edge"))

    def ahead(self) -> Floats:
        """(origins, horizon, future inputs): the known inputs of the rows to forecast."""
        return self.known_rows()[self.rows_ahead]


class Examples(Windows):
    """Windows to learn from. Their table ends where the fit's data ends, so its outcomes may be seen."""

    def truth(self, target: int | None = None, *, gaps: bool = True) -> Floats:
        """(origins, horizon, targets): what happened, NaN where missing or impossible. One target drops that axis."""
        columns = slice(len(self.problem.targets)) if target is None else target
        return self.rows(gaps=gaps)[:, columns][self.rows_ahead]

    def every_row(self) -> Self:
        """Windows with each row of the table as an origin, for features that are computed once a row."""
        rows = copy(self)
        rows.origins = np.arange(len(self._filled))
        return rows

    def at_most(self, count: int, seed: int = 0) -> Self:
        """A random sample of the origins, in order, where there are more than `count`."""
        return self.select(np.sort(np.random.default_rng(seed).permutation(len(self))[:count]))

    def rows(self, *, gaps: bool = False) -> Floats:
        """(rows, columns): the whole table, filled or with its gaps as NaN."""
        return self._trusted if gaps else self._filled

"""Patching: a network reads several rows in one step. With a day to a patch, an LSTM sees two weeks in 14 steps."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from energynexus.arrays import Integers
from energynexus.data.calendar import Seasons

DAYS = 14
# A lookback of at most this many days is read a row to a step.
MOST_DAYS_UNPATCHED = 3
# From inputs only, the history is these few rows of weather before the first step.
WEATHER_STEPS = 6
# The rows read of each patch: "all" of them up to this limit, or a "few".
MOST_ROWS, FEW_ROWS = 48, 4
Sample = Literal["all", "few", "ends"]


@dataclass(frozen=True)
class Patching:
    """The history is `steps` patches of `period` rows. `season` rows make a day, or a week of daily data.

    `days_read` is a longer history that some feature step needs, if any does.
    """

    period: int
    steps: int
    season: int
    days_read: int = 0

    @classmethod
    def of(cls, seasons: Seasons, lookback: int | None, inputs_only: bool, days_read: int = 0) -> "Patching":
        """`lookback` is in rows. None is two weeks."""
        season = seasons.shortest
        rows = lookback or (WEATHER_STEPS if inputs_only else DAYS * season)
        period = 1 if inputs_only or rows <= MOST_DAYS_UNPATCHED * season else season
        return cls(period, -(-rows // period), season, days_read)

    @property
    def rows_needed(self) -> int:
        """Whole days, and one more so that the first has a change from the day before."""
        days = max(DAYS, -(-self.steps * self.period // self.season)) + 1
        return max(days, self.days_read) * self.season

    def lags(self, samples: int = MOST_ROWS) -> Integers:
        """(steps, at most `samples`): evenly spaced rows of each patch, oldest first, as lags from the origin."""
        return np.arange(self.steps)[::-1, None] * self.period + _spaced(self.period, samples)[::-1]

    def history(self) -> dict[Sample, Integers]:
        """For each sample, the offsets (patches, rows) of the history."""
        ends = [0, -1] if self.period > 1 else [0]
        return {"all": -self.lags(), "few": -self.lags(FEW_ROWS), "ends": -self.lags()[:, ends]}

    def ahead(self, offsets: Integers) -> dict[Sample, Integers]:
        """The same for the `offsets` ahead. The last one repeats to fill its patch."""
        size = min(self.period, len(offsets))
        patches = np.pad(offsets, (0, -len(offsets) % size), mode="edge").reshape(-1, size)
        return {"all": patches, "few": patches[:, _spaced(size, FEW_ROWS)], "ends": patches[:, [0, -1]]}


def _spaced(length: int, most: int) -> Integers:
    return np.arange(0, length, -(-length // most))

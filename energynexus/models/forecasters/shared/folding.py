"""How rows are folded into the steps of a network. With a day to a step, an LSTM sees two weeks in 14 steps."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Integers
from energynexus.data.calendar import Seasons

DAYS = 14
# A local forecast reads this many days. Series less than twice as long go without: few of their windows are whole.
LOCAL_DAYS = 28
# A lookback of at most this many days is read a row to a step.
MOST_DAYS_UNFOLDED = 3
# Without recent targets, the history is only the weather that leads up to the first step.
WEATHER_STEPS = 6
MOST_ROWS_READ, WEATHER_SAMPLES = 48, 4


@dataclass(frozen=True)
class Folding:
    """The history is `steps` steps of `period` rows. `season` rows make a day, or a week of daily data.

    `local` is whether each window also gets a forecast that is fitted within it.
    """

    period: int
    steps: int
    season: int
    local: bool

    @classmethod
    def of(cls, seasons: Seasons, lookback: int | None, inputs_only: bool, length: float) -> "Folding":
        """`length` is the number of rows that a series has to train on."""
        season = seasons.shortest
        rows = lookback or (WEATHER_STEPS if inputs_only else DAYS * season)
        period = 1 if inputs_only or rows <= MOST_DAYS_UNFOLDED * season else season
        return cls(period, -(-rows // period), season, not inputs_only and is_long(length, seasons))

    @property
    def rows_needed(self) -> int:
        """Whole days, and one more from which the first is a change."""
        days = max(DAYS, -(-self.steps * self.period // self.season)) + 1
        return max(days, self.local * LOCAL_DAYS) * self.season

    def lags(self, samples: int = MOST_ROWS_READ) -> Integers:
        """(steps, at most `samples`): evenly spaced rows of each step, oldest first, as lags from the origin."""
        return np.arange(self.steps)[::-1, None] * self.period + _spaced(self.period, samples)[::-1]

    def ends(self, offsets: Integers) -> Integers:
        """(periods, 2): the first and the last of the `offsets` ahead that fall in each step."""
        return self.ahead(offsets)[:, [0, -1]]

    def ahead(self, offsets: Integers, samples: int | None = None) -> Integers:
        """(periods, rows): the `offsets` ahead by step, or some `samples` of them. The last fills up its step."""
        fold = min(self.period, len(offsets))
        folded = np.pad(offsets, (0, -len(offsets) % fold), mode="edge").reshape(-1, fold)
        return folded[:, _spaced(fold, samples or fold)]


def is_long(rows: float, seasons: Seasons) -> bool:
    return rows >= 2 * LOCAL_DAYS * seasons.shortest


def _spaced(length: int, most: int) -> Integers:
    return np.arange(0, length, -(-length // most))

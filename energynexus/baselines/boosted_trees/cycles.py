"""The cycles that lags follow, and the calendar as columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.data.calendar import Calendar, Seasons
from energynexus.data.windows import Windows

# Days of history behind a forecast. More would steady the means, and make a new series wait longer.
DAYS = 14
WEEKS_A_YEAR = 52
WORKDAY, SATURDAY, DAY_OFF = range(3)
WINTER_SOLSTICE = 355 / 365.25
# The time of year comes in few levels, or trees would recognise each training day by it.
SUN_LEVELS = 4


@dataclass(frozen=True)
class Cycles:
    """Rows in a `day` and in the `long` cycle: the week, or the year where steps are a week or more (`coarse`)."""

    day: int
    long: int
    coarse: bool

    @classmethod
    def of(cls, index: pd.DatetimeIndex) -> "Cycles":
        seasons = Seasons.of(index)
        if seasons.week > 1:
            return cls(seasons.day, seasons.week, coarse=False)
        rows_a_year = pd.Timedelta(days=365.25) / ((index[-1] - index[0]) / (len(index) - 1))
        return cls(1, max(1, round(rows_a_year)), coarse=True)

    @classmethod
    def longest(cls, seasons: Seasons) -> "Cycles":
        """The longest cycles that data with those seasons can have."""
        return cls(seasons.day, seasons.week, coarse=False) if seasons.week > 1 else cls(1, WEEKS_A_YEAR, coarse=True)

    @property
    def hour(self) -> int:
        """Rows in an hour, and at least one."""
        return max(1, self.day // 24)

    @property
    def history(self) -> int:
        return max(DAYS * self.day, 2 * self.long) + self.day

    def kind_of_day(self, calendar: Calendar) -> Integers:
        """(calendar rows,): `WORKDAY`, `SATURDAY` or `DAY_OFF`."""
        off = (calendar.weekday == 6) | calendar.holiday()
        return np.select([off, calendar.weekday == 5], [DAY_OFF, SATURDAY], WORKDAY) * (not self.coarse)

    def columns(self, calendar: Calendar) -> Floats:
        """(calendar rows, columns): the time of day, the day of the week, the special days and the sun's height."""
        if self.coarse:
            return np.column_stack([calendar.year_fraction, calendar.year_cycles])
        angle = 2 * np.pi * calendar.day_fraction
        sun = np.round(SUN_LEVELS * np.cos(2 * np.pi * (calendar.year_fraction - WINTER_SOLSTICE)))
        times = [calendar.day_fraction, np.sin(angle), np.cos(angle), calendar.weekday]
        kinds = self.kind_of_day(calendar)[:, None] == [SATURDAY, DAY_OFF]
        return np.column_stack([*times, kinds, sun, calendar.special_days])


def rows_at(windows: Windows, offsets: Integers) -> Integers:
    """(origins, offsets): the calendar's rows that far after each origin, or the nearest that it has."""
    return np.clip(windows.origins[:, None] + offsets, 0, len(windows.calendar.index) - 1)

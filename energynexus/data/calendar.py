"""Seasons that follow the data's step, and calendar features in local time."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.holidays import Holidays

DAY, DAY_SECONDS = pd.Timedelta(days=1), 86_400
SHORTEST_MONTH = 27.5 * DAY  # February, less a clock change.
MEAN_MONTH = 365.25 / 12 * DAY
WORKING_DAYS, SATURDAY, SUNDAY = 5, 5, 6
# Any winter's and any summer's day. Fixed dates give a zone the same standard time in every table.
MIDWINTER, MIDSUMMER = "2020-01-15", "2020-07-15"
_WORKING_DAY = pd.offsets.BDay()
_BY_TIME_OF_DAY = ("slot", "phase", "features", "_derived")
_IN_USE: "WeakValueDictionary[tuple[object, ...], Calendar]" = WeakValueDictionary()
_LATEST: "deque[Calendar]" = deque(maxlen=4)  # Keeps them in use from one series to the next.


@dataclass(frozen=True)
class Seasons:
    """Rows in a day and in a week, each at least one. `year` counts rows of a month or more, and is 1 for others."""

    day: int
    week: int
    year: int = 1

    @classmethod
    def of(cls, index: pd.DatetimeIndex) -> "Seasons":
        if _is_monday_to_friday(index):
            return cls(day=1, week=WORKING_DAYS)
        first, last = index[0], index[-1]
        step = (last - first) / (len(index) - 1)
        months, uneven = divmod(12 * (last.year - first.year) + last.month - first.month, len(index) - 1)
        year = max(1, 12 // months) if months and not uneven and step > SHORTEST_MONTH else 1
        return replace(cls.of_step(step), year=year)

    @classmethod
    def of_step(cls, step: pd.Timedelta) -> "Seasons":
        """From the mean step alone, which takes any step as long as a month for whole months."""
        year = max(1, 12 // round(step / MEAN_MONTH)) if step > SHORTEST_MONTH else 1
        return cls(day=max(1, round(DAY / step)), week=max(1, round(7 * DAY / step)), year=year)

    @property
    def shortest(self) -> int:
        """The day; the week for data without a time of day; the year for months and quarters."""
        return self.day if self.day > 1 else max(self.week, self.year)


def _is_monday_to_friday(index: pd.DatetimeIndex) -> bool:
    """An index that has lost its `freq` is known by skipping weekends and nothing else."""
    if index.freq is not None:
        return bool(index.freq == _WORKING_DAY)
    dates = index[-2 * WORKING_DAYS :].tz_localize(None).to_numpy().astype("datetime64[D]")
    skips = dates[-1] - dates[0] >= np.timedelta64(len(dates), "D")
    return bool(skips and np.is_busday(dates).all() and (np.busday_count(dates[:-1], dates[1:]) == 1).all())


def extend_index(index: pd.DatetimeIndex, rows: int) -> pd.DatetimeIndex:
    """Continue a regular index. Daily and longer steps follow the calendar, shorter ones absolute time."""
    if not rows:
        return index
    step = "B" if _is_monday_to_friday(index) else index.freq
    step = step or (pd.infer_freq(index[-400:]) if len(index) > 2 else None) or index[-1] - index[-2]
    longer = index.append(pd.date_range(index[-1], periods=rows + 1, freq=step, unit=index.unit)[1:])
    return pd.DatetimeIndex(longer, freq="B") if longer.freq is None and index.freq == _WORKING_DAY else longer


def at_times(stamps: pd.DatetimeIndex, times: Sequence[str]) -> Flags:
    """Which stamps are at one of the local times of day, given as "HH:MM". Without times, all are."""
    return np.isin(seconds_of_day(stamps), list(map(seconds_of, times))) if times else np.ones(len(stamps), bool)


def rows_until(index: pd.DatetimeIndex, stamp: str, inclusive: bool = True) -> int:
    """The number of rows up to an ISO stamp. Where only one side has a zone, the local clock decides."""
    moment = pd.Timestamp(stamp)
    if (moment.tz is None) != (index.tz is None):
        index, moment = index.tz_localize(None), moment.tz_localize(None)
    # A local clock repeats an hour in autumn, so its stamps cannot be searched as if they were sorted.
    stamps, limit = index.asi8.view(f"datetime64[{index.unit}]"), moment.to_datetime64()
    return int(np.count_nonzero(stamps <= limit if inclusive else stamps < limit))


def seconds_of_day(stamps: pd.DatetimeIndex) -> Integers:
    """The local time of each stamp, in seconds after midnight."""
    local = stamps.tz_localize(None).to_numpy()
    return (local - local.astype("datetime64[D]")) // np.timedelta64(1, "s")


def hours_of_day(stamps: pd.DatetimeIndex) -> Integers:
    return seconds_of_day(stamps) // 3600


def seconds_of(time: str) -> int:
    """A time of day, "HH:MM", in seconds after midnight."""
    return 3600 * int(time[:2]) + 60 * int(time[3:5])


@dataclass(frozen=True)
class LocalGrid:
    """Each row's `place` on a grid whose days all have the same length, and the `row` at each place.

    The hour that spring skips has the row before it, and the hour that autumn repeats has its first rows.
    """

    place: Integers
    row: Integers

    @classmethod
    def of(cls, place: Integers) -> "LocalGrid":
        reached = np.maximum.accumulate(place)
        places = np.arange(reached[-1] + 1)
        row = np.searchsorted(reached, places)
        return cls(np.maximum(place, 0), row - (reached[row] > places))


class Calendar:
    """Calendar facts of each row of an index, taken from its local time."""

    def __init__(
        self, index: pd.DatetimeIndex, holidays: Holidays | str | None, seasons: Seasons | None = None
    ) -> None:
        self.index, self.seasons = index, seasons or Seasons.of(index)
        self._local = index.tz_localize(None)
        self.dates = self._local.to_numpy().astype("datetime64[D]")
        if self.seasons.year > 1:
            holidays = None  # A month is no holiday because its first day is one.
        known = Holidays.of(holidays, index[0].year, index[-1].year) if isinstance(holidays, str) else holidays
        self._holidays = known.during(index[0].year, index[-1].year) if known else self.dates[:0]
        self._listed = known

    @classmethod
    def shared(cls, index: pd.DatetimeIndex, beyond: int, holidays: Holidays | str | None, yearly: bool) -> "Calendar":
        """The calendar of an index and so many rows `beyond` it. While one is in use, equal arguments give the same
        object, so a fleet works out its facts once. Unless `yearly`, the year is no season.
        """
        listed = holidays.digest if isinstance(holidays, Holidays) else holidays
        key = index.asi8.tobytes(), index.dtype, index.freq, beyond, listed, yearly
        if (calendar := _IN_USE.get(key)) is None:
            seasons = Seasons.of(index := extend_index(index, beyond))
            calendar = _IN_USE[key] = cls(index, holidays, seasons if yearly else replace(seasons, year=1))
        _LATEST.append(calendar)
        return calendar

    def once(self, compute: Callable[["Calendar"], np.ndarray]) -> np.ndarray:
        """What a function makes of the calendar alone, worked out once for all the series that have it."""
        if compute not in self._derived:
            self._derived[compute] = compute(self)
        return self._derived[compute]

    @cached_property
    def _derived(self) -> dict[object, np.ndarray]:
        return {}

    @cached_property
    def by_the_sun(self) -> "Calendar":
        """The same calendar with the time of day in standard time all year."""
        zone = self.index.tz
        if zone is None or self.seasons.day == 1:
            return self
        offset = min(pd.Timestamp(day, tz=zone).utcoffset() for day in (MIDWINTER, MIDSUMMER))
        standard = (self.index.tz_convert(None) + offset).to_numpy()
        calendar = Calendar.__new__(Calendar)
        vars(calendar).update({name: fact for name, fact in vars(self).items() if name not in _BY_TIME_OF_DAY})
        calendar.day_fraction = (standard - standard.astype("datetime64[D]")) / np.timedelta64(1, "D")
        return calendar

    @cached_property
    def clock(self) -> "LocalGrid | None":
        """Where the rows lie by the clock, or None if it is never put forward or back by a row or more."""
        if self.index.tz is None or self.seasons.day == 1:
            return None
        offsets = self._local.to_numpy() - self.index.tz_convert(None).to_numpy()
        moved = np.trunc((offsets - offsets[0]) / np.timedelta64(1, "D") * self.seasons.day * (1 + 1e-9)).astype(int)
        return LocalGrid.of(np.arange(len(moved)) + moved) if moved.any() else None

    @cached_property
    def day_fraction(self) -> Floats:
        return (self._local.to_numpy() - self.dates) / np.timedelta64(1, "D")

    @cached_property
    def slot(self) -> Integers:
        """The hour of the day, or the number of the step in it where steps are longer."""
        return (self.day_fraction * self.slots + 1e-9).astype(int)

    @property
    def slots(self) -> int:
        return min(self.seasons.day, 24)

    @cached_property
    def phase(self) -> Integers:
        """The row's number in its day, or in whatever else is the shortest season."""
        seasons = self.seasons
        if seasons.day > 1:
            return (self.day_fraction * seasons.day + 1e-6).astype(int) % seasons.day
        if seasons.year > 1:
            return (self._local.month.to_numpy() - 1) * seasons.year // 12
        return self.weekday % seasons.week

    @cached_property
    def weekday(self) -> Integers:
        """0 is Monday. Months and quarters have no weekday, and all get 0."""
        return self._local.day_of_week.to_numpy() * (self.seasons.year == 1)

    @cached_property
    def like_weekday(self) -> Integers:
        """The weekday that each row is like: its own, or Sunday on a holiday."""
        return np.where(self.holiday(), SUNDAY, self.weekday)

    @cached_property
    def year_fraction(self) -> Floats:
        return self._local.day_of_year.to_numpy() / 365.25

    def covers_the_year(self, rows: Integers) -> bool:
        """Whether the rows fall in every half month. A yearly cycle fitted on less would be extrapolated wildly."""
        if self.seasons.year > 1:
            return len(np.unique(self.phase[rows])) == self.seasons.year
        return len(np.unique((self.year_fraction[rows] * 24).astype(int) % 24)) == 24

    @cached_property
    def unusual_day(self) -> Flags:
        """Holidays, the days after them, bridge days and the end of the year."""
        return self.holiday() | self.holiday(-1) | self.bridge_day | self.year_end

    def holiday(self, days_later: int = 0) -> Flags:
        # As whole numbers, NumPy looks the days up in a table, which is many times faster.
        return np.isin(self.dates.astype(int) + days_later, self._holidays.astype("datetime64[D]").astype(int))

    @cached_property
    def named_holidays(self) -> dict[str, np.ndarray]:
        """The dates of each holiday, from the year before the index to the year after it."""
        return self._listed.by_name(self.index[0].year, self.index[-1].year) if self._listed else {}

    @cached_property
    def bridge_day(self) -> Flags:
        """A Monday or Friday between a holiday and the weekend."""
        between = (self.weekday == 0) & self.holiday(1) | (self.weekday == 4) & self.holiday(-1)
        return between & ~self.holiday()

    @cached_property
    def year_end(self) -> Flags:
        """24 December to 2 January."""
        month, day = self._local.month, self._local.day
        return np.asarray((month == 12) & (day >= 24) | (month == 1) & (day <= 2))

    @cached_property
    def special_days(self) -> Floats:
        """(rows, 8): holidays on a weekday, on a Saturday, yesterday, tomorrow and a week ago; bridges; year's end."""
        weekday, holiday = self.weekday < 5, self.holiday()
        around = [self.holiday(-1), self.holiday(1), self.holiday(-7) & weekday, self.bridge_day]
        year_end = [self.year_end, self.year_end & weekday & ~holiday]
        return np.column_stack([holiday & weekday, holiday & (self.weekday == 5), *around, *year_end]).astype(float)

    @cached_property
    def year_cycles(self) -> Floats:
        """(rows, 4): two harmonics of the year."""
        angles = 2 * np.pi * self.year_fraction[:, None] * [1, 2]
        return np.column_stack([np.sin(angles), np.cos(angles)])

    @cached_property
    def features(self) -> Floats:
        """(rows, 10): day and week as sines and cosines, then Saturday, Sunday and the special days.

        The time of year is left out: with it, a network recognises each training day and learns its weather by heart.
        """
        cycles = 2 * np.pi * np.c_[self.day_fraction, self.weekday / 7]
        days = [self.weekday == 5, self.weekday == 6, self.holiday(), self.holiday(-1), self.bridge_day, self.year_end]
        return np.column_stack([np.sin(cycles), np.cos(cycles), *days])

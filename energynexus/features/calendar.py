"""Feature steps of the calendar and the lead time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers, take_rows
from energynexus.data.calendar import SATURDAY, SUNDAY, Calendar
from energynexus.data.windows import Examples
from energynexus.features.step import NO_FEATURES, FeatureRows, FeatureStep

WORKDAY_TYPE, SATURDAY_TYPE, DAY_OFF_TYPE = range(3)
WINTER_SOLSTICE = 355 / 365.25
# The time of year comes in few levels, or trees would recognise each training day by it.
SUN_LEVELS = 4
# The sine and cosine of the time of day among `Calendar.features`.
TIME_OF_DAY = [0, 2]
# Weekly seasonality must explain this many times the variance that chance would, or else this share of all variance.
TIMES_CHANCE, SURE_SHARE = 3.0, 0.3


@dataclass(frozen=True)
class CalendarCycles(FeatureStep):
    """(origins, offsets, 10): `Calendar.features`. Unless `weekly`, only the sine and cosine of the time of day.

    From inputs only, a fit turns `weekly` off where no target has weekly seasonality: a wind farm's network would use
    the weekday only to memorise the training days.
    """

    weekly: bool = True

    def fit(self, fleet: list[Examples]) -> Self:
        return replace(self, weekly=not fleet[0].problem.inputs_only or any(map(has_weekly_seasonality, fleet)))

    def transform(self, rows: FeatureRows) -> Floats:
        features = take_rows(rows.windows.calendar.features, rows.positions)
        return features if self.weekly else features[..., TIME_OF_DAY]


@dataclass(frozen=True)
class CalendarForTrees(FeatureStep):
    """(origins, offsets, 15): the time of day, the weekday, the day type, the sun's height and the special days.

    Where rows are a week or more apart, (origins, offsets, 5): the time of year and its harmonics.
    """

    def transform(self, rows: FeatureRows) -> Floats:
        return rows.windows.calendar.once(self._table)[rows.positions]

    @staticmethod
    def _table(calendar: Calendar) -> Floats:
        if calendar.seasons.week == 1:
            return np.column_stack([calendar.year_fraction, calendar.year_cycles])
        angle = 2 * np.pi * calendar.day_fraction
        sun = np.round(SUN_LEVELS * np.cos(2 * np.pi * (calendar.year_fraction - WINTER_SOLSTICE)))
        times = [calendar.day_fraction, np.sin(angle), np.cos(angle), calendar.weekday]
        types = day_types(calendar)[:, None] == [SATURDAY_TYPE, DAY_OFF_TYPE]
        return np.column_stack([*times, types, sun, calendar.special_days])


@dataclass(frozen=True)
class WeekdayOneHot(FeatureStep):
    """(origins, offsets, 7), from Monday."""

    def transform(self, rows: FeatureRows) -> Floats:
        return np.eye(7)[rows.windows.calendar.weekday[rows.positions]]


@dataclass(frozen=True)
class DayOff(FeatureStep):
    """(origins, offsets, 1): weekends and holidays."""

    def transform(self, rows: FeatureRows) -> Floats:
        return (day_types(rows.windows.calendar) != WORKDAY_TYPE)[rows.positions, None].astype(float)


@dataclass(frozen=True)
class SpecialDays(FeatureStep):
    """(origins, offsets, 8): `Calendar.special_days`, the holidays and the days around them."""

    def transform(self, rows: FeatureRows) -> Floats:
        return rows.windows.calendar.special_days[rows.positions]


@dataclass(frozen=True)
class SpecialDaysAhead(FeatureStep):
    """(origins, 1, 8 × days read): `SpecialDays` once for each day of the horizon, up to so many `days` or for all."""

    days: int | None = 7

    def transform(self, rows: FeatureRows) -> Floats:
        windows, day, horizon = rows.windows, rows.windows.seasons.day, rows.windows.problem.horizon
        last = min(horizon, self.days * day) if self.days else horizon
        one_a_day = np.unique(np.r_[np.arange(0, last, day), last])
        return SpecialDays().transform(FeatureRows(windows, one_a_day)).reshape(len(windows), 1, -1)


@dataclass(frozen=True)
class YearCycles(FeatureStep):
    """(origins, offsets, 2 × `harmonics`): one or two of the year, if the training rows `covered` a whole year.

    Otherwise there are no features, or zeros with `keep_width`. With `weekly_data_only`, there are none
    either where the data has a season of its own, such as the day.
    """

    keep_width: bool = False
    weekly_data_only: bool = False
    covered: bool = False
    harmonics: int = 2

    def fit(self, fleet: list[Examples]) -> Self:
        wanted = not self.weekly_data_only or fleet[0].seasons.shortest == 1
        return replace(self, covered=wanted and covers_the_year(fleet))

    def transform(self, rows: FeatureRows) -> Floats:
        if not (self.covered or self.keep_width):
            return NO_FEATURES
        return self.covered * rows.windows.calendar.year_cycles[:, :: 2 // self.harmonics][rows.positions]

    @property
    def needs_whole_year(self) -> bool:
        return True


@dataclass(frozen=True)
class LeadTime(FeatureStep):
    """(1, offsets, 2): the step ahead as a share of the horizon, from −1 to 1, and twice its reciprocal."""

    def transform(self, rows: FeatureRows) -> Floats:
        return np.c_[2 * rows.offsets / rows.windows.problem.horizon - 1, 2 / rows.offsets][None]


@dataclass(frozen=True)
class LogLeadTime(FeatureStep):
    """(1, offsets, 1): the logarithm of the step ahead."""

    def transform(self, rows: FeatureRows) -> Floats:
        return np.log(rows.offsets)[None, :, None]


def covers_the_year(fleet: list[Examples]) -> bool:
    """Whether the origins of some series fall in every part of the year."""
    return any(examples.calendar.covers_the_year(examples.origins) for examples in fleet)


def day_types(calendar: Calendar) -> Integers:
    """(calendar rows,): workday, Saturday, or day off (Sundays and holidays). Weeks and months are all workdays."""
    off = (calendar.weekday == SUNDAY) | calendar.holiday()
    types = np.select([off, calendar.weekday == SATURDAY], [DAY_OFF_TYPE, SATURDAY_TYPE], WORKDAY_TYPE)
    return types * (calendar.seasons.week > 1)


def has_weekly_seasonality(examples: Examples) -> bool:
    """Whether the time of week explains some target's change from the day before. Daily data is assumed to have it."""
    seasons = examples.seasons
    if seasons.day == 1:
        return True
    change = pd.DataFrame(examples.rows(gaps=True)[:, : len(examples.problem.targets)]).diff(seasons.day)
    explained = change.groupby(np.arange(len(change)) % seasons.week).transform("mean")
    needed = np.minimum(TIMES_CHANCE * seasons.week / change.count(), SURE_SHARE)
    return bool((explained.var() > needed * change.var()).any())

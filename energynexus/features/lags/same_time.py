"""Feature steps that compare each row ahead with the same time of day on earlier days.

None depends on the size or the offset of a series' values, so series of any size can share a model.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.data.calendar import WORKING_DAYS, Seasons
from energynexus.data.windows import Windows
from energynexus.features.calendar import DAY_OFF_TYPE, day_types
from energynexus.features.step import FeatureRows, FeatureStep, stack_features
from energynexus.features.target_scaling import TargetScaler, asinh_transform, usual_range

# Days of history behind a forecast. More would steady the means, and make a new series wait longer.
DAYS = 14
WEEKS_A_YEAR = 52
# The linear range of the asinh transform, in units. Less compresses spikes more, but bends steady trends.
LINEAR_RANGE = 3.0
# The unit never falls below this share of the usual range, so that a flat fortnight does not blow up what follows.
SMALLEST_UNIT = 1e-3
# At a time of day with less than this share of the mean volatility, such as a solar plant's night, the unit shrinks
# in proportion, down to the second share.
LOW_VOLATILITY, SMALLEST_SHRINKAGE = 0.5, 0.01
# Time constants, in hours, at which a residual at the origin decays. They let one linear model serve every step.
DECAY_HOURS = (2, 10)
# In a mean of similar days, each counts this share of the next. Less follows a change sooner, with more noise.
RECENCY = 0.85


@dataclass(frozen=True)
class LagPeriods:
    """Rows in a `day` and in the `long` period: the week, or the year where rows are a week or more apart."""

    day: int
    long: int

    @classmethod
    def of(cls, index: pd.DatetimeIndex) -> "LagPeriods":
        seasons = Seasons.of(index)
        if seasons.week > 1:
            return cls(seasons.day, seasons.week)
        return cls(1, max(1, round(pd.Timedelta(days=365.25) / ((index[-1] - index[0]) / (len(index) - 1)))))

    @classmethod
    def longest(cls, seasons: Seasons) -> "LagPeriods":
        """The longest periods that data with those seasons can have."""
        return cls(seasons.day, seasons.week) if seasons.week > 1 else cls(1, WEEKS_A_YEAR)

    @property
    def hour(self) -> int:
        """Rows in an hour, and at least one."""
        return max(1, self.day // 24)

    @property
    def history(self) -> int:
        """Rows up to the origin that the steps here read."""
        return max(DAYS * self.day, 2 * self.long) + self.day


@dataclass(frozen=True)
class SameTimeRows(FeatureRows):
    """Rows with one `target`'s last `DAYS` days at each row's time of day. Each array is worked out on first use."""

    target: int
    periods: LagPeriods

    @cached_property
    def scaler(self) -> TargetScaler:
        """Of shape (origins, offsets). From inputs only, values are shares of the series' usual range.

        Otherwise the centre lies halfway between the last day and the similar days, and the width is the `unit`.
        """
        if self.windows.problem.inputs_only:
            centre, width = (np.full(self.positions.shape, each) for each in usual_range(self.windows, self.target))
        else:
            centre = (self.similar_days + self.days[0][0]) / 2
            width = self.unit * np.clip(self.volatility / LOW_VOLATILITY, SMALLEST_SHRINKAGE, 1)
        return TargetScaler(centre, width, LINEAR_RANGE, np.float32)

    @cached_property
    def same_time_lags(self) -> Integers:
        """(offsets,): the lag of the latest value at each row's time of day."""
        return -self.offsets % self.periods.day

    @cached_property
    def days(self) -> tuple[Floats, Integers]:
        """`on_earlier_days` at the rows' times of day."""
        return self.on_earlier_days(self.same_time_lags)

    @cached_property
    def similar_days(self) -> Floats:
        """(origins, offsets): the mean of the earlier days of each row's day type."""
        return _similar_day_mean(*self.days, self.day_types[self.positions])

    @cached_property
    def hours(self) -> Floats:
        """(origins, `DAYS` + 1, hours), latest first."""
        return _by_day_and_hour(self.windows, self.target, self.periods, DAYS)

    @cached_property
    def daily_changes(self) -> Floats:
        """(origins, `DAYS`): each day's mean absolute change from the day before."""
        return np.abs(np.diff(self.hours, axis=1)).mean(axis=2)

    @cached_property
    def unit(self) -> Floats:
        """(origins, 1): the mean absolute change from day to day."""
        smallest = SMALLEST_UNIT * usual_range(self.windows, self.target)[1]
        return self.daily_changes.mean(axis=1, keepdims=True) + smallest

    @cached_property
    def volatility(self) -> Floats:
        """(origins, offsets): the same at each row's time of day, in units."""
        return np.abs(np.diff(self.days[0], axis=0)).mean(axis=0) / self.unit

    @property
    def day_types(self) -> Integers:
        """(calendar rows,)"""
        return self.windows.calendar.once(day_types)

    def lagged(self, lags: Integers) -> Floats:
        return self.windows.lagged(lags, self.target)

    def on_earlier_days(self, lags: Integers) -> tuple[Floats, Integers]:
        """Values and day types, each (`DAYS`, origins, lags), from those lags back a day at a time."""
        lags = lags + self.periods.day * np.arange(DAYS)[:, None]
        values, types = self.lagged(lags), self.day_types[self.windows.rows_back(lags)]
        return np.ascontiguousarray(values.swapaxes(0, 1)), np.ascontiguousarray(types.swapaxes(0, 1))

    def decayed(self, residual: Floats) -> list[Floats]:
        """A residual at the origin, decaying over the rows ahead at each of `DECAY_HOURS`."""
        return [residual * np.exp((1 - self.offsets) / (hours * self.periods.hour)) for hours in DECAY_HOURS]


@dataclass(frozen=True)
class SameTimeLags(FeatureStep):
    """(origins, offsets, 17): lags and rolling statistics at each row's time of day, and the last day's residuals."""

    def transform(self, rows: SameTimeRows) -> Floats:
        (days, types), latest, scaler = rows.days, rows.same_time_lags, rows.scaler
        day, long, hour = rows.periods.day, rows.periods.long, rows.periods.hour
        weekly, week = -rows.offsets % long, np.sort(days[:7], axis=0)
        lags = [weekly, weekly + long, (latest + hour) % day, (latest - hour) % day]
        statistics = [rows.similar_days, week[0], week[3], week[-1], days[:7].mean(axis=0)]
        values = [*days[:3], *map(rows.lagged, lags), *statistics]
        expected = [rows.lagged(latest + long), rows.lagged(latest + 2 * long)]
        expected.append(_similar_day_mean(days[1:], types[1:], types[0]))
        residuals = [scaler.apply_to_changes(days[0] - usual) for usual in expected]
        # A holiday's effect is about that of a Sunday, and must also be taken out of the days that are compared.
        dip = scaler.apply_to_changes(week[0] - week[3])
        holiday = (rows.day_types == DAY_OFF_TYPE) & (rows.windows.calendar.weekday < WORKING_DAYS)
        dips = [dip * holiday[rows.windows.rows_back(lag)] for lag in (weekly, latest + long)]
        return stack_features([*map(scaler.apply, values), *residuals, *dips])


@dataclass(frozen=True)
class LatestChanges(FeatureStep):
    """(origins, offsets, 18): the latest values against the usual ones, and the last day's and week's levels."""

    def transform(self, rows: SameTimeRows) -> Floats:
        days, types = rows.on_earlier_days(np.arange(3) * rows.periods.hour)
        residuals = days[0] - _similar_day_mean(days[1:], types[1:], types[0])
        means, now, centre = rows.hours.mean(axis=2), days[0, :, :1], rows.scaler.centre
        fast = [residuals[:, :1], residuals[:, :1] - residuals[:, 1:2], now - days[1, :, :1], now - centre]
        slow = [residuals.mean(axis=1, keepdims=True), now - rows.lagged(np.array([rows.periods.long]))]
        slow += [now - days[0, :, 1:2], *(means[:, :1] - means[:, [day]] for day in (1, 7))]
        slow += [means[:, :7].mean(axis=1, keepdims=True) - means[:, 7:DAYS].mean(axis=1, keepdims=True)]
        slow += [means[:, :1] - centre, means.mean(axis=1, keepdims=True) - centre]
        decayed = [column for change in fast for column in rows.decayed(_compressed(change / rows.unit))]
        return stack_features([*decayed, *(_compressed(change / rows.unit) for change in (fast[0], fast[2], *slow))])


@dataclass(frozen=True)
class Volatility(FeatureStep):
    """(origins, offsets, 4): the level, the deviation, the last two days' changes and the time of day's, in units."""

    def transform(self, rows: SameTimeRows) -> Floats:
        deviation = rows.hours.std(axis=(1, 2))[:, None]
        sizes = rows.scaler.centre, deviation, rows.daily_changes[:, :2].mean(axis=1, keepdims=True)
        return stack_features([*(np.arcsinh(size / rows.unit) for size in sizes), rows.volatility])


@dataclass(frozen=True)
class OtherColumnChanges(FeatureStep):
    """(origins, 1, 3 × other targets and past inputs): the change in a day, and the last day's change and level."""

    def transform(self, rows: SameTimeRows) -> Floats:
        problem, columns = rows.windows.problem, []
        for column in range(len(problem.targets) + len(problem.past)):
            if column != rows.target:
                low, width = usual_range(rows.windows, column)
                hours = _by_day_and_hour(rows.windows, column, rows.periods, days=3)
                today, before = hours[:, :1].mean(axis=2), hours[:, 1:].mean(axis=(1, 2))[:, None]
                changes = [hours[:, 0, :1] - hours[:, 1, :1], today - before, today - low]
                columns += [_compressed(change / width) for change in changes]
        return stack_features(columns)


def _compressed(values: Floats) -> Floats:
    return asinh_transform(values.astype(np.float32), LINEAR_RANGE)


def _by_day_and_hour(windows: Windows, column: int, periods: LagPeriods, days: int) -> Floats:
    """(origins, days + 1, hours), latest first. One row stands for an hour, so finer data costs no more."""
    return windows.lagged(periods.day * np.arange(days + 1)[:, None] + np.arange(0, periods.day, periods.hour), column)


def _similar_day_mean(days: Floats, types: Integers, wanted: Integers) -> Floats:
    """The mean over the first axis of the days of the wanted type, or else of all. Later days count more."""
    recency = RECENCY ** np.arange(len(days))[:, None, None]
    weights = recency * ((types == wanted) + 1e-6)
    return (weights * days).sum(axis=0) / weights.sum(axis=0)

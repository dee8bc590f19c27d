"""How a series' columns behaved in training, against which fresh readings are judged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.anomalies import daily_profile
from energynexus.data.calendar import Seasons, hours_of_day
from energynexus.data.capacity import as_shares
from energynexus.data.drivers import InputCurve, Switch, learn_switches, switched_off
from energynexus.data.outages import longest_usual_run
from energynexus.data.problem import Problem
from energynexus.data.rescaling import ScaleChange
from energynexus.data.rolling import rolling_count, rolling_mean

# "Near zero" is below this share of a column's peak, or of its usual low. A dark winter day stays above the first.
NEAR_ZERO_OF_PEAK, NEAR_ZERO_OF_LOW = 0.005, 0.3
# A column that is near zero on fewer of its days than this does not rest daily, as solar does.
MOST_DAYS = 0.9
# Means of one repeated value differ by less than this share.
ROUNDING = 1e-12


@dataclass(frozen=True)
class TrainingStatistics:
    """Each array is (columns,): the lowest reading, the usual range of readings and of daily means, and the
    longest usual runs of one repeated value and of values near zero. A target with a column of capacity is
    judged as a share of it. The lowest reading and the daily means leave out the last week, or else a daily update
    would make every change look usual before it could be reported.

    `may_fade` marks the columns that do not rest every day. `switches` and `curves`, which has an entry a target, say
    when the inputs expect output. `weekly_change` is the median absolute log ratio of a day's mean to that a week
    before. `daily_profiles` is (columns, 24), and NaN for a column without one. All are in the scale from before the
    `scale_changes`, which models keep too.
    """

    lowest: Floats
    low: Floats
    high: Floats
    lowest_day: Floats
    highest_day: Floats
    flat_rows: Integers
    idle_rows: Integers
    may_fade: Flags | None = None
    switches: tuple[Switch, ...] = ()
    curves: tuple[InputCurve | None, ...] = ()
    weekly_change: Floats | None = None
    scale_changes: tuple[ScaleChange, ...] = ()
    daily_profiles: Floats | None = None

    @classmethod
    def learn(cls, rows: pd.DataFrame, problem: Problem, seasons: Seasons | None = None) -> "TrainingStatistics":
        values, seasons, targets = as_shares(rows, problem), seasons or Seasons.of(rows.index), len(problem.targets)
        low, high = _quantiles(values, 0.02, 0.995)
        days = np.column_stack([rolling_mean(column, seasons.day, -(-3 * seasons.day // 4)) for column in values.T])
        settled = len(values) - min(seasons.week, len(values) // 8)
        lowest, _ = _range_until(values, settled, 0.0)
        lowest_day, highest_day = _range_until(days, settled, 0.002)
        idle = np.abs(values) <= _near_zero(low, high)
        flat = (np.diff(values, axis=0, prepend=np.nan) == 0) & ~idle
        future = values[:, targets + len(problem.past) :]
        switches = learn_switches(values[:, :targets], future)
        on = ~switched_off(switches, future, values.shape[1])
        flat_rows, idle_rows = (np.array(list(map(longest_usual_run, flags.T, on.T))) for flags in (flat, idle))
        rested = rolling_count(idle, seasons.shortest)[seasons.shortest - 1 :] > 0
        may_fade = rested.sum(axis=0) < MOST_DAYS * len(rested)
        curves = tuple(InputCurve.learn(values, n, range(targets, values.shape[1])) for n in range(targets))
        ranges = lowest, low, high, lowest_day, highest_day
        weekly_change, hours = _median_change(days, seasons.week), hours_of_day(rows.index)
        profiles = np.array([daily_profile(column, hours, seasons.day) for column in values.T])
        return cls(*ranges, flat_rows, idle_rows, may_fade, switches, curves, weekly_change, daily_profiles=profiles)

    def daily_profile(self, column: int) -> Floats | None:
        profiles = self.daily_profiles
        return None if profiles is None or np.isnan(profiles[column]).any() else profiles[column]

    @property
    def near_zero(self) -> Floats:
        return _near_zero(self.low, self.high)

    @property
    def peak(self) -> Floats:
        """The largest usual reading, whatever its sign."""
        return np.maximum(np.abs(self.low), np.abs(self.high))


def _quantiles(values: Floats, *probabilities: float) -> Floats:
    """(probabilities, columns), and NaN for an empty column."""
    found = np.full((len(probabilities), values.shape[1]), np.nan)
    for number, column in enumerate(values.T):
        if len(known := column[np.isfinite(column)]):
            found[:, number] = np.quantile(known, probabilities)
    return found


def _range_until(values: Floats, rows: int, tail: float) -> Floats:
    """(2, columns), without that share at either end: of the first rows or, where those do not vary, of all."""
    low, high = found = _quantiles(values[:rows], tail, 1 - tail)
    varies = high - low > ROUNDING * np.abs(high)
    return found if varies.all() else np.where(varies, found, _quantiles(values, tail, 1 - tail))


def _median_change(values: Floats, lag: int) -> Floats:
    """(columns,): the median absolute log ratio to so many rows before. It is infinite where no ratio has a log."""
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = [np.abs(np.log(ratios[ratios > 0])) for ratios in (values[lag:] / values[:-lag]).T]
    return np.array([np.median(own) if len(own) else np.inf for own in changes])


def _near_zero(low: Floats, high: Floats) -> Floats:
    return np.maximum(NEAR_ZERO_OF_PEAK * np.maximum(np.abs(low), np.abs(high)), NEAR_ZERO_OF_LOW * low)

"""The targets' recent values under instance normalisation: each window is scaled by its own statistics."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.windows import Windows
from energynexus.features.patching import DAYS, Patching
from energynexus.features.target_scaling import TargetScaler, usual_size

# A flat history still has a unit: this share of the series' usual size.
SMALLEST_UNIT = 1e-4


@dataclass(frozen=True)
class RecentValues:
    """`values`, their `change` from the day before, and where they were `observed`: (origins, lags, targets).

    The others are (origins, 1, targets). `level` is the last day's mean. Over two weeks, `width` is the deviation of
    the values and `unit` the mean absolute change. Lag 0 comes first.
    """

    values: Floats
    change: Floats
    observed: Flags
    level: Floats
    width: Floats
    unit: Floats
    season: int

    @classmethod
    def read(cls, windows: Windows, patching: Patching) -> "RecentValues":
        lags, season, targets = np.arange(patching.rows_needed), patching.season, slice(len(windows.problem.targets))
        values = _padded_by_the_week(windows.lagged(lags, targets), windows.origins, 7 * season)
        observed = windows.observed(lags, targets) & (lags <= windows.origins[:, None])[..., None]
        change, lately = values[:, :-season] - values[:, season:], slice(DAYS * season)
        both_observed = observed[:, lately] & observed[:, season:][:, lately]
        total = (np.abs(change[:, lately]) * both_observed).sum(axis=1, keepdims=True)
        unit = total / np.maximum(both_observed.sum(axis=1, keepdims=True), 1)
        level, width = values[:, :season].mean(axis=1, keepdims=True), values[:, lately].std(axis=1, keepdims=True)
        smallest = SMALLEST_UNIT * usual_size(windows)[..., targets]
        return cls(values, change, observed, level, width + smallest, unit + smallest, season)

    def scaler(self, horizon: int) -> TargetScaler:
        """Of shape (origins, horizon, targets): outcomes are changes from the last day, in units."""
        last_day = self.last_day(np.arange(1, horizon + 1))
        return TargetScaler(last_day, np.broadcast_to(self.unit, last_day.shape))

    def last_day(self, offsets: Integers) -> Floats:
        """(origins, offsets, targets): the latest value at the time of day of each row ahead."""
        return self.values[:, -offsets % self.season]

    def normalised(self, lags: Integers) -> Floats:
        """(origins, lags, targets): the values less the level, over the width."""
        return (self.values[:, lags] - self.level) / self.width

    def changes(self, lags: Integers) -> Floats:
        """(origins, lags, targets): the changes from the day before, in units."""
        return self.change[:, lags] / self.unit


def long_run_scaler(windows: Windows, rows: int) -> TargetScaler:
    """Of shape (origins, rows, targets): the series' median in training, and a third of its usual range."""
    cleaner, targets = windows.cleaner, len(windows.problem.targets)
    width, shape = (cleaner.high - cleaner.low)[..., :targets] / 3, (len(windows), rows, targets)
    centre, width = cleaner.typical[..., :targets], np.where(width > 0, width, 1e-6)
    return TargetScaler(np.broadcast_to(centre, shape), np.broadcast_to(width, shape))


def _padded_by_the_week(values: Floats, origins: Integers, week: int) -> Floats:
    """Before the table's start, repeat its first week. Repeating its first day would hide the weekly seasonality."""
    lags = np.arange(values.shape[1])
    for place in np.flatnonzero((origins >= week - 1) & (origins < lags[-1])):
        start = origins[place] + 1
        values[place, start:] = values[place, start - week + lags[: len(lags) - start] % week]
    return values

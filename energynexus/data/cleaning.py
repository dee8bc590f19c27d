"""Impossible readings and gaps. Whatever is decided for a row depends on that row and earlier ones alone."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.rolling import last_read, rolling_count

# How far outside its usual range, as a share of that range, a reading must lie to be impossible.
# Generation sets new records far more often than demand collapses, hence the wider margin above.
MARGIN_BELOW, MARGIN_ABOVE = 0.4, 1.0
# The same for a column with heavy tails. They admit a market's price limits, and not a logger's -9999 or 9,999,999.
TAIL_BELOW, TAIL_ABOVE = 10.0, 50.0
# Tails are heavy where the 99.5% quantile is this many times as far above the median as the 90% quantile. It is 2 for
# a normal distribution and at most 2.1 for national loads. A lower value would let their faults pass.
HEAVY_TAIL = 2.3
# Rarer spikes show as separate bursts of several differing readings, far above the usual range. A fault is a lone
# reading, or one value held.
FEWEST_BURSTS, BURST_HEIGHT = 3, 0.5
FEWEST_ROWS = 400
# The margins of a future input are this many times as wide. They admit a storm, and not a marker such as -999.
FORECAST_LENIENCY = 5.0
NEIGHBOURS, RECENT_ROWS = 7, 168
OFFSET_DECAY = 0.95


@dataclass(frozen=True)
class Cleaner:
    """The usual range of each column, learned from training rows. The arrays have shape (columns,).

    `heavy_tails` marks the columns whose spikes are real, such as prices. `yearly_season` says whether gaps in months
    and quarters, and the windows on them, go by the year before. With `keep_zeros`, neither a zero nor a value that
    is held is impossible.
    """

    low: Floats
    typical: Floats
    high: Floats
    heavy_tails: Flags | bool = False
    yearly_season: bool = True
    leniency: Floats | float = 1.0
    keep_zeros: bool = False

    @classmethod
    def learn(cls, values: Floats, future_inputs: int = 0, keep_zeros: bool = False) -> "Cleaner":
        """The last `future_inputs` columns come from a forecast, whose extremes are real, and not from a meter."""
        low, typical, upper, high = np.nanquantile(values, [0.02, 0.5, 0.9, 0.995], axis=0)
        height = values - high
        far = (height > BURST_HEIGHT * (high - low)) & (height < TAIL_ABOVE * (high - low))
        bursting = far[1:] & far[:-1] & (values[1:] != values[:-1])
        bursts = (bursting[1:] & ~bursting[:-1]).sum(axis=0)
        # In a short column the top quantile is a single reading, which may be the very fault.
        spread_out = (high - typical > HEAVY_TAIL * (upper - typical)) & (np.isfinite(values).sum(axis=0) > FEWEST_ROWS)
        leniency = np.where(np.arange(len(low)) < len(low) - future_inputs, 1.0, FORECAST_LENIENCY)
        return cls(low, typical, high, spread_out | (bursts >= FEWEST_BURSTS), leniency=leniency, keep_zeros=keep_zeros)

    @cached_property
    def digest(self) -> tuple[bytes, ...]:
        """The same for equal cleaners."""
        return tuple(np.asarray(getattr(self, field.name)).tobytes() for field in fields(self))

    def impossible(self, values: Floats, week: int = 1) -> Flags:
        """Flag readings (rows, columns) far outside the usual range that are sudden jumps, or stuck there.

        Once such readings have become common, they are a new level and are accepted. With heavy tails, a jump must
        be absurd or to exactly zero, and a value must be held for longer than a price stays at its limit. A stop
        that also came a `week` of rows before is the site's routine.
        """
        span = self.high - self.low
        room = self.leniency * span
        outside = (values < self.low - MARGIN_BELOW * room) | (values > self.high + MARGIN_ABOVE * room)
        outside &= span > 0
        if not outside.any():
            return outside
        repeated = np.diff(values, axis=0, prepend=np.nan) == 0
        if self.keep_zeros:
            outside &= (values != 0) & ~repeated
        if week > 1:
            stopped = outside & (np.abs(values) < self.low)
            outside[week:] &= ~(stopped[week:] & stopped[:-week])
        if (outside & self.heavy_tails).any():
            absurd = (values < self.low - TAIL_BELOW * span) | (values > self.high + TAIL_ABOVE * span) | (values == 0)
            held = rolling_count(repeated, NEIGHBOURS) == NEIGHBOURS
            outside &= absurd | held | np.logical_not(self.heavy_tails)
        if not outside.any():
            return outside
        rows, columns = np.nonzero(outside)
        before = _median_before(values, rows, columns)
        before = np.where(np.isnan(before), self.typical[columns], before)
        lately = rolling_count(outside, RECENT_ROWS)[outside]
        sudden = (np.abs(values[outside] - before) > MARGIN_BELOW * span[columns]) & (lately <= NEIGHBOURS)
        outside[rows, columns] = sudden | repeated[outside] & (lately < RECENT_ROWS)
        return outside

    def trusted(self, values: Floats, week: int = 1) -> Floats:
        """Return the values with impossible readings turned into gaps, or the same array if it has none."""
        rejected = self.impossible(values, week) | np.isinf(values)
        return np.where(rejected, np.nan, values) if rejected.any() else values

    def fill(self, values: Floats, season: int) -> Floats:
        """Fill each gap with the value one season earlier, plus a fading copy of the last difference from it."""
        if not np.isnan(values).any():
            return values
        filled = values.copy()
        for column, series in enumerate(filled.T):
            low, at = float(self.low[column]), series.item
            for row in np.flatnonzero(np.isnan(series)).tolist():
                if row <= season:
                    series[row] = at(row - 1) if row else self.typical[column]
                    continue
                last, earlier = at(row - 1), at(row - season)
                guess = earlier + OFFSET_DECAY * (last - at(row - 1 - season))
                series[row] = max(guess, min(low, last, earlier))
        return filled


def _median_before(values: Floats, rows: Integers, columns: Integers) -> Floats:
    """For each of some cells, the median of the rows just before it. A gap has the last reading, and NaN is none."""
    earlier, columns = rows[:, None] - np.arange(1, NEIGHBOURS + 1), columns[:, None]
    held = values[last_read(np.isfinite(values))[earlier.clip(min=0), columns], columns]
    ordered = np.sort(np.where((earlier >= 0) & np.isfinite(held), held, np.nan), axis=1)
    count = np.isfinite(ordered).sum(axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.c_[(count - 1) // 2, count // 2], axis=1).mean(axis=1)

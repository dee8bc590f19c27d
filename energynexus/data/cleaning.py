"""Impossible readings and gaps. Whatever is decided for a row depends on that row and earlier ones alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats

# How far outside its usual range, as a share of that range, a reading must lie to be impossible.
# Generation sets new records far more often than demand collapses, hence the wider margin above.
MARGIN_BELOW, MARGIN_ABOVE = 0.4, 1.0
NEIGHBOURS, RECENT_ROWS = 7, 168
OFFSET_DECAY = 0.95


@dataclass(frozen=True)
class Cleaner:
    """The usual range of each column, learned from training rows. Every field has shape (columns,)."""

    low: Floats
    typical: Floats
    high: Floats

    @classmethod
    def learn(cls, values: Floats) -> "Cleaner":
        low, typical, high = np.nanquantile(values, [0.02, 0.5, 0.995], axis=0)
        return cls(low, typical, high)

    def impossible(self, values: Floats) -> Flags:
        """Flag readings (rows, columns) far outside the usual range that are sudden jumps, or stuck there.

        Once such readings have become common, they are a new level and are accepted.
        """
        span = self.high - self.low
        outside = (values < self.low - MARGIN_BELOW * span) | (values > self.high + MARGIN_ABOVE * span)
        outside &= span > 0
        if not outside.any():
            return outside
        before = pd.DataFrame(values).ffill().rolling(NEIGHBOURS, min_periods=1).median().shift().to_numpy()
        before = np.where(np.isnan(before), self.typical, before)
        lately = pd.DataFrame(outside).rolling(RECENT_ROWS, min_periods=1).sum().to_numpy()
        sudden = (np.abs(values - before) > MARGIN_BELOW * span) & (lately <= NEIGHBOURS)
        stuck = (np.diff(values, axis=0, prepend=np.nan) == 0) & (lately < RECENT_ROWS)
        return outside & (sudden | stuck)

    def trusted(self, values: Floats) -> Floats:
        """Return the values with impossible readings turned into gaps."""
        return np.where(self.impossible(values) | np.isinf(values), np.nan, values)

    def fill(self, values: Floats, season: int) -> Floats:
        """Fill each gap with the value one season earlier, plus a fading copy of the last difference from it."""
        filled = values.copy()
        for column, series in enumerate(filled.T):
            for row in np.flatnonzero(np.isnan(series)):
                if row <= season:
                    series[row] = series[row - 1] if row else self.typical[column]
                    continue
                last, earlier = series[row - 1], series[row - season]
                guess = earlier + OFFSET_DECAY * (last - series[row - 1 - season])
                series[row] = max(guess, min(self.low[column], last, earlier))
        return filled

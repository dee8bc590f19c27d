"""How a series' columns behaved in training, against which fresh readings are judged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.calendar import Seasons
from energynexus.data.outages import run_edges

# "Near zero" is below this share of a column's peak, or of its usual low. A dark winter day stays above the first.
NEAR_ZERO_OF_PEAK, NEAR_ZERO_OF_LOW = 0.005, 0.3
# So many of the longest runs in training are ignored, since they may be faults themselves.
RUNS_IGNORED = 2


@dataclass(frozen=True)
class TrainingStatistics:
    """Each field is (columns,): the lowest reading, the usual range of readings and of daily means, and the
    longest usual runs of one repeated value and of values near zero.
    """

    lowest: Floats
    low: Floats
    high: Floats
    lowest_day: Floats
    highest_day: Floats
    flat_rows: Integers
    idle_rows: Integers

    @classmethod
    def learn(cls, values: Floats, seasons: Seasons) -> "TrainingStatistics":
        """`values` is (rows, columns), with NaN for gaps."""
        table = pd.DataFrame(values)
        low, high = table.quantile([0.02, 0.995]).to_numpy()
        days = table.rolling(seasons.day, min_periods=-(-3 * seasons.day // 4)).mean()
        lowest_day, highest_day = days.quantile([0.002, 0.998]).to_numpy()
        idle = np.abs(values) <= _near_zero(low, high)
        flat = (np.diff(values, axis=0, prepend=np.nan) == 0) & ~idle
        flat_rows, idle_rows = (np.array([_longest_usual_run(column) for column in flags.T]) for flags in (flat, idle))
        return cls(table.min().to_numpy(), low, high, lowest_day, highest_day, flat_rows, idle_rows)

    @property
    def near_zero(self) -> Floats:
        return _near_zero(self.low, self.high)

    @property
    def peak(self) -> Floats:
        """The largest usual reading, whatever its sign."""
        return np.maximum(np.abs(self.low), np.abs(self.high))


def _near_zero(low: Floats, high: Floats) -> Floats:
    return np.maximum(NEAR_ZERO_OF_PEAK * np.maximum(np.abs(low), np.abs(high)), NEAR_ZERO_OF_LOW * low)


def _longest_usual_run(flags: Flags) -> int:
    starts, stops = run_edges(flags)
    return int(np.sort(stops - starts)[-RUNS_IGNORED - 1]) if len(starts) > RUNS_IGNORED else 0

"""How a series' columns behaved in training, against which fresh readings are judged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.calendar import Seasons

# "Near zero" is below this share of a column's peak, or of its usual low. A dark winter day stays above the first.
NEAR_ZERO_OF_PEAK, NEAR_ZERO_OF_LOW = 0.005, 0.3
# The longest runs in training may be faults themselves.
RUNS_SET_ASIDE = 2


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
        table = pd.DataFrame(values)
        low, high = table.quantile([0.02, 0.995]).to_numpy()
        days = table.rolling(seasons.day, min_periods=-(-3 * seasons.day // 4)).mean()
        lowest, highest = days.quantile([0.002, 0.998]).to_numpy()
        idle = np.abs(values) <= _near_zero(low, high)
        flat = (np.diff(values, axis=0, prepend=np.nan) == 0) & ~idle
        return cls(
            table.min().to_numpy(),
            low,
            high,
            lowest,
            highest,
            *(np.array([_longest_usual(one) for one in flags.T]) for flags in (flat, idle)),
        )

    @property
    def near_zero(self) -> Floats:
        return _near_zero(self.low, self.high)

    @property
    def size(self) -> Floats:
        return np.maximum(np.abs(self.low), np.abs(self.high))


def runs(flags: Flags) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def _near_zero(low: Floats, high: Floats) -> Floats:
    return np.maximum(NEAR_ZERO_OF_PEAK * np.maximum(np.abs(low), np.abs(high)), NEAR_ZERO_OF_LOW * low)


def _longest_usual(flags: Flags) -> int:
    return sorted([run.stop - run.start for run in runs(flags)] + [0] * (RUNS_SET_ASIDE + 1))[-RUNS_SET_ASIDE - 1]

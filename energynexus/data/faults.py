"""Stretches in which a meter cannot be believed. Each is recognised from its own rows and earlier ones alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats
from energynexus.data.calendar import Seasons
from energynexus.data.outages import run_edges
from energynexus.data.statistics import TrainingStatistics

# A run must outlast the usual ones by this factor. Less would take a long calm for a dead wind farm.
LONGER_THAN_USUAL = 1.75
# The shortest faults, in days and in rows.
DEAD_DAYS, STUCK_DAYS, FEWEST_ROWS = 1 / 8, 1 / 4, 3
# A meter dies from one row to the next. Output that sinks from below this share of its peak may be a calm, and must
# last CALM_DAYS to be a fault.
SUDDEN_DROP, CALM_DAYS = 0.1, 1.5
# A meter that has not moved for this long is believed: the site is more likely shut than its meter unrepaired.
BELIEVED_AFTER_DAYS = 14
# A reading this many times the training peak is in another unit. Growth and price spikes stay below it, or are brief.
OTHER_UNIT = 20.0
# A negative stretch is a flipped sign if it differs by less than this share from the day before, negated...
MIRRORED = 0.3
# ...or if it lasts a day and reaches this share of the peak. A price that drifts below zero does neither.
DEEP = 0.25


@dataclass(frozen=True)
class Fault:
    """The rows from `start` to before `stop` of one `column`, and the `words` for what is wrong with them.

    It can be told from the row `confirmed` on. From `expires` to its end, the readings are believed again.
    """

    column: int
    start: int
    stop: int
    confirmed: int
    expires: int
    words: str


class MeterCheck:
    """The checks on one column's `values` (rows,), against its statistics in training."""

    def __init__(self, values: Floats, statistics: TrainingStatistics, column: int, seasons: Seasons) -> None:
        self.column, self.statistics, self.seasons = column, statistics, seasons
        self._peak, self._near_zero = statistics.peak[column], statistics.near_zero[column]
        self._values = pd.Series(values).ffill(limit=seasons.shortest).to_numpy()  # A short gap does not end a fault.
        self._readings_before = np.r_[0, np.cumsum(np.isfinite(values))]
        self._idle = np.abs(self._values) <= self._near_zero
        self._huge = (np.abs(self._values) > OTHER_UNIT * self._peak) & (self._peak > 0)

    def faults(self) -> list[Fault]:
        return [*self._dead(), *self._stuck(), *self._in_another_unit(), *self._flipped()]

    def suspect(self) -> Flags:
        """(rows,): readings that may be the start of a fault, and whose errors would inflate the bands for weeks."""
        suspect, usual = self._huge.copy(), int(LONGER_THAN_USUAL * self.statistics.idle_rows[self.column])
        for start, stop in _runs(self._idle, usual + 1):
            suspect[start + usual : stop] |= self._drops_at(start)
        return suspect

    def _dead(self) -> Iterator[Fault]:
        for start, stop, confirmed in self._lasting(self._idle, DEAD_DAYS, self.statistics.idle_rows[self.column]):
            if not self._drops_at(start):
                confirmed = max(confirmed, start + ceil(CALM_DAYS * self.seasons.shortest) - 1)
            if confirmed < stop:
                yield self._standstill(start, stop, confirmed, "looks dead: it stays near zero")

    def _stuck(self) -> Iterator[Fault]:
        repeated = (np.diff(self._values, prepend=np.nan) == 0) & ~self._idle
        for start, stop, confirmed in self._lasting(repeated, STUCK_DAYS, self.statistics.flat_rows[self.column]):
            yield self._standstill(start, stop, confirmed, f"looks stuck at {self._values[start]:g}")

    def _in_another_unit(self) -> Iterator[Fault]:
        for start, stop, confirmed in self._lasting(self._huge, STUCK_DAYS):
            factor = np.median(np.abs(self._values[start:stop])) / self._peak
            words = f"is about {factor:,.0f} times its peak in training, as if in another unit"
            yield Fault(self.column, start, stop, confirmed, stop, words)

    def _flipped(self) -> Iterator[Fault]:
        if self.statistics.low[self.column] < -self._near_zero:
            return
        values, season = self._values, self.seasons.shortest
        fewest = ceil(max(FEWEST_ROWS, STUCK_DAYS * self.seasons.day))
        is_negative = values < -max(self._near_zero, 0.05 * self._peak)
        for start, stop in _runs(values <= self._near_zero, fewest) if is_negative.any() else ():
            negative = start + np.flatnonzero(is_negative[start:stop])
            before = values[np.where(negative >= season, negative - season, negative)]
            mirrored = np.cumsum(np.abs(values[negative] + before)) < MIRRORED * np.cumsum(np.abs(before))
            deep = (negative - start >= season - 1) & (np.minimum.accumulate(values[negative]) < -DEEP * self._peak)
            if len(certain := negative[fewest - 1 :][(mirrored | deep)[fewest - 1 :]]):
                words = "looks sign-flipped: it stays negative"
                yield Fault(self.column, int(negative[0]), stop, int(certain[0]), stop, words)

    def _lasting(self, flags: Flags, days: float, usual_rows: int = 0) -> Iterator[tuple[int, int, int]]:
        """The start and stop of each run with enough readings to be a fault, and the row at which it has them."""
        fewest = ceil(max(FEWEST_ROWS, days * self.seasons.day, LONGER_THAN_USUAL * usual_rows + 1))
        for start, stop in _runs(flags, fewest):
            confirmed = int(np.searchsorted(self._readings_before, self._readings_before[start] + fewest)) - 1
            if confirmed < stop:
                yield start, stop, confirmed

    def _drops_at(self, row: int) -> bool:
        return bool(row and abs(self._values[row - 1]) > SUDDEN_DROP * self._peak)

    def _standstill(self, start: int, stop: int, confirmed: int, words: str) -> Fault:
        expires = max(confirmed, start + BELIEVED_AFTER_DAYS * self.seasons.day)
        return Fault(self.column, start, stop, confirmed, min(expires, stop), words)


def _runs(flags: Flags, fewest: int) -> list[tuple[int, int]]:
    starts, stops = run_edges(flags)
    long = stops - starts >= fewest
    return list(zip(starts[long].tolist(), stops[long].tolist(), strict=True))

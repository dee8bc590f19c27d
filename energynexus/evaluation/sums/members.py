"""The members of sums on one clock, and what takes the place of a reading or a forecast that a member lacks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.calendar import Seasons, extend_index
from energynexus.data.problem import Problem
from energynexus.data.rolling import last_read, rolling_count
from energynexus.data.series import values_of
from energynexus.errors import InputError
from energynexus.evaluation.packed import PackedPrediction

# Where more of a sum than this share would be estimated, the sum has a gap. Without any allowance, the total of a
# thousand meters would hardly have a reading.
MOST_ESTIMATED = 0.1


@dataclass(frozen=True)
class MemberForecast:
    """A member's part of its sums.

    `modelled` (origins, 1, targets) is where that is its model's forecast, and `running` where it has read anything
    but zero in the last week.
    """

    point: Floats
    floor: Floats
    capacity: Floats
    modelled: Flags
    running: Flags


class Members:
    """A member is `live` from its first reading until it has had none for `patience` rows, which is a week.

    While it is live, the week before stands in for what it lacks. At other times it counts as zero.
    """

    def __init__(self, tables: Mapping[str, pd.DataFrame], problem: Problem) -> None:
        self.tables, self.problem = tables, problem
        longest = max((table.index for table in tables.values()), key=len)
        if len(longest) < 2:
            raise InputError("Too few rows: a sum needs series of more than one row.")
        first, last = min(t.index[0] for t in tables.values()), max(t.index[-1] for t in tables.values())
        step = longest.freq or longest[1] - longest[0]
        self.seasons = Seasons.of(longest)
        self.patience = max(self.seasons.week, self.seasons.shortest // 4)
        self._span = pd.date_range(first, last, freq=step, unit=longest.unit, name=longest.name)
        # A moment of forecasting may lie after the last row.
        self.clock = extend_index(self._span, 2 * self.patience + problem.delay + 2)
        self._rows = {name: self._rows_of(name) for name in tables}

    def summed(self, names: Sequence[str]) -> pd.DataFrame:
        """The table of a sum. Its inputs are the members' mean, and all other columns are added."""
        columns, targets = self.tables[names[0]].columns, list(self.problem.targets)
        added, counts = np.zeros((2, len(self.clock), len(columns)))
        total, size, estimated = np.zeros((3, len(self.clock), len(targets)))
        for name in names:
            values, readings = values_of(self.tables[name], list(columns)), self._readings(name)
            added[self._rows[name]] += np.nan_to_num(values)
            counts[self._rows[name]] += np.isfinite(values)
            filled = self._filled(readings, self._live(readings))
            total, size = total + filled, size + np.abs(filled)
            estimated += np.abs(filled) * np.isnan(readings)
        inputs = columns.isin([*self.problem.past, *self.problem.future])
        known = np.where(inputs | columns.isin(targets), counts > 0, counts == len(names))
        table = pd.DataFrame(np.where(known, added / np.where(inputs, counts.clip(1), 1), np.nan), columns=columns)
        table[targets] = np.where(table[targets].notna() & (estimated <= MOST_ESTIMATED * size), total, np.nan)
        rows = slice(min(self._rows[name].start for name in names), max(self._rows[name].stop for name in names))
        return table.iloc[rows].set_axis(self._span[rows])

    def live(self, name: str) -> Flags:
        """(rows of the clock, targets)"""
        return self._live(self._readings(name))

    def size(self, name: str) -> Floats:
        """(targets,): the mean absolute reading."""
        readings = np.abs(self._readings(name))
        return np.nansum(readings, axis=0) / np.isfinite(readings).sum(axis=0).clip(min=1)

    def reading_rows(self, name: str) -> Integers:
        """The rows of the clock at which a member has a target."""
        return np.flatnonzero(np.isfinite(self._readings(name)).any(axis=1))

    def forecast(self, name: str, origins: Integers, own: tuple[Integers, PackedPrediction] | None) -> MemberForecast:
        """A member's part at some rows of the clock. `own` is the rows from which its model forecast, and what."""
        readings = self._readings(name)
        live_rows = self._live(readings)
        live = live_rows[origins, None]
        places = np.full(len(origins), -1) if own is None else pd.Index(own[0]).get_indexer(origins)
        modelled = live & (places >= 0)[:, None, None]
        point = self._repeated(readings, live_rows, origins) * live
        floor = np.minimum(point.min(axis=1, keepdims=True), 0)
        found = point, floor, np.where(point.any(axis=1, keepdims=True), np.inf, 0)
        if own is not None and modelled.any():
            pairs = zip((own[1].point, *own[1].limits), found, strict=True)
            point, floor, capacity = (np.where(modelled, theirs[places], stand_in) for theirs, stand_in in pairs)
            found = point, floor, capacity
        running = rolling_count(np.abs(readings) > 0, self.patience + 1)[origins, None] > 0
        return MemberForecast(*found, modelled, running)

    def _readings(self, name: str) -> Floats:
        values = np.full((len(self.clock), len(self.problem.targets)), np.nan)
        values[self._rows[name]] = values_of(self.tables[name], self.problem.targets)
        return values

    def _live(self, readings: Floats) -> Flags:
        return rolling_count(np.isfinite(readings), self.patience + 1) > 0

    def _repeated(self, readings: Floats, live: Flags, origins: Integers) -> Floats:
        """(origins, horizon, targets): the last week or, of a member too new for that, the last day or reading."""
        filled, steps = self._filled(readings, live), np.arange(1, self.problem.horizon + 1)
        point = filled[origins, None]
        for season in (self.seasons.day, self.seasons.week):
            earlier = origins[:, None] - (-steps % season)
            known = live[earlier.clip(min=0)] & (earlier >= 0)[..., None]
            point = np.where(known, filled[earlier.clip(min=0)], point)
        return point

    def _filled(self, readings: Floats, live: Flags) -> Floats:
        """A gap takes the reading of the week before or, without one, the last."""
        week, read = self.seasons.week, ~np.isnan(readings)
        filled = np.take_along_axis(readings, last_read(read), axis=0)
        filled[week:] = np.where(~read[week:] & read[:-week], readings[:-week], filled[week:])
        return np.where(live, filled, 0.0)

    def _rows_of(self, name: str) -> slice:
        index = self.tables[name].index
        start = int(self._span.searchsorted(index[0]))
        rows = slice(start, start + len(index))
        if len(self._span[rows]) != len(index) or (self._span[rows] != index).any():
            raise InputError(
                f'Series can only be added if they have the same stamps, and those of "{name}" differ. '
                "Pass a step for all with --resample."
            )
        return rows

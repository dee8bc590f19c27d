"""Meter faults as models meet them, in the backtest and in service alike.

A fault counts from the row at which it could first be told. So each origin is treated as it would have been at the
time, however many later rows the table holds.
"""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from itertools import groupby

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.calendar import Seasons
from energynexus.data.faults import Fault, MeterCheck
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.data.statistics import TrainingStatistics

# Whether a series follows the week more closely than the day is judged on so many weeks before a fault.
WEEKS_COMPARED = 8


class Screening:
    """A series, with the `faults` of its targets by the `statistics` of the rows that a model has learned.

    `unreliable` (rows, targets) marks the readings that were in doubt as they came. Calibration ignores their errors.
    """

    def __init__(self, series: SeriesData, problem: Problem, statistics: TrainingStatistics) -> None:
        self.series, self.problem, self.statistics = series, problem, statistics
        self.seasons = Seasons.of(series.table.index)
        checks = [MeterCheck(values, statistics, column, self.seasons) for column, values in enumerate(self._targets.T)]
        self.faults = sorted((fault for check in checks for fault in check.faults()), key=lambda fault: fault.start)
        self.unreliable: Flags = np.column_stack([check.suspect() for check in checks])
        for fault in self.faults:
            self.unreliable[fault.confirmed : fault.expires, fault.column] = True

    def with_series(self, series: SeriesData) -> "Screening":
        """The same faults, for a series whose targets are the same."""
        other = copy(self)
        other.series = series
        return other

    def among(self, neighbours: Mapping[str, SeriesData]) -> "Screening":
        return self.with_series(replace(self.series, neighbours=neighbours))

    def learnable(self, rows: int) -> SeriesData:
        """The first `rows` as a model should learn them: the faults that are known by then are gaps."""
        values = self._targets
        for fault in self.faults:
            if fault.confirmed < rows:
                values[fault.start : fault.stop, fault.column] = np.nan
        return self._with_targets(values).until(rows)

    def statistics_after(self, rows: int) -> TrainingStatistics:
        """The statistics of a model that has learned the first `rows`."""
        return TrainingStatistics.learn(self.learnable(rows).table[self.problem.columns].to_numpy(float), self.seasons)

    def histories(self, origins: Integers) -> Iterator[tuple[SeriesData, Integers]]:
        """Split the origins, in order, into runs that know of the same faults, each with its repaired series."""
        believed: list[tuple[Fault, ...]] = [()] * len(origins)
        for fault in () if self.problem.inputs_only else self.faults:
            during = (fault.start <= origins) & (origins < fault.stop)
            for place in np.flatnonzero(during & ((origins < fault.confirmed) | (origins >= fault.expires))):
                believed[place] += (fault,)
        repaired: dict[tuple[Fault, ...], SeriesData] = {}
        for kept, places in groupby(range(len(origins)), believed.__getitem__):
            if kept not in repaired:
                repaired[kept] = self._repaired(fault for fault in self.faults if fault not in kept)
            yield repaired[kept], origins[list(places)]

    def history_at(self, origin: int) -> SeriesData:
        return next(self.histories(np.array([origin])))[0]

    def as_neighbour(self) -> SeriesData:
        """One table that the other series may read at any origin: each fault is repaired once it can be told."""
        return self._repaired(replace(fault, start=fault.confirmed, stop=fault.expires) for fault in self.faults)

    @property
    def _targets(self) -> Floats:
        return self.series.table[list(self.problem.targets)].to_numpy(dtype=float, copy=True)

    def _with_targets(self, values: Floats) -> SeriesData:
        if not self.faults:
            return self.series
        table = self.series.table.copy()
        table[list(self.problem.targets)] = values
        return self.series.with_table(table)

    def _repaired(self, faults: Iterable[Fault]) -> SeriesData:
        """Models fill a gap from the day before, which would make a dead Monday another Sunday. So a series that
        follows the week gets the values of the week before instead.
        """
        values, day, week = self._targets, self.seasons.day, self.seasons.week
        for fault in faults:
            column = values[:, fault.column]
            column[fault.start : fault.stop] = np.nan
            earlier = column[max(0, fault.start - WEEKS_COMPARED * week) : fault.start]
            if _mean_change(earlier, week) < _mean_change(earlier, day):
                column[fault.start : fault.stop] = np.resize(earlier[-week:], fault.stop - fault.start)
        return self._with_targets(values)


def _mean_change(values: Floats, lag: int) -> float:
    changes = np.abs(values[lag:] - values[:-lag])
    return float(np.nanmean(changes)) if np.isfinite(changes).any() else np.inf

"""Meter faults as models meet them, in the backtest and in service alike.

A fault counts from the row at which it could first be told. So each origin is treated as it would have been at the
time, however many later rows the table holds.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.calendar import Seasons, rows_until, seconds_of_day
from energynexus.data.capacity import as_shares, available
from energynexus.data.cleaning import OFFSET_DECAY
from energynexus.data.faults import Fault, MeterCheck
from energynexus.data.outages import run_edges
from energynexus.data.problem import Problem
from energynexus.data.rescaling import ScaleChange, find_scale_changes
from energynexus.data.series import SeriesData
from energynexus.data.statistics import TrainingStatistics

# Whether a series follows the week more closely than the day is judged on so many weeks before a fault.
WEEKS_COMPARED = 8


class Gap(NamedTuple):
    column: int
    start: int
    stop: int


class Screening:
    """A series, with the `faults` of its targets by the `statistics` of the rows that a model has learned.

    `unreliable` (rows, targets) marks the readings that were in doubt as they came. Calibration ignores their errors.
    `values` (rows, columns) are in the units of the statistics. `changes` has the changes of scale that those do
    not know, by the row at which each can be told. Models read and learn a target in its old scale.
    """

    def __init__(self, series: SeriesData, problem: Problem, statistics: TrainingStatistics) -> None:
        self.series, self.problem, self.statistics = series, problem, statistics
        self.seasons = Seasons.of(series.table.index)
        self._known_scale = self._scale(statistics.scale_changes)
        self.values = as_shares(series.table, problem)  # It may be the table's own memory, which spares a fleet a copy.
        if statistics.scale_changes:
            self.values = self.values.copy()
            self.values[:, : len(problem.targets)] /= self._known_scale
        checks = [MeterCheck(self.values, n, problem, statistics, self.seasons) for n in range(len(problem.targets))]
        self.faults = sorted((fault for check in checks for fault in check.faults()), key=lambda fault: fault.start)
        self.unreliable: Flags = np.column_stack([check.suspect() for check in checks])
        for fault in self.faults:
            self.unreliable[fault.confirmed : fault.expires, fault.column] = True
        self.changes = sorted(self._find_changes(), key=lambda found: found[0])
        self._repairs: dict[object, SeriesData] = {}

    def with_series(self, series: SeriesData) -> "Screening":
        """The same faults, for a series whose targets are the same."""
        other = copy(self)
        other.series, other._repairs = series, {}
        return other

    def among(self, neighbours: Mapping[str, SeriesData]) -> "Screening":
        return self.with_series(replace(self.series, neighbours=neighbours))

    def believed(self, rows: int) -> SeriesData:
        """The first `rows`, in which the faults that are known by then are gaps."""
        if not (known := [fault for fault in self.faults if fault.confirmed < rows]):
            return self.series.until(rows)
        targets = self.series.values(self.problem.targets)
        for fault in known:
            targets[fault.start : fault.stop, fault.column] = np.nan
        return self.series.with_values(self.problem.targets, targets).until(rows)

    def learnable(self, rows: int) -> SeriesData:
        """The same as a model should learn them."""
        series, changes = self.believed(rows), self.changes_by(rows - 1)
        if not changes and not self.statistics.scale_changes:
            return series
        scale = (self._known_scale * self._scale(changes))[:rows]
        return series.with_values(self.problem.targets, series.values(self.problem.targets) / scale)

    def changes_by(self, origin: int) -> tuple[ScaleChange, ...]:
        return tuple(change for confirmed, change in self.changes if confirmed <= origin)

    def scale_at(self, origins: Integers) -> Floats:
        """(origins, targets): what the forecasts from their `histories` must be multiplied by."""
        scale = self._known_scale[origins]
        for confirmed, change in self.changes:
            scale[origins >= confirmed, change.target] *= change.factor
        return scale

    def statistics_after(self, rows: int) -> TrainingStatistics:
        """The statistics of a model that has learned the first `rows`."""
        learned = TrainingStatistics.learn(self.learnable(rows).table, self.problem, self.seasons)
        return replace(learned, scale_changes=self.statistics.scale_changes + self.changes_by(rows - 1))

    def histories(self, origins: Integers) -> Iterator[tuple[SeriesData, Integers]]:
        """Split the origins, in order, into runs with the same faults, late readings and scale, and repair those."""
        believed: list[tuple[Fault, ...]] = [()] * len(origins)
        waiting: list[tuple[Gap, ...]] = [()] * len(origins)
        for fault in () if self.problem.inputs_only else self.faults:
            during = (fault.start <= origins) & (origins < fault.stop)
            for place in np.flatnonzero(during & ((origins < fault.confirmed) | (origins >= fault.expires))):
                believed[place] += (fault,)
        for gap in () if self.problem.inputs_only else self._gaps:
            during = (gap.start < origins) & (origins < gap.stop)
            if during.any() and self._follows_the_week(self.values[: gap.start, gap.column]):
                for place in np.flatnonzero(during):
                    waiting[place] += (gap,)
        keys = list(zip(believed, waiting, map(self.changes_by, origins), strict=True))
        for key, places in groupby(range(len(origins)), keys.__getitem__):
            if key not in self._repairs:
                self._repairs[key] = self._repaired([fault for fault in self.faults if fault not in key[0]], *key[1:])
            yield self._repairs[key], origins[list(places)]

    def history_at(self, origin: int) -> SeriesData:
        return next(self.histories(np.array([origin])))[0]

    def as_neighbour(self) -> SeriesData:
        """One table that the other series may read at any origin: each fault is repaired once it can be told."""
        index = self.series.table.index
        faults = [replace(fault, start=fault.confirmed, stop=fault.expires) for fault in self.faults]
        return self._repaired(faults, (), [replace(one, since=index[row].isoformat()) for row, one in self.changes])

    @cached_property
    def seconds_of_day(self) -> Integers:
        """(rows,): the local time."""
        return seconds_of_day(self.series.table.index)

    @property
    def _targets(self) -> Floats:
        return self.values[:, : len(self.problem.targets)].copy()

    @cached_property
    def _gaps(self) -> list[Gap]:
        """Those of several rows in a target. Until it ends, a gap is readings that are late."""
        found = []
        for column, values in enumerate(self._targets.T):
            edges = zip(*run_edges(np.isnan(values)), strict=True)
            found += [Gap(column, int(a), int(b)) for a, b in edges if b - a > 1]
        return found

    def _scale(self, changes: Sequence[ScaleChange]) -> Floats:
        """(rows, targets). Without changes it takes no memory."""
        shape = len(self.series), len(self.problem.targets)
        scale = np.ones(shape) if changes else np.broadcast_to(1.0, shape)
        for change in changes:
            scale[rows_until(self.series.table.index, change.since, inclusive=False) :, change.target] *= change.factor
        return scale

    def _find_changes(self) -> Iterator[tuple[int, ScaleChange]]:
        """A target with stated limits is left alone, since those would not change with it."""
        problem, known, index = self.problem, self.statistics, self.series.table.index
        if known.weekly_change is None or problem.inputs_only:
            return
        for n, values in enumerate(np.where(self.unreliable, np.nan, self._targets).T):
            if all(limits[n] in (None, 0, -np.inf, np.inf) for limits in (problem.floor, problem.capacity) if limits):
                usual = (known.lowest_day[n], known.highest_day[n]), known.weekly_change[n]
                for first, confirmed, factor in find_scale_changes(
                    values, self._known_scale[:, n], *usual, self.seasons
                ):
                    yield confirmed, ScaleChange(n, index[first].isoformat(), factor)

    def _repaired(self, faults: Sequence[Fault], gaps: Sequence[Gap], changes: Sequence[ScaleChange]) -> SeriesData:
        """Models fill a gap from the day before, which would make a dead Monday another Sunday. So a target that
        follows the week gets the values of the week before instead.
        """
        if not (faults or gaps or changes or self.statistics.scale_changes):
            return self.series
        values, week = self._targets / self._scale(changes), self.seasons.week
        for fault in faults:
            column, rows = values[:, fault.column], fault.stop - fault.start
            weekly = self._follows_the_week(earlier := column[: fault.start])
            column[fault.start : fault.stop] = np.resize(earlier[-week:], rows) if weekly else np.nan
        for target, start, stop in gaps:
            earlier = values[:start, target]
            offset = np.nan_to_num(earlier[-1] - earlier[-1 - week]) * OFFSET_DECAY ** np.arange(1, stop - start + 1)
            values[start:stop, target] = np.resize(earlier[-week:], stop - start) + offset
        capacity, read = available(self.series.table, self.problem), self.series.values(self.problem.targets)
        return self.series.with_values(self.problem.targets, np.where(capacity > 0, values * capacity, read))

    def _follows_the_week(self, values: Floats) -> bool:
        recent = values[-WEEKS_COMPARED * self.seasons.week :]
        return _mean_change(recent, self.seasons.week) < _mean_change(recent, self.seasons.day)


def as_a_fleet(screenings: Mapping[str, Screening]) -> dict[str, Screening]:
    """Each with the others as its neighbours."""
    neighbours = {name: screening.as_neighbour() for name, screening in screenings.items()}
    return {name: screening.among(neighbours) for name, screening in screenings.items()}


def _mean_change(values: Floats, lag: int) -> float:
    changes = np.abs(values[lag:] - values[:-lag])
    return float(np.nanmean(changes)) if np.isfinite(changes).any() else np.inf

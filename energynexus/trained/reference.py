"""The reference for Shapley values: a series with its usual values in place of some or all of the real ones."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats
from energynexus.data.issues import Issues
from energynexus.data.series import SeriesData
from energynexus.data.windows import Windows
from energynexus.features.weather.derived import DerivedInputs

# What is usual is judged on this many weeks. More would steady it, but mix in another season.
USUAL_WEEKS = 8
HISTORY = None  # Stands beside the inputs' names for the recent history.


class ReferenceSeries:
    """The series of the `windows`, whose history ends at their first origin, beside its usual values.

    A usual value is the recent median at that time of day. Medians are values that really occur, and those of an
    input and a target belong together however bent the curve between them. `guessed` names the inputs with less
    than a week of rows, for which the median of training stands in.
    """

    def __init__(self, windows: Windows) -> None:
        self.windows, self.problem, self.series = windows, windows.problem, windows.series
        self.cycle = max(windows.seasons.week, windows.seasons.shortest)
        self._real = self.series.table[self.problem.columns].astype(float)
        self._arrived = np.arange(len(self._real)) <= windows.origins[0]
        recent = self._recent_rows()
        self.guessed = [name for name in (*self.problem.past, *self.problem.future) if recent[name].isna().all()]
        self._usual = self._medians(recent)
        self._neighbours: dict[str, ReferenceSeries] = {}

    def keeping(self, kept: Collection[str | None]) -> SeriesData:
        """The series with usual values in place of all but the `kept` inputs, and the history if that is kept."""
        real = np.column_stack([self._real_rows(column, kept) for column in self.problem.columns])
        table, issues = self._real.where(real, self._usual), self.series.issues
        if issues:
            rows = table.index.get_indexer(issues.values.index)
            columns = table.columns.get_indexer(issues.columns)
            within, cells = rows >= 0, np.ix_(rows[rows >= 0], columns)
            issues = Issues(issues.values[within].where(real[cells], self._usual[cells]), issues.issued[within])
        return replace(self.series, table=table, issues=issues, neighbours=_MixedNeighbours(self, kept))

    def neighbour(self, name: str) -> "ReferenceSeries":
        if name not in self._neighbours:
            other = self.series.neighbours[name]
            other = other.with_table(other.table.reindex(self._real.index))
            self._neighbours[name] = ReferenceSeries(
                Windows(other, self.windows.origins, self.problem, self.windows.cleaner)
            )
        return self._neighbours[name]

    def _real_rows(self, column: str, kept: Collection[str | None]) -> Flags:
        """Past weather goes with the history that it shaped. Apart, a model would take its effect for a new level."""
        if self.problem.inputs_only or column in self.problem.past:
            return np.full(len(self._real), column in kept)
        return np.where(self._arrived, HISTORY in kept, column in self.problem.future and column in kept)

    def _recent_rows(self) -> pd.DataFrame:
        """The table, empty outside the last weeks. Where too few of those have arrived, the rows ahead count too."""
        real, lately = self._real, np.arange(len(self._real)) > self.windows.origins[0] - USUAL_WEEKS * self.cycle
        short = (real[lately & self._arrived].count() < self.cycle).to_numpy()
        ahead = short & real.columns.isin(self.problem.future)
        recent = real.where(lately[:, None] & (self._arrived[:, None] | ahead))
        return recent.mask(np.broadcast_to(ahead & (recent.count() < self.cycle).to_numpy(), real.shape))

    def _medians(self, recent: pd.DataFrame) -> Floats:
        """(rows, columns). The history also follows the kind of day, so that a usual Sunday is no surprise."""
        calendar, seasons, rows = self.windows.calendar, self.windows.seasons, slice(len(recent))
        time = calendar.phase[rows] * (seasons.day > 1 or seasons.year > 1)
        kind = np.where(calendar.holiday(), 2, np.maximum(calendar.weekday - 4, 0))[rows] * (seasons.week > 1)
        typical = pd.Series(self.windows.cleaner.typical, recent.columns)
        usual = recent.groupby(time).transform("median").fillna(recent.median()).fillna(typical)
        if not self.problem.inputs_only:
            usual[self._arrived] = recent.groupby([time, kind]).transform("median").fillna(usual)[self._arrived]
        return _with_usual_wind(usual.to_numpy(copy=True), recent)


def wind_pairs(columns: Sequence[str]) -> tuple[tuple[int, int], ...]:
    """The places of eastward and northward components among the columns."""
    return DerivedInputs.learn(columns, np.empty((0, len(columns)))).components


def _with_usual_wind(usual: Floats, recent: pd.DataFrame) -> Floats:
    """Winds from all sides have medians near a calm, so a pair of components is stretched to the median speed."""
    for pair in map(list, wind_pairs(list(recent))):
        speed = pd.Series(np.hypot(*recent.to_numpy()[:, pair].T)).median()
        if np.isfinite(speed):
            angle = np.arctan2(*usual[:, pair].mean(axis=0))
            usual[:, pair] = speed * np.sin(angle), speed * np.cos(angle)
    return usual


class _MixedNeighbours(Mapping[str, SeriesData]):
    """The other series of a fleet, each mixed in the same way when a model asks for it."""

    def __init__(self, usual: ReferenceSeries, kept: Collection[str | None]) -> None:
        self._usual, self._kept = usual, kept
        self._mixed: dict[str, SeriesData] = {}

    def __getitem__(self, name: str) -> SeriesData:
        if name not in self._mixed:
            self._mixed[name] = self._usual.neighbour(name).keeping(self._kept)
        return self._mixed[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._usual.series.neighbours)

    def __len__(self) -> int:
        return len(self._usual.series.neighbours)

"""How late, incomplete or unfamiliar each column is at each origin. Bands widen by it, and findings report it."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.rolling import last_read, rolling_count
from energynexus.data.screening import Screening

# How far beyond the range of the training days, as a share of it, a day is at a new level. Less would flag cold spells.
NEW_LEVEL_MARGIN = 0.5
# The share of the last week, and of the last day, that may be missing before a column counts as stale.
MOST_MISSING = 0.5
ORIGINS_A_BLOCK = 2048


@dataclass(frozen=True)
class Staleness:
    """Each is (origins, targets), in rows. `age` is how much older than it looks a doubtful history is in effect, and
    zero for a sound one. `late` counts the last rows of a target that have not arrived.
    """

    age: Integers
    late: Integers


@dataclass(frozen=True)
class Condition:
    """Each array is (origins, columns).

    `late` counts the rows since the last reading, and `missing` the gaps in the last day. `lost` counts the rows that
    a meter fault in the last day has cost. `sparse` is where most of the last day or week is missing, and `new_level`
    where the last day, or a future input's horizon, is far outside the range of training.
    `first_reading` is (columns,).
    """

    screening: Screening
    origins: Integers
    late: Integers
    missing: Integers
    lost: Integers
    sparse: Flags
    new_level: Flags
    first_reading: Integers

    @classmethod
    def of(cls, screening: Screening, origins: Integers) -> "Condition":
        problem, day = screening.problem, screening.seasons.day
        known = np.isfinite(screening.series.values(problem.columns))

        def gaps_in_last(rows: int) -> Integers:
            return rolling_count(~known, rows)[origins]

        last_reading = last_read(known)[origins]
        spans = [screening.seasons.week, *[day] * (day > 1)]
        sparse = [gaps_in_last(rows) > MOST_MISSING * np.minimum(origins + 1, rows)[:, None] for rows in spans]
        lost = _rows_lost(screening, origins)
        return cls(
            screening,
            origins,
            late=origins[:, None] - last_reading,
            missing=gaps_in_last(day),
            lost=lost,
            sparse=np.any(sparse, axis=0),
            new_level=_at_new_level(screening, origins) & (lost == 0),
            first_reading=np.where(known.any(axis=0), known.argmax(axis=0), len(known)),
        )

    def has_many_gaps(self, rows_read: int) -> Flags:
        """(origins, columns): gaps that a model cannot bridge, at the end or the start of the history that it reads."""
        first_read = np.maximum(self.origins + 1 - rows_read, 0)[:, None]
        return self.sparse | (self.first_reading >= first_read + self.screening.seasons.day)

    def staleness(self, columns: list[str], rows_read: int) -> Staleness:
        """For a model that reads those columns. A target's own faults count for it, and an input's for all targets."""
        problem, seasons = self.screening.problem, self.screening.seasons
        targets, read = len(problem.targets), np.isin(problem.columns, columns)
        gaps = self.has_many_gaps(rows_read) & (not problem.inputs_only)
        stale = gaps | (self.lost > 0) | (self.late > seasons.day)
        age = np.where(stale, np.maximum.reduce([self.late, self.missing, self.lost]).clip(min=1), 0)
        age = np.where(np.isin(problem.columns, problem.future), gaps * seasons.week, age) * read
        of_all = np.column_stack([age[:, targets:], self.new_level & read]).max(axis=1, keepdims=True)
        return Staleness(np.maximum(age[:, :targets], of_all), (self.late * read)[:, :targets])


def judged_values(screening: Screening, origins: Integers) -> Floats:
    """(origins, rows, columns), padded with NaN: the last day of each column, or the horizon of a future input."""
    series, problem, day = screening.series, screening.problem, screening.seasons.day
    values, past = screening.values, len(problem.targets) + len(problem.past)
    found = np.full((len(origins), max(day, problem.horizon * bool(problem.future)), values.shape[1]), np.nan)
    rows = origins[:, None] - np.arange(day)
    found[:, :day, :past] = np.where(rows[..., None] >= 0, values[np.maximum(rows, 0), :past], np.nan)
    if problem.future:
        found[:, : problem.horizon, past:] = series.inputs_ahead(problem, origins)
    found[..., [problem.columns.index(column) for column in problem.capacity_columns.values()]] = 1
    return found


def _rows_lost(screening: Screening, origins: Integers) -> Integers:
    lost, day = np.zeros((len(origins), len(screening.problem.columns)), int), screening.seasons.day
    for fault in screening.faults:
        # While it lasts, all of its rows count. After its end, those that are still in the last day do.
        first = np.where(origins < fault.stop, fault.start, np.maximum(fault.start, origins + 1 - day))
        rows = (np.minimum(origins + 1, fault.stop) - first) * (origins >= fault.confirmed)
        lost[:, fault.column] = np.maximum(lost[:, fault.column], rows)
    return lost


def _at_new_level(screening: Screening, origins: Integers) -> Flags:
    """Both the mean and the median must be far out, so that one spike is not a new level."""
    known, found = screening.statistics, np.zeros((len(origins), len(screening.problem.columns)), bool)
    for start in range(0, len(origins), ORIGINS_A_BLOCK):
        values = judged_values(screening, origins[start : start + ORIGINS_A_BLOCK])
        count = np.isfinite(values).sum(axis=1)
        whole = count >= 0.75 * screening.seasons.day  # Part of a day is judged by the range of single readings.
        low, high = np.where(whole, known.lowest_day, known.low), np.where(whole, known.highest_day, known.high)
        room = NEW_LEVEL_MARGIN * np.maximum(high - low, 0.5 * (known.high - known.low))
        mean = np.nansum(values, axis=1) / np.where(count > 0, count, np.nan)
        above = (mean > high + room) & (2 * (values > (high + room)[:, None]).sum(axis=1) > count)
        below = (mean < low - room) & (2 * (values < (low - room)[:, None]).sum(axis=1) > count)
        found[start : start + ORIGINS_A_BLOCK] = (above | below) & (known.high > known.low)
    for confirmed, change in screening.changes:
        found[origins >= confirmed, change.target] = False
    return found

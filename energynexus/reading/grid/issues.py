"""Future inputs with an issue time, such as successive weather forecasts, on the grid of their series."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.data.issues import Issues
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading import limits
from energynexus.reading.grid.duplicates import RowSelection, merge_rows
from energynexus.reading.grid.regular import GridBuilder, Step
from energynexus.reading.grid.resampling import find_overlaps
from energynexus.reading.time.clock_changes import as_index
from energynexus.reading.time.parsing import NOT_A_TIME


@dataclass(frozen=True)
class IssueRows:
    """Distinct `times` and `issued` times, and `values` (rows, columns) by `keys`: time × len(issued) + issue."""

    times: Integers
    issued: Integers
    keys: Integers
    values: Floats

    @classmethod
    def merge(cls, parts: list[RowSelection], options: InputOptions, builder: GridBuilder) -> "IssueRows | None":
        parts = [replace(part, rows=part.rows[~np.isnan(part.values).all(axis=1)]) for part in parts]
        if not (parts := [part for part in parts if len(part.rows)]):
            return None
        times, time = np.unique(np.concatenate([part.times for part in parts]), return_inverse=True)
        issued, issue = np.unique(np.concatenate([_issued(part, options) for part in parts]), return_inverse=True)
        keys = time * len(issued) + issue
        return cls(times, issued, *merge_rows(parts, options.duplicates, builder.zone, builder.notes, keys))

    def to_grid(self, builder: GridBuilder, step: Step, names: list[str]) -> tuple[pd.DataFrame, Issues]:
        """Return the latest issue of each time, and all issues."""
        index, slots, rows = builder.place(self.times, step, len(names))
        slot = np.full(len(self.times), -1)
        slot[rows] = slots
        time, issue = np.divmod(self.keys, len(self.issued))
        kept = slot[time] >= 0
        return self._tables(builder, index, slot[time[kept]], issue[kept], self.values[kept], names)

    def resample(self, builder: GridBuilder, step: Step, names: list[str], total: bool) -> tuple[pd.DataFrame, Issues]:
        """An interval gets a value for each issue that overlaps it, from all rows that were issued by then."""
        cut = find_overlaps(builder, self.times, step, len(names), total)
        time, issue = np.divmod(self.keys, len(self.issued))
        row, piece = _matches(time, cut.row)
        intervals, issues = np.divmod(np.unique(cut.interval[piece] * len(self.issued) + issue[row]), len(self.issued))
        group, piece = _matches(intervals, cut.interval)
        values = np.empty((len(intervals), len(names)))
        for place, column in enumerate(self.values.T):
            keys, given = np.append(-1, self.keys[~np.isnan(column)]), np.append(np.nan, column[~np.isnan(column)])
            latest = np.searchsorted(keys, cut.row[piece] * len(self.issued) + issues[group], side="right") - 1
            known = np.where(keys[latest] // len(self.issued) == cut.row[piece], given[latest], np.nan)
            values[:, place] = cut.combine(known, piece, group, intervals, total)[0]
        kept = ~np.isnan(values).all(axis=1)
        return self._tables(builder, cut.index, intervals[kept], issues[kept], values[kept], names)

    def _tables(
        self,
        builder: GridBuilder,
        index: pd.DatetimeIndex,
        slot: Integers,
        issue: Integers,
        values: Floats,
        names: list[str],
    ) -> tuple[pd.DataFrame, Issues]:
        issued = as_index(self.issued[issue])
        if builder.zone:
            issued = issued.tz_localize("UTC").tz_convert(builder.zone)
        latest = pd.DataFrame(values, columns=names).groupby(slot).last().reindex(range(len(index))).set_axis(index)
        every = pd.DataFrame(values, pd.DatetimeIndex(index[slot], freq=None), names)
        return latest, Issues(every, issued if index.tz else issued.tz_localize(None))


def joined(issues: list[Issues]) -> Issues:
    """The issues of several files' columns as one."""
    if len(issues) == 1:
        return issues[0]
    values = pd.concat([part.values.set_index(part.issued, append=True) for part in issues], axis=1).sort_index()
    return Issues(values.droplevel(1), values.index.get_level_values(1))


def with_every_issue(table: pd.DataFrame, issues: Issues, column: str) -> pd.DataFrame:
    """A row for each time and issue, with the issue's time in `column`. The other columns repeat."""
    every = issues.values.assign(**{column: issues.issued})
    return table.drop(columns=issues.columns).join(every)[[column, *table.columns]]


def _issued(part: RowSelection, options: InputOptions) -> Integers:
    file = part.readings
    issued = np.full(len(part.rows), NOT_A_TIME) if file.issued is None else file.issued[part.rows]
    if (unknown := issued == NOT_A_TIME).any():
        name = file.names[part.columns[np.isfinite(part.values[unknown.argmax()]).argmax()]]
        raise InputError(
            f'"{name}" comes in issues, but its value at {file.table.place(part.rows[unknown.argmax()])} has no time '
            f'in "{options.issued}". Give the time at which it became known, or remove the value.'
        )
    return issued


def _matches(wanted: Integers, ordered: Integers) -> tuple[Integers, Integers]:
    """An inner join: the positions in both arrays of every pair of equal elements. The second must be sorted."""
    first = np.searchsorted(ordered, wanted)
    counts = np.searchsorted(ordered, wanted, side="right") - first
    limits.check_values("The resampling of the issues", int(counts.sum()), limits.SHEET_CELLS)
    owner = np.repeat(np.arange(len(wanted)), counts)
    return owner, np.arange(len(owner)) + (first - counts.cumsum() + counts)[owner]

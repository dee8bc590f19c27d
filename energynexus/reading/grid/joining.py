"""From the readings of all files to one regular table for each series."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Integers
from energynexus.data.issues import Issues
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading import limits
from energynexus.reading.cells.labels import Key, series_id
from energynexus.reading.cells.table import name_key
from energynexus.reading.grid.duplicates import RowSelection, merge_rows
from energynexus.reading.grid.issues import IssueRows, joined
from energynexus.reading.grid.readings import Readings
from energynexus.reading.grid.registers import increases
from energynexus.reading.grid.regular import GridBuilder, Step, step_of, to_business_days
from energynexus.reading.grid.resampling import parse_step, resample
from energynexus.reading.notes import Notes, listed
from energynexus.reading.time.clock_changes import show_time
from energynexus.reading.time.parsing import NOT_A_TIME

SHORT_END = 0.01


class _ColumnGroup(NamedTuple):
    files: tuple[int, ...]
    in_issues: bool
    cumulative: bool


class _RegularSeries(NamedTuple):
    table: pd.DataFrame
    issues: Issues | None = None


class SeriesBuilder:
    """Builds each series' table. Files with the same column are concatenated, and different columns joined on time."""

    def __init__(self, files: list[Readings], options: InputOptions, zone: tzinfo | None, notes: Notes) -> None:
        self.files, self.options, self.zone, self.notes = files, options, zone, notes
        self.wanted_step = parse_step(options.resample) if options.resample else None
        self.holders: dict[str, dict[int, int]] = defaultdict(dict)
        spellings = {name_key(name): name for name in reversed(options.columns)}
        for number, file in enumerate(files):
            for place, name in enumerate(file.names):
                known = spellings.setdefault(name_key(name), name)
                self.holders[name if number in self.holders[known] else known][number] = place
        self.columns = list(options.columns or self.holders)
        # Columns that the same files hold share their stamps.
        self.groups: dict[_ColumnGroup, list[str]] = defaultdict(list)
        for name, holders in self.holders.items():
            self.groups[_ColumnGroup(tuple(holders), self._comes_in_issues(name), name in options.cumulative)].append(
                name
            )
        if options.issued and not any(group.in_issues for group in self.groups):
            raise InputError(
                f'No column given as --future has values beside the times in "{options.issued}". '
                "Name the columns that are issued with --future, or leave out --issued."
            )
        self.shared: dict[tuple[_ColumnGroup, tuple[Key, ...]], _RegularSeries | None] = {}

    def series(self, later: Iterable[tuple[int, Readings]]) -> Iterator[tuple[Key, _RegularSeries]]:
        """`later` has further blocks of series, each with the number of the file that it replaces in `files`."""
        cells = 0
        for key in self._keys(later):
            if (found := self._series(key)) is not None:
                cells += found.table.size
                limits.check_values("The data", cells)
                yield key, found
            else:
                self.notes.repair("Left out series without values", 1, f'"{series_id(key)}"')
        if not cells:
            files = listed(file.table.name for file in self.files)
            raise InputError(f"There are no values for {listed(self.columns)} in {files}. Pick another column.")

    def _keys(self, later: Iterable[tuple[int, Readings]]) -> Iterator[Key]:
        keys = dict.fromkeys(key for file in self.files for key in file.series if None not in key)
        if not keys and self.options.id_columns:
            raise InputError(f"No file has all the id columns {listed(self.options.id_columns)}. Name fewer of them.")
        yield from keys
        for number, block in later:
            self.files[number] = block
            yield from block.series

    def _comes_in_issues(self, name: str) -> bool:
        holders = [(self.files[number], place) for number, place in self.holders[name].items()]
        return name in self.options.future and any(
            file.issued is not None and np.isfinite(file.values[file.issued != NOT_A_TIME, place]).any()
            for file, place in holders
        )

    def _series(self, key: Key) -> _RegularSeries | None:
        found = [regular for group in self.groups if (regular := self._cached_group(key, group))]
        if not found:
            return None
        table = (
            found[0].table.copy(deep=False) if len(found) == 1 else self._join_columns([part.table for part in found])
        )
        table = table if list(table.columns) == self.columns else table.reindex(columns=self.columns)
        issues = [part.issues for part in found if part.issues]
        return _RegularSeries(
            to_business_days(table, self.options.target or self.columns), joined(issues) if issues else None
        )

    def _cached_group(self, key: Key, group: _ColumnGroup) -> _RegularSeries | None:
        """Columns that several series share, such as weather without an id, are put on the grid only once."""
        own = tuple(self.files[number].own_key(key) for number in group.files)
        if key in own:
            return self._group(key, group)
        if (group, own) not in self.shared:
            self.shared[group, own] = self._group(key, group)
        return self.shared[group, own]

    def _group(self, key: Key, group: _ColumnGroup) -> _RegularSeries | None:
        names = self.groups[group]
        parts = [
            RowSelection(self.files[number], rows, [self.holders[name][number] for name in names])
            for number in group.files
            if len(rows := self.files[number].rows_of(key))
        ]
        if not parts:
            return None
        source = listed((part.readings.table.name for part in parts), most=2)
        is_own = key and parts[0].readings.own_key(key) == key
        builder = GridBuilder(f'series "{series_id(key)}"' if is_own else source, self.zone, self.notes)
        if group.in_issues and group.cumulative:
            raise InputError(
                f'"{names[0]}" comes in issues, and so cannot be --cumulative. Give its increases instead.'
            )
        return (self._issues if group.in_issues else self._readings)(parts, builder, names)

    def _issues(self, parts: list[RowSelection], builder: GridBuilder, names: list[str]) -> _RegularSeries | None:
        if (rows := IssueRows.merge(parts, self.options, builder)) is None:
            return None
        if self.wanted_step and len(rows.times) > 1:
            return _RegularSeries(*rows.resample(builder, self.wanted_step, names, self.options.aggregate == "sum"))
        return _RegularSeries(
            *rows.to_grid(builder, self.wanted_step or self._step(builder, rows.times, parts[0]), names)
        )

    def _readings(self, parts: list[RowSelection], builder: GridBuilder, names: list[str]) -> _RegularSeries | None:
        times, values = merge_rows(parts, self.options.duplicates, self.zone, self.notes)
        filled = np.logical_or.reduce(~np.isnan(values), axis=1)
        if not filled.any():
            return None
        kept = _without_long_empty_ends(times, filled)
        if empty := len(times) - len(times[kept]):
            first = show_time(times[0 if kept.start else kept.stop], self.zone)
            self.notes.repair("Dropped empty rows before the first reading or after the last", empty, first)
        spaced = times[kept] if len(times[kept]) > 1 else times
        times, values = times[kept], values[kept]
        if names[0] in self.options.cumulative and len(times) > 1:
            index, values = increases(builder, times, values, names, self.wanted_step, parts[0].readings.at_end)
        elif names[0] in self.options.cumulative:
            return None
        elif self.wanted_step and len(times) > 1:
            index, values = resample(builder, times, values, self.wanted_step, self.options.aggregate == "sum")
        else:
            index, values = builder.to_grid(times, values, self.wanted_step or self._step(builder, spaced, parts[0]))
        # Series may share a file's values and an index, so each gets its own.
        return _RegularSeries(pd.DataFrame(values, index.view(), names, copy=len(self.groups) > 1))

    def _step(self, builder: GridBuilder, times: Integers, part: RowSelection) -> Step:
        if len(times) < 2:  # Infer the step from the other series in the file.
            times = np.unique(np.concatenate([part.readings.times[rows] for rows in part.readings.series.values()]))
        if len(times) < 2:
            raise InputError(f"There is only one time in {builder.name}. A series needs at least two.")
        return builder.find_step(times)

    def _join_columns(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        first = min(frames, key=lambda frame: frame.index[0])
        last = max(frames, key=lambda frame: frame.index[-1])
        for frame in frames:
            if frame.index.freq != first.index.freq:
                leading = next((other for other in frames if self.columns[0] in other), first)
                raise InputError(
                    f'"{first.columns[0]}" has a step of {step_of(first.index)} and "{frame.columns[0]}" one of '
                    f"{step_of(frame.index)}. Pass one step for both, such as --resample {step_of(leading.index)}."
                )
        start, end, rows = first.index[0], last.index[-1], sum(map(len, frames))
        spanned = (end - start) / (start + first.index.freq - start)
        if spanned > min(limits.GRID_ROWS, max(limits.ALWAYS_GRIDDED_ROWS, limits.SPARSENESS * rows)):
            raise InputError(
                f'"{first.columns[0]}" ends at {first.index[-1]} and "{last.columns[0]}" starts at {last.index[0]}, '
                "too far apart for one grid. Pass files that cover the same times."
            )
        index = pd.date_range(start, end, freq=first.index.freq, unit="us", name="timestamp")
        for frame in frames:
            if frame.index[0] not in index:
                raise InputError(
                    f'The stamps of "{frame.columns[0]}" ({frame.index[0]}) fall between those of "{first.columns[0]}" '
                    f"({start}). Check --timezone, or put both on one grid with --resample {step_of(index)}."
                )
        return pd.concat([frame.reindex(index) for frame in frames], axis=1).set_axis(index)


def _without_long_empty_ends(times: Integers, filled: Flags) -> slice:
    """Trim empty rows at either end if they are many, as in a template yet to be filled in. A few stay as gaps."""
    first, last = int(filled.argmax()), len(filled) - 1 - int(filled[::-1].argmax())
    short = SHORT_END * (times[last] - times[first])
    return slice(
        first if times[first] - times[0] > short else 0, last + 1 if times[-1] - times[last] > short else len(times)
    )

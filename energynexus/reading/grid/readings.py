"""From tables to rows of a time, a series id and numbers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from energynexus.arrays import Floats, Integers
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading.cells.categories import Categories
from energynexus.reading.cells.labels import Key, StaticColumn, read_keys, read_static
from energynexus.reading.cells.numbers import holds_numbers, parse_numbers
from energynexus.reading.cells.sentinels import mask_sentinels
from energynexus.reading.cells.table import Table, name_key
from energynexus.reading.cells.timetext import parse_stamp
from energynexus.reading.notes import Notes, listed
from energynexus.reading.publishers import convention_of
from energynexus.reading.time.clock_changes import RowValues
from energynexus.reading.time.date_order import resolve_date_orders
from energynexus.reading.time.issued import issue_clock, issue_times
from energynexus.reading.time.parsing import NOT_A_TIME, ParsedStamps, split_stamps
from energynexus.reading.time.stamps import StampReader
from energynexus.reading.time.time_columns import TimeColumns, issue_columns
from energynexus.reading.time.undated import check_undated
from energynexus.reading.typical_year import refuse_spliced_months


@dataclass(frozen=True)
class Readings:
    """One table's times (rows,) and values (rows, columns), and the rows of each series in the order of the file.

    `issued` (rows,) is there if the table has that column, with NOT_A_TIME for its empty cells. `at_end` says that
    the stamps marked ends before they were moved.
    """

    table: Table
    time_columns: TimeColumns
    names: list[str]
    times: Integers
    absolute: bool
    values: Floats
    series: dict[Key, Integers]
    facts: dict[str, StaticColumn]
    issued: Integers | None
    at_end: bool

    def own_key(self, key: Key) -> Key:
        """A series' key in this file. A file that lacks an id column, as one of weather may, serves every id."""
        lacking = next(iter(self.series), key)
        return tuple(None if own is None else value for own, value in zip(lacking, key, strict=True))

    def rows_of(self, key: Key) -> Integers:
        return self.series.get(self.own_key(key), np.zeros(0, dtype=int))


def parse_readings(
    table: Table, columns: TimeColumns, parsed: ParsedStamps, order: str, categories: Categories, notes: Notes
) -> Readings:
    convention, options = convention_of(table, columns.date), categories.to_read
    if convention.publisher:
        notes.detect("publisher", convention.publisher)
    options = replace(options, missing=(*options.missing, *convention.missing))
    wall = parsed.wall(order)
    dated = wall != NOT_A_TIME
    check_undated(table, columns, dated, notes)
    if not dated.any():
        raise InputError(f'Column "{columns.date}" of {table.name} has no times. Check --time and --date-order.')
    if not dated.all():
        table, wall, parsed = table.keep(dated), wall[dated], parsed.keep(dated)
    refuse_spliced_months(table.name, wall)
    series_column = table.find(convention.series) if convention.series else None
    _check_one_series(table, series_column, options)
    taken = [*columns.names, *map(table.find, options.named_columns), series_column]
    names = _value_columns(table, taken, options)
    texts = {table.find(name): name for name in categories.seen}
    values = np.empty((len(table), len(names)), order="F")
    for place, name in enumerate(names):
        if name in texts:
            values[:, place] = categories.codes(table, texts[name])
        else:
            values[:, place] = parse_numbers(table, name, options, notes)
            mask_sentinels(values[:, place], table, name, notes)
    ids, keys = read_keys(table, options.id_columns)
    facts = {name: read_static(table, name, options, notes) for name in options.fact_columns if table.find(name)}
    if len(keys) > 1:
        # Free the cells, which take more memory than the numbers. Only the advice to pass --id-column needs them.
        for name in names:
            del table.columns[name]
        pa.default_memory_pool().release_unused()
    issued, issue_column = None, table.find(options.issued) if options.issued else None
    if issue_column:
        issues = split_stamps(table, issue_columns(table, issue_column, columns), Notes())
        known = options.date_order or (order if any(text and not text.order for text in parsed.dates) else None)
        issued = issue_clock(table, issue_column, issues, *resolve_date_orders([(table.name, issues)], [known], notes))
    rows = RowValues(table, values, ids, None if issued is None else pd.factorize(issued)[0])
    reader = StampReader(rows, columns, options, notes, convention)
    stamps = reader.read(wall, parsed)
    if issue_column and issued is not None:
        issued = issue_times(issued, issue_column, issues, reader, stamps.absolute)
    series = _rows_by_series(stamps.times, ids, keys)
    return Readings(table, columns, names, stamps.times, stamps.absolute, values, series, facts, issued, reader.at_end)


def with_indicators(files: list[Readings], categories: Categories) -> list[Readings]:
    """Replace the integer codes of each categorical column by its one-hot indicators."""
    for name in categories.seen:
        places = {n: file.names.index(own) for n, file in enumerate(files) if (own := _own_name(file, name))}
        categories.fix_labels(name, np.concatenate([[], *(files[n].values[:, place] for n, place in places.items())]))
        for number, place in places.items():
            file = files[number]
            columns = dict(zip(file.names, file.values.T, strict=True))
            columns |= categories.encode(name, columns.pop(file.names[place]), file.table)
            files[number] = replace(file, names=list(columns), values=np.array(list(columns.values())).T)
    return files


def _own_name(file: Readings, name: str) -> str | None:
    return next(
        (own for own in file.names if name_key(name) in (name_key(own), name_key(file.table.heading(own)))), None
    )


def _check_one_series(table: Table, column: str | None, options: InputOptions) -> None:
    """Logs of several sensors share no stamps, so nothing else would show that they are mixed."""
    if column is None or options.id_columns or options.duplicates:
        return
    if len(keys := [str(key[0]) for key in read_keys(table, [column])[1]]) > 1:
        raise InputError(f"{table.name} holds several series: {listed(keys, most=3)}. Pass --id-column {column}.")


def _rows_by_series(times: Integers, ids: Integers, keys: list[Key]) -> dict[Key, Integers]:
    placed = np.arange(len(ids), dtype=np.int32)[times != NOT_A_TIME]
    groups = [placed]
    if len(keys) > 1:
        placed = placed[np.argsort(ids[placed], kind="stable")]
        groups = np.split(placed, np.searchsorted(ids[placed], np.arange(1, len(keys), dtype=ids.dtype)))
    return {key: rows for key, rows in zip(keys, groups, strict=True) if len(rows)}


def _value_columns(table: Table, taken: list[str | None], options: InputOptions) -> list[str]:
    if options.columns:
        return [column for name in options.columns if (column := table.find(name))]
    names = [name for name in table.columns if name not in taken and holds_numbers(table, name, options)]
    names = [name for name in names if not _is_row_number_or_date(table, name)]
    if not names:
        raise InputError(
            f"{table.name} has no column of numbers beside its times. Columns: {listed(table.columns)}. "
            "Name one with --target to see why, or pass --delimiter."
        )
    return names


def _is_row_number_or_date(table: Table, name: str) -> bool:
    """Row numbers without a name, as pandas and R write them, and further dates such as 20240131."""
    cells = table.sample(name)[:20]
    row_numbers = cells in ([str(row + first) for row in range(len(cells))] for first in (0, 1))
    return (name in ("column_1", "Unnamed: 0") and row_numbers) or (bool(cells) and all(map(parse_stamp, cells)))

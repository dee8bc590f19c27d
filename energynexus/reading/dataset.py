"""The reader's entry points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from energynexus.data.issues import Issues
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading.cells.categories import Categories
from energynexus.reading.cells.labels import id_values, series_id
from energynexus.reading.cells.table import Table, name_key
from energynexus.reading.grid.issues import with_every_issue
from energynexus.reading.grid.joining import SeriesBuilder
from energynexus.reading.grid.readings import Readings, parse_readings, with_indicators
from energynexus.reading.grid.registers import warn_of_registers
from energynexus.reading.grid.static import static_value
from energynexus.reading.notes import Notes
from energynexus.reading.publishers import convention_of
from energynexus.reading.roles import as_spelled, check_options
from energynexus.reading.sources import Source, load_tables, source_names, with_time_columns
from energynexus.reading.time.date_order import resolve_date_orders
from energynexus.reading.time.parsing import ParsedStamps, split_stamps
from energynexus.reading.time.stamps import zone_stated_by
from energynexus.reading.time.time_columns import TimeColumns
from energynexus.reading.time.zones import find_zone

_APPLIED_ONCE = ("time", "stamps", "cumulative")


@dataclass(frozen=True)
class Dataset:
    """Regular series by id ("" without an id column), and how they were read.

    Each table is float64 with NaN for gaps, on a sorted index named "timestamp" that has a `freq` and marks the start
    of each interval. `options` has the columns as the files spell them, and none of what was detected in the files.
    `facts`, `holidays` and `issues` are by id too: static columns, holiday codes and issues of future inputs.
    `warnings` are the `repairs` that may make a forecast wrong. `offsets` are the UTC offsets that the stamps were
    written with. `sources` are for showing: a URL among them has no password.
    """

    series: Mapping[str, pd.DataFrame]
    options: InputOptions
    detected: dict[str, str]
    repairs: list[str]
    sources: list[str]
    facts: Mapping[str, Mapping[str, str | float]] = field(default_factory=dict)
    holidays: Mapping[str, str] = field(default_factory=dict)
    issues: Mapping[str, Issues] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    offsets: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """All that was read, in a form that reads the same again.

        Id columns and facts come first. Where inputs come in issues, a time has a row for each issue.
        """
        options = self.options
        tables = [
            with_every_issue(table, self.issues[name], options.issued or "") if name in self.issues else table
            for name, table in self.series.items()
        ]
        labels = pd.DataFrame([self._labels(name) for name in self.series])
        if labels.empty:
            return tables[0]
        table = pd.concat(tables) if options.id_columns else tables[0].copy()
        for place, column in enumerate(labels):
            table.insert(place, column, pd.Index(labels[column]).repeat(np.array([len(rows) for rows in tables])))
        return table

    def _labels(self, name: str) -> dict[str, str | float]:
        ids, code = self.options.id_columns, self.options.holidays_column
        labels = dict(zip(ids, id_values(name, len(ids)), strict=True)) if ids else {}
        return {**labels, **self.facts.get(name, {}), **({code: self.holidays.get(name, "")} if code else {})}


def read_dataset(data: Source, options: InputOptions) -> Dataset:
    """Read files or a pandas object, which is left as it is."""
    if callable(data):
        return data(options)
    check_options(options)
    notes, applied = Notes(), _applied_before(data, options)
    unset = {name: getattr(InputOptions(), name) for name in applied}
    builder, later = _parse_sources(data, replace(options, **unset), notes)
    files, options = builder.files, builder.options
    series, facts, holidays, issues = {}, {}, {}, {}
    for key, regular in builder.series(later):
        name = series_id(key)
        series[name] = regular.table
        if regular.issues:
            issues[name] = regular.issues
        if options.static:
            facts[name] = {column: static_value(files, key, column) for column in options.static}
        if options.holidays_column and (code := static_value(files, key, options.holidays_column)):
            holidays[name] = str(code)
    warn_of_registers(series, replace(options, **applied), notes)
    return Dataset(
        series,
        replace(options, **applied),
        notes.detected,
        notes.repairs,
        source_names(data),
        facts,
        holidays,
        issues,
        notes.warnings,
        tuple(sorted(notes.offsets)),
    )


def read(
    data: Source,
    *,
    target: str | Sequence[str] | None = None,
    past: str | Sequence[str] | None = None,
    future: str | Sequence[str] | None = None,
    time: str | None = None,
    timezone: str | tzinfo | None = None,
    stamps: Literal["start", "end"] | None = None,
    holidays: str | None = None,
    resample: str | None = None,
    id_column: str | Sequence[str] | None = None,
    aggregate: Literal["mean", "sum"] | None = None,
    duplicates: Literal["first", "last", "mean", "sum"] | None = None,
    file_timezone: str | tzinfo | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    issued: str | None = None,
    static: str | Sequence[str] | None = None,
    holidays_column: str | None = None,
    cumulative: str | Sequence[str] | None = None,
    query: str | None = None,
) -> pd.DataFrame:
    """Read files, a query's rows or a pandas object into a regular table indexed by the start of each interval.

    The keywords are the input options of every command. Those from `file_timezone` to `missing` override what is
    otherwise detected in each file.

    Args:
        data: A path, a pattern such as "*.csv", a folder of Parquet files, the SQLAlchemy URL of a database, a list
            of these, a DataFrame or a Series. Files may be CSV, Excel, Parquet, JSON, NEM12 or Green Button XML, plain
            or compressed.
        target: The columns to forecast. Without `target`, `past` and `future`, every numeric column is read.
        past: Inputs that are known only up to a forecast's origin.
        future: Inputs that are known ahead, such as a weather forecast. An input of text is one-hot encoded.
        time: The time column, or several as "Date,Hour".
        timezone: The zone of local stamps and of the result, such as "Europe/Berlin".
        stamps: Whether a stamp marks the "start" or the "end" of its interval.
        holidays: The code of the public holidays, such as "DE" or "GB-ENG". It does not change the table.
        resample: A step to convert to, such as "15min", "1h" or "1D".
        id_column: The columns that name each series of data in long form.
        aggregate: How `resample` combines values: "mean" for power, which is the default, or "sum" for energy.
        duplicates: What to keep where one time has different values. Without it, that is an error.
        file_timezone: The zone of stamps without an offset, where it is not `timezone`.
        encoding: The text encoding, such as "cp1250".
        delimiter: The character between cells, or "tab".
        decimal: The decimal mark.
        date_order: The order of day, month and year.
        sheet: A workbook's sheet, by name or by number from 1, or the path to a table in a JSON document.
        header_row: The line of the column names, from 1. 0 means that there are none.
        missing: Further texts or numbers that mean a missing value, such as -9999.
        issued: The column that says when each row of future inputs was issued.
        static: Columns with one value a series, as text or a number.
        holidays_column: The column with each series' holiday code.
        cumulative: Meter registers, which are replaced by their increase in each interval.
        query: The SQL that gives the rows, where `data` is the URL of a database.

    Returns:
        A table of floats with NaN for gaps, on an index named "timestamp". With `id_column` it is in long form, and
        id and static columns come first. With `issued`, a time has a row for each issue. `attrs["detected"]` and
        `attrs["repairs"]` tell how it was read.

    Raises:
        InputError: If the data cannot be read without guessing, or an option does not fit it. The message names the
            place and the fix.

    Example:
        >>> hours = ["2024-03-01 00:00", "2024-03-01 01:00", "2024-03-01 03:00"]
        >>> pd.DataFrame({"time": hours, "load": [5, 6, 8]}).to_csv("load.csv", index=False)
        >>> table = read("load.csv", target="load", timezone="Europe/Berlin")
        >>> table["load"].tolist(), table.index[0].isoformat()
        ([5.0, 6.0, nan, 8.0], '2024-03-01T00:00:00+01:00')
    """
    keywords = {name: value for name, value in locals().items() if name != "data"}
    dataset = read_dataset(data, InputOptions.from_keywords(**keywords))
    table = dataset.table()
    table.attrs = {"detected": dataset.detected, "repairs": dataset.repairs}
    table.attrs["applied"] = {name: _comparable(dataset.options, name) for name in _APPLIED_ONCE}
    return table


def _applied_before(data: Source, options: InputOptions) -> dict[str, Any]:
    """The options that `read` has used on this very table, and that must not act on it twice."""
    applied = data.attrs.get("applied", {}) if isinstance(data, pd.DataFrame | pd.Series) else {}
    return {name: getattr(options, name) for name in _APPLIED_ONCE if applied.get(name) == _comparable(options, name)}


def _comparable(options: InputOptions, name: str) -> str:
    value = getattr(options, name) or ""
    return name_key(value if isinstance(value, str) else ",".join(sorted(map(name_key, value))))


def _parse_sources(
    data: Source, options: InputOptions, notes: Notes
) -> tuple[SeriesBuilder, Iterator[tuple[int, Readings]]]:
    loaded = load_tables(data, options.as_given(), notes)
    options = as_spelled(options.as_given(), loaded)
    categories = Categories(options, loaded, notes)
    tables = with_time_columns(loaded, categories.to_read, notes)
    del loaded
    parsed = [split_stamps(table, columns, notes) for table, columns in tables]
    if not options.timezone and (own_zone := _own_zone(tables, parsed, options)) != "UTC":
        # The calendar follows this zone, so a saved model must remember it.
        categories.to_read = replace(categories.to_read, timezone=own_zone)
    names = [table.name for table, _ in tables]
    given = [options.date_order or convention_of(table, columns.date).date_order for table, columns in tables]
    orders = resolve_date_orders(list(zip(names, parsed, strict=True)), given, notes)
    files = [parse_readings(*tables.pop(0), parsed.pop(0), order, categories, notes) for order in orders]
    files = with_indicators(files, categories)
    options = replace(categories.encoded_options(), timezone=categories.to_read.timezone)
    local = [file.table.name for file in files if not file.absolute]
    if local and len(local) < len(files):
        raise InputError(
            f"The stamps of {local[0]} have no zone, though those of another file have. "
            "Pass the zone of the former, such as --timezone Europe/Berlin."
        )
    zone_name = options.timezone or options.file_timezone
    zone = None if local else find_zone(zone_name) if zone_name else UTC
    return SeriesBuilder(files, options, zone, notes), _later_blocks(files, orders, categories, notes)


def _later_blocks(
    files: list[Readings], orders: list[str], categories: Categories, notes: Notes
) -> Iterator[tuple[int, Readings]]:
    """Parse a table's further blocks with the time columns and the date order of its first."""
    for number, order in enumerate(orders):
        columns, absolute = files[number].time_columns, files[number].absolute
        for table in files[number].table.later:
            block = parse_readings(table, columns, split_stamps(table, columns, notes), order, categories, notes)
            if block.absolute != absolute:
                raise InputError(
                    f"Only some series of {table.name} have a zone in their stamps. "
                    "Pass the zone of the others, such as --timezone Europe/Berlin."
                )
            yield number, with_indicators([block], categories)[0]


def _own_zone(tables: list[tuple[Table, TimeColumns]], parsed: list[ParsedStamps], options: InputOptions) -> str:
    """The zone of a pandas or Parquet column, or one that a file names for its local stamps."""
    for (table, columns), stamps in zip(tables, parsed, strict=True):
        if stamps.own_zone:
            return stamps.own_zone
        stated = None if options.file_timezone else zone_stated_by(table, columns, None)
        if isinstance(stated, ZoneInfo) and stamps.offsets(None) is None:
            return stated.key
    return "UTC"

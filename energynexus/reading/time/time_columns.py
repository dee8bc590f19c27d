"""Detecting the columns that hold each row's date and time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading.cells import vocabulary
from energynexus.reading.cells.numbers import is_missing, is_number
from energynexus.reading.cells.table import Table, encode_texts
from energynexus.reading.cells.timetext import parse_clock, parse_stamp
from energynexus.reading.cells.vocabulary import says_end, words
from energynexus.reading.files.containers import NoTableError
from energynexus.reading.notes import listed, quoted
from energynexus.reading.time.date_parts import DateParts, Samples, adjacent_parts, given_parts, mostly, named_parts
from energynexus.reading.time.time_of_day import find_time_of_day, given_time_of_day, plain_numbers
from energynexus.reading.time.zones import ABBREVIATIONS, heading_offset

SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119 in Excel's count.
_EPOCH_SECONDS = (3e8, 4.2e9)


@dataclass(frozen=True)
class TimeColumns:
    """`date` may hold the time of day too. `is_serial` says that it holds Excel serials or epoch times."""

    date: str
    is_serial: bool = False
    month: str | None = None
    day: str | None = None
    clock: str | None = None
    period: str | None = None
    subperiod: str | None = None
    zone: str | None = None

    @property
    def date_parts(self) -> list[str]:
        """The date's one column, or its year with the month, the day of the year, or the month and day."""
        return [name for name in (self.date, self.month, self.day) if name is not None]

    @property
    def names(self) -> list[str]:
        parts = (self.date, self.month, self.day, self.clock, self.period, self.subperiod, self.zone)
        return [name for name in parts if name is not None]


@dataclass(frozen=True)
class _Candidate:
    columns: TimeColumns
    cardinality: int
    dates_only: bool
    absolute: bool = False


def find_time_columns(table: Table, options: InputOptions) -> TimeColumns:
    taken = {table.find(name) for name in options.named_columns}
    samples = {name: cells for name in table.columns if name not in taken and (cells := _sample(table, name))}
    given = _given(table, options.time) if options.time else []
    if clash := [name for name in given if name in taken]:
        raise InputError(f'Column "{clash[0]}" is given as --time and in another role. Give each column one role.')
    if not samples.keys() >= set(given):
        raise _no_time(table, [name for name in given if name not in samples])
    zone = next((name for name, cells in samples.items() if _is_zone(name, cells, name in given[1:])), None)
    if len(given) > 1:
        chosen = _as_given(table, {name: samples[name] for name in given if name != zone}, options.date_order)
    else:
        found = [one for name in given or samples if (one := _candidate(table, name, samples, bool(given)))]
        found = found or _in_unnamed_parts(samples, given)
        if not found:
            raise _no_time(table, given)
        chosen = _best(table, [_with_time_of_day(table, candidate, samples, options) for candidate in found])
    stated = chosen.absolute or heading_offset(table.heading(chosen.columns.date)) is not None
    return chosen.columns if stated else replace(chosen.columns, zone=zone)


def _sample(table: Table, name: str) -> list[str]:
    """A column of dates may be empty in most rows."""
    return table.sample(name) or [text for text in encode_texts(table.columns[name])[1][:100].to_pylist() if text]


def _best(table: Table, candidates: list[_Candidate]) -> _Candidate:
    most = max(candidate.cardinality for candidate in candidates)
    days = max((other for other in candidates if other.dates_only), key=lambda other: other.cardinality, default=None)

    def adds_to_days(candidate: _Candidate) -> bool:
        """Whether the column is finer than the date. One with one time a day, such as that of sunrise, is not."""
        if days is None or candidate.cardinality > days.cardinality or len(candidate.columns.names) > 1:
            return True
        return _count(table, candidate.columns.names) > _count(table, days.columns.names)

    def preference(candidate: _Candidate) -> tuple[int, ...]:
        heading = " ".join(map(table.heading, candidate.columns.names))
        found, timed = words(heading), not candidate.dates_only
        named = bool(found & vocabulary.TIME)
        about_the_data = not found & vocabulary.METADATA_TIME
        is_event = timed and bool(words(candidate.columns.date) & vocabulary.EVENT)
        written_out = not candidate.columns.is_serial or named
        absolute = candidate.absolute or heading_offset(heading) is not None
        varied, in_parts = candidate.cardinality > most / 2, len(candidate.columns.date_parts) > 1
        detail = 1 if not timed else 2 if absolute or adds_to_days(candidate) else 0
        return about_the_data, written_out, varied, not is_event, detail, absolute, not in_parts, not says_end(heading)

    return max(candidates, key=preference)


def _cardinality(samples: Samples, names: list[str]) -> int:
    return len(set(zip(*(samples[name] for name in names), strict=False)))


def _count(table: Table, names: list[str]) -> int:
    """How many different rows these columns have."""
    codes = np.zeros(len(table), dtype=np.int64)
    for name in names:
        own, texts = encode_texts(table.columns[name])
        codes = pd.factorize(codes * len(texts) + own)[0]
    return int(codes.max(initial=-1)) + 1


def _as_given(table: Table, samples: Samples, date_order: str | None) -> _Candidate:
    """Use every column of --time, whatever it is called: first for the date, then for the time of day."""
    whole = (_candidate(table, name, {name: cells}, forced=True) for name, cells in samples.items())
    found = next(filter(None, whole), None)
    columns = found.columns if found else _in_parts(given_parts(samples, date_order))
    if columns is None:
        raise _no_time(table, list(samples))
    if found is None or found.dates_only:
        rest = {name: cells for name, cells in samples.items() if name not in columns.names}
        columns = replace(columns, **given_time_of_day(rest)._asdict())
    return _Candidate(columns, 0, dates_only=False, absolute=bool(found and found.absolute))


def _in_parts(parts: DateParts | None) -> TimeColumns | None:
    return None if parts is None else TimeColumns(parts.year, month=parts.month, day=parts.day)


def _in_unnamed_parts(samples: Samples, given: list[str]) -> list[_Candidate]:
    found = [_in_parts(adjacent_parts(samples, year)) for year in given or samples]
    return [_Candidate(columns, 1, dates_only=True) for columns in found if columns]


def issue_columns(table: Table, name: str, stamps: TimeColumns) -> TimeColumns:
    """The column of issue times, with the stamps' column of zones unless it states its own."""
    found = _candidate(table, name, {name: _sample(table, name)}, forced=True)
    if found is None:
        raise _no_time(table, [name])
    return found.columns if found.absolute else replace(found.columns, zone=stamps.zone)


def _given(table: Table, option: str) -> list[str]:
    whole = table.find(option)
    return [whole] if whole else [table.require(name.strip()) for name in option.split(",")]


def _candidate(table: Table, name: str, samples: Samples, forced: bool) -> _Candidate | None:
    cells, heading = samples[name], words(table.heading(name))
    names_time = forced or bool(heading & vocabulary.TIME)
    may_count = names_time or name == next(iter(table.columns))
    numeric = mostly(is_number, cells)
    if (not numeric or may_count) and mostly(parse_stamp, cells):
        clocks = [stamp[1] for cell in set(cells) if (stamp := parse_stamp(cell))]
        absolute = any(clock.offset is not None for clock in clocks)
        return _Candidate(TimeColumns(name), len(set(cells)), not any(clock.time for clock in clocks), absolute)
    if not numeric:
        return None
    if heading & vocabulary.YEAR:
        columns = _in_parts(named_parts(samples, name))
        return None if columns is None else _Candidate(columns, _cardinality(samples, columns.names), dates_only=True)
    counts = plain_numbers(cells)
    if not (may_count and len(counts)):
        return None
    steps = np.diff(np.unique(counts))
    steady = len(steps) > 1 and np.mean(np.isclose(steps, np.median(steps), rtol=0.02)) > 0.6
    middle = float(np.median(counts))
    serial = SERIAL_DAYS[0] < middle < SERIAL_DAYS[1]
    epoch = any(_EPOCH_SECONDS[0] < middle / 1000**power < _EPOCH_SECONDS[1] for power in range(4))
    # A column of demand lies in the range of Excel's dates too, and may be called "day ahead".
    if (serial or epoch) and (forced or steady or heading <= vocabulary.TIME | vocabulary.START | vocabulary.END):
        return _Candidate(TimeColumns(name, is_serial=True), len(set(cells)), serial and not (counts % 1).any(), epoch)
    return None


def _with_time_of_day(table: Table, candidate: _Candidate, samples: Samples, options: InputOptions) -> _Candidate:
    """Add the column that gives the time of day to one that gives only the date."""
    columns = candidate.columns
    if not candidate.dates_only:
        return candidate
    dates = samples[columns.date]
    repeats = _cardinality(samples, columns.date_parts) < len(dates) or len(dates) < max(map(len, samples.values())) / 2
    if repeats and (ids := [column for name in options.id_columns if (column := table.find(name))]):
        repeats = _count(table, [*columns.date_parts, *ids]) < len(table)
    elif not repeats and len(dates) < len(table):
        repeats = _count(table, columns.date_parts) < len(table) / 2
    others = {name: cells for name, cells in samples.items() if name not in columns.names}
    if not any(found := find_time_of_day(table, columns.date, others, repeats)):
        return candidate
    columns = replace(columns, **found._asdict())
    return _Candidate(columns, _cardinality(samples, columns.names), dates_only=False)


def _is_zone(name: str, cells: list[str], given: bool) -> bool:
    def states_zone(cell: str) -> bool:
        clock = None if cell[0].isdigit() or is_missing(cell) else parse_clock(cell)
        return bool(clock and (clock.label in ABBREVIATIONS or (clock.offset is not None and not is_number(cell))))

    # A column that is only called "zone" names regions, and one of them may be WEST.
    named = given or words(name) & vocabulary.ZONE or words(name) >= {"time", "zone"} or cells[0].startswith("UTC")
    return bool(named and cells) and all(map(states_zone, set(cells[:-1] or cells)))


def _no_time(table: Table, given: list[str]) -> InputError:
    forms = "Expected dates such as 2024-01-31 13:00, 31.01.2024 or Jan 31, 2024."
    if given:
        example = next(iter(table.sample(given[0])), "")
        return InputError(f'Column "{given[0]}" of {table.name} holds {quoted(example)}, not dates. {forms}')
    return NoTableError(
        f"Found no time column in {table.name}. {forms} Name it with --time. Columns: {listed(table.columns)}."
    )

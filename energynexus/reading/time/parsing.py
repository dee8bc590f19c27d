"""The time columns of a table, split into dates and times of day. Each distinct text is parsed once."""

import re
from collections.abc import Sized
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta, tzinfo
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.options import InputOptions
from energynexus.reading.cells.numbers import parse_numbers
from energynexus.reading.cells.table import Table, encode_texts
from energynexus.reading.cells.timetext import (
    DAY,
    MINUTE,
    PERIOD_NUMBER,
    SECOND,
    STAMP,
    Clock,
    DateText,
    parse_clock,
    parse_clocks,
    parse_date,
)
from energynexus.reading.notes import Notes
from energynexus.reading.time.date_parts import part_number
from energynexus.reading.time.time_columns import SERIAL_DAYS, TimeColumns
from energynexus.reading.time.zones import label_offsets

NOT_A_TIME = np.iinfo(np.int64).min
_EXCEL_DAYS_TO_1970 = 25_569
# Databases write the years 1 and 9999 for "no date".
_EARLIEST, _LATEST = np.array(["1000", "9000"], dtype="datetime64[us]").view(np.int64)
# Stamps such as 2023021005 that were saved as decimal numbers lie among the epoch seconds of the 2030s.
_HOUR_DIGITS = (1.9e9, 2.1e9)
_NO_CODES = np.zeros(0, dtype=int)


@dataclass
class ParsedStamps:
    """Dictionary-encoded stamps, before the order of day and month or a time zone is applied.

    Row r has the date `dates[date_codes[r]]`, or the time `moments[r]`, and the clock `clocks[clock_codes[r]]`.
    """

    clocks: list[Clock | None]
    clock_codes: Integers
    dates: list[DateText | None] = field(default_factory=list)
    date_codes: Integers = field(default_factory=lambda: _NO_CODES)
    moments: Integers | None = None
    periods: Floats | None = None
    own_zone: str | None = None

    def wall(self, order: str) -> Integers:
        """(rows,) wall-clock times in microseconds since 1970, and NOT_A_TIME where the text is not a time."""
        if self.moments is None:
            days = np.array([text and text.day(order) for text in self.dates], dtype="datetime64[us]")
            wall = days.view(np.int64)[self.date_codes]
        else:
            wall = self.moments.astype(np.int64)
        unread = (wall < _EARLIEST) | (wall > _LATEST)
        if None in self.clocks:
            unread |= np.array([clock is None for clock in self.clocks])[self.clock_codes]
        if any(clock and clock.time for clock in self.clocks):
            wall += np.array([clock.time if clock else 0 for clock in self.clocks])[self.clock_codes]
        wall[unread if self.periods is None else unread | np.isnan(self.periods)] = NOT_A_TIME
        return wall

    def offsets(self, zone: tzinfo | None) -> Integers | None:
        """(rows,) offsets from UTC, with NOT_A_TIME where a row states none; None where no row does."""
        clocks = [clock or Clock() for clock in self.clocks]
        by_label = label_offsets({clock.label for clock in self.used_clocks if clock.label}, zone)
        offsets = np.array(
            [by_label.get(clock.label or "", NOT_A_TIME) if clock.offset is None else clock.offset for clock in clocks]
        )
        if offsets.min() < offsets.max():
            offsets = offsets[self.clock_codes]
        if offsets.max() == NOT_A_TIME:
            return None
        return np.broadcast_to(offsets[0], len(self.clock_codes)) if offsets.min() == offsets.max() else offsets

    @property
    def used_clocks(self) -> list[Clock]:
        used = np.zeros(len(self.clocks), dtype=bool)
        used[self.clock_codes] = True
        return [clock for clock, is_used in zip(self.clocks, used, strict=True) if clock and is_used]

    def keep(self, rows: Flags) -> "ParsedStamps":
        per_row: dict[str, Any] = {
            name: cells[rows] for name, cells in vars(self).items() if isinstance(cells, np.ndarray) and len(cells)
        }
        return replace(self, **per_row)


def split_stamps(table: Table, columns: TimeColumns, notes: Notes) -> ParsedStamps:
    cells = table.columns[columns.date]
    has_time_column = bool(columns.clock or columns.period)
    if pa.types.is_timestamp(cells.type):
        parsed = _from_timestamps(pc.local_timestamp(cells) if has_time_column else cells)
        parsed.own_zone = cells.type.tz
    elif columns.is_serial:
        mark: Literal[".", ","] = "," if any("," in cell for cell in table.sample(columns.date)) else "."
        counts = parse_numbers(table, columns.date, InputOptions(decimal=mark), Notes(), strict=False)
        parsed = _from_counts(counts, notes)
    elif len(columns.date_parts) > 1:
        parsed = ParsedStamps([Clock()], _one_clock(table), *_from_parts(table, columns))
    else:
        parsed = (None if has_time_column or columns.zone else _from_iso(cells)) or _from_text(cells, has_time_column)
        if parsed.moments is not None:  # Arrow has turned any offsets into UTC.
            sample = cells.take(np.linspace(0, len(cells) - 1, 50).astype(int)).drop_null().to_pylist()
            notes.offsets |= {
                found[1] for text in sample if (found := re.search(r":\d\d(?:\.\d+)?([+-][\d:]+)$", text))
            }
    if columns.clock:
        parsed.clock_codes, texts = encode_texts(table.columns[columns.clock])
        labels = [text.zfill(4) if text.isdigit() else text for text in texts.to_pylist()]
        parsed.clocks = [clock if label else None for label, clock in zip(labels, parse_clocks(labels), strict=True)]
    if columns.period:
        parsed.periods = period_numbers(table, columns.period)
    if columns.zone:
        _add_zones(parsed, table.columns[columns.zone])
    return parsed


def period_numbers(table: Table, column: str) -> Floats:
    codes, texts = encode_texts(table.columns[column])
    found = [re.fullmatch(PERIOD_NUMBER, text) for text in texts.to_pylist()]
    return np.array([float(number[1]) if number else np.nan for number in found])[codes]


def _from_iso(cells: pa.ChunkedArray) -> ParsedStamps | None:
    """The fast path: Arrow parses a clean column of ISO stamps in bulk. Dictionary-encoded columns do not need it."""
    for zone in (None, "UTC") if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type) else ():
        with suppress(pa.ArrowInvalid):
            cells[:1].cast(pa.timestamp("us", zone))  # A cast that fails still goes through every cell.
            parsed = _from_timestamps(cells.cast(pa.timestamp("us", zone)))
            # Days with an offset are local midnights, which the cast has lost.
            gaps = np.diff(np.unique(parsed.wall("ymd")[:100])) if zone else None
            return parsed if gaps is None or (gaps < DAY // 2).any() else None
    return None


def _from_timestamps(cells: pa.ChunkedArray) -> ParsedStamps:
    moments = cells.cast(pa.timestamp("us", cells.type.tz), safe=False).cast(pa.int64()).fill_null(NOT_A_TIME)
    return ParsedStamps([Clock(offset=0 if cells.type.tz else None)], _one_clock(cells), moments=moments.to_numpy())


def _one_clock(rows: Sized) -> Integers:
    return np.zeros(len(rows), dtype=np.int8)


def _from_text(cells: pa.ChunkedArray, has_time_column: bool) -> ParsedStamps:
    codes, texts = encode_texts(cells)
    if has_time_column:
        # A date may stand only on the first row of its day, as merged cells leave it.
        filled = pc.not_equal(texts, "").to_numpy(zero_copy_only=False)[codes]
        codes = codes[np.maximum.accumulate(np.where(filled, np.arange(len(codes)), 0))]
    # Most dates take ten characters, and cutting there is far quicker than matching each stamp.
    date_codes, dates = encode_texts(pa.chunked_array([pc.utf8_slice_codeunits(texts, 0, 10)]))
    numeric = [text for text in dates.to_pylist() if re.search(r"\d", text)]
    if numeric and all(re.fullmatch(r"\d{4}-\d\d-\d\d|\d\d[./]\d\d[./]\d{4}", text, re.ASCII) for text in numeric):
        rests = pc.utf8_slice_codeunits(texts, 10)
    else:
        tidy = pc.replace_substring_regex(pc.utf8_normalize(texts, "NFKC"), r"\s\s+", " ")
        parts = pc.extract_regex(tidy, STAMP)
        before, day, after = (pc.struct_field(parts, name) for name in ("before", "date", "after"))
        date_codes, dates = encode_texts(pa.chunked_array([day]))
        rests = pc.binary_join_element_wise(before, after, "")
    clock_codes, clocks = encode_texts(pa.chunked_array([rests]))
    parsed = [parse_date(text) for text in dates.to_pylist()]
    return ParsedStamps(parse_clocks(clocks.to_pylist()), clock_codes[codes], parsed, date_codes[codes])


def _from_parts(table: Table, columns: TimeColumns) -> tuple[list[DateText | None], Integers]:
    parts = [table.columns[name].cast(pa.string()) for name in columns.date_parts]
    codes, texts = encode_texts(pc.binary_join_element_wise(*parts, "|"))

    def read(text: str) -> DateText | None:
        year, second, day, *_ = map(part_number, [*text.split("|"), "1", "1"])
        if columns.month:
            return DateText((year, second, day), "ymd") if year else None
        moment = date(year, 1, 1) + timedelta(days=second - 1) if 1000 < year < 9000 else None
        return DateText((year, moment.month, moment.day), "ymd") if moment and moment.year == year else None

    return [read(text) if text else None for text in texts.to_pylist()], codes


def _from_counts(counts: Floats, notes: Notes) -> ParsedStamps:
    """Parse Excel serials (days since 1900), or epoch times in seconds, milliseconds, microseconds or nanoseconds."""
    middle = float(np.nanmedian(counts))
    if _HOUR_DIGITS[0] < middle < _HOUR_DIGITS[1] and not (counts % 1).any():
        hours = pd.to_datetime(counts.astype(np.int64).astype(str), format="%Y%m%d%H", errors="coerce")
        if hours.notna().all():
            return ParsedStamps([Clock()], _one_clock(counts), moments=hours.as_unit("us").asi8)
    serial = middle < SERIAL_DAYS[1]
    notes.detect("dates", "Excel serials" if serial else "epoch time")
    times = (
        (counts - _EXCEL_DAYS_TO_1970) * DAY if serial else counts * SECOND / 1000 ** int(np.log10(middle / 1e8) // 3)
    )
    read = (times > -100 * 365 * DAY) & (times < 7000 * 365 * DAY)
    times = np.where(read, times, 0)
    # A serial with four decimals misses its minute by up to five seconds.
    on_minutes = serial and np.abs(times - np.round(times / MINUTE) * MINUTE).max() < 5 * SECOND
    unit = MINUTE if on_minutes else SECOND if serial else SECOND // 1000
    moments = np.where(read, np.round(times / unit).astype(np.int64) * unit, NOT_A_TIME)
    return ParsedStamps([Clock(offset=None if serial else 0)], _one_clock(counts), moments=moments)


def _add_zones(parsed: ParsedStamps, cells: pa.ChunkedArray) -> None:
    codes, texts = encode_texts(cells)
    zones = [parse_clock(text) or Clock() for text in texts.to_pylist()]
    pairs, parsed.clock_codes = np.unique(parsed.clock_codes.astype(int) * len(zones) + codes, return_inverse=True)
    both = [(parsed.clocks[pair // len(zones)], zones[pair % len(zones)]) for pair in pairs]
    parsed.clocks = [clock and clock._replace(offset=zone.offset, label=zone.label) for clock, zone in both]

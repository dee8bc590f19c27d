"""NEM12, the Australian file of interval meter data: a record 200 opens a channel, and each record 300 is its day."""

import csv
import re
from dataclasses import dataclass
from math import lcm
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from energynexus.arrays import Floats
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading.cells.numbers import is_missing
from energynexus.reading.cells.table import Table, name_key
from energynexus.reading.files.containers import NoTableError
from energynexus.reading.notes import Notes, listed, quoted

# Some distributors leave out the record 100.
_OPENING = re.compile(r'^"?(?:100"?([,;\t])[ "]*NEM12\b|200"?([,;\t]).*[\r\n]+"?300"?\2[ "]*\d{8}"?\2)', re.MULTILINE)
_OPENING_LENGTH = 2000
_MINUTES_A_DAY = 1440
_PREFIXES = {"k": 1e3, "m": 1e6}
_NULL_QUALITY = "N"


@dataclass
class _Day:
    values: Floats
    line: int
    updated: str


def nem12_delimiter(head: str) -> str | None:
    """None for text that is not NEM12."""
    found = _OPENING.search(head[:_OPENING_LENGTH])
    return found[1] or found[2] if found else None


def read_nem12(name: str, path: Path, delimiter: str, options: InputOptions, notes: Notes) -> Table:
    """A row for each meter and interval, and a column for each channel, named by its suffix, such as E1."""
    notes.detect("format", "NEM12")
    days, units = _read_days(name, path, delimiter)
    if not days:
        raise NoTableError(f"{name} is a NEM12 file without interval data.")
    notes.detect("units", listed(f"{channel} in {unit}" for channel, unit in units.items()))
    minutes = {_MINUTES_A_DAY // len(day.values) for day in days.values()}
    step = lcm(*minutes)
    if len(minutes) > 1:
        notes.repair(f"Added up the shorter intervals of {name} to {step} minutes, the length of its longest")
    slots, lines = _MINUTES_A_DAY // step, {key[:2]: day.line for key, day in days.items()}
    places = {key: place for place, key in enumerate(sorted(lines))}
    values = {channel: np.full((len(places), slots), np.nan) for channel in units}
    for (meter, date, channel), day in days.items():
        values[channel][places[meter, date]] = day.values.reshape(slots, -1).sum(axis=1)
    meters, dates = zip(*places, strict=True)
    times = np.array(dates, dtype="datetime64[us]")[:, None] + np.arange(slots) * np.timedelta64(step, "m")
    columns = {"time": times.ravel(), **{channel: cells.ravel() for channel, cells in values.items()}}
    if len(set(meters)) > 1 or "nmi" in map(name_key, options.named_columns):
        columns["NMI"] = np.repeat(meters, slots)
    cells = {column: pa.chunked_array([pa.array(cells, from_pandas=True)]) for column, cells in columns.items()}
    return Table(name, cells, np.repeat([lines[key] for key in places], slots), preamble=[["NEM12"]])


def _read_days(
    name: str, path: Path, delimiter: str
) -> tuple[dict[tuple[str, pd.Timestamp, str], _Day], dict[str, str]]:
    """The latest version of each meter's, date's and channel's values, and the unit of each channel."""
    days: dict[tuple[str, pd.Timestamp, str], _Day] = {}
    units: dict[str, str] = {}
    meter, channel, count, scale, day = "", "", 0, 1.0, _Day(np.zeros(0), 0, "")
    with path.open(encoding="utf-8-sig", newline="") as text:
        for line, row in enumerate(csv.reader(text, delimiter=delimiter, skipinitialspace=True), 1):
            try:
                match [cell.strip() for cell in row]:
                    case ["200", meter, _, register, suffix, _, _, unit, minutes, *_] if _divides_a_day(minutes):
                        channel, count = suffix or register or "value", _MINUTES_A_DAY // int(minutes)
                        scale = _size(unit) / _size(units.setdefault(channel, unit))
                    case ["300", date, *cells] if count and len(cells) >= count:
                        day = _day(cells, count, scale, line)
                        key = (meter, pd.to_datetime(date, format="%Y%m%d"), channel)
                        if pd.isna(key[1]):
                            raise ValueError
                        days[key] = max(day, days.get(key, day), key=lambda version: version.updated)
                    case ["400", first, last, quality, *_] if quality.startswith(_NULL_QUALITY):
                        day.values[int(first) - 1 : int(last)] = np.nan
                    case [kind, *_] if kind.startswith(("200", "300")):
                        raise ValueError
            except ValueError as error:
                expected = f"a date and {count} values" if row[0] == "300" and count else "a channel and its interval"
                raise InputError(
                    f"Line {line} of {name} is no sound NEM12 record: expected {expected}, received "
                    f"{quoted(delimiter.join(row))}. Download the file again, or remove that line."
                ) from error
    return days, units


def _day(cells: list[str], count: int, scale: float, line: int) -> _Day:
    quality, _, _, updated, *_ = [*cells[count:], "", "", "", ""]
    if quality and not quality[0].isalpha():
        raise ValueError  # More values than the channel's interval allows.
    values = (
        np.array(["nan" if is_missing(cell) else cell.replace(",", ".") for cell in cells[:count]], dtype=float) * scale
    )
    return _Day(np.full(count, np.nan) if quality.startswith(_NULL_QUALITY) else values, line, updated)


def _divides_a_day(minutes: str) -> bool:
    return minutes.isdecimal() and int(minutes) > 0 and _MINUTES_A_DAY % int(minutes) == 0


def _size(unit: str) -> float:
    return _PREFIXES.get(unit[:1].lower(), 1.0)

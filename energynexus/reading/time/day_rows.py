"""Tables with a row for each day and a column for each time of day, or the other way round."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from energynexus.data.options import InputOptions
from energynexus.reading.cells.numbers import holds_numbers
from energynexus.reading.cells.table import Table, distinct_names, encode_texts
from energynexus.reading.cells.timetext import is_clock, is_day, lists_times_of_day, parse_stamp
from energynexus.reading.cells.vocabulary import HOUR, MONTH, PERIOD, TIME, YEAR, says_end, words
from energynexus.reading.notes import Notes

_NUMBERED = re.compile(r"(?P<prefix>\D*)(?P<number>\d{1,3})(?:[abxAB*h]| \(2\))?")
_PREFIXES = HOUR | PERIOD | {"p", "q", "qh", "v", "value", "ending", "kwh", "mw", "mwh"}
_SLOTS_A_DAY = (24, 25, 48, 50, 96, 100, 288)
_FEWEST_CLOCKS = 4


def melt_days(table: Table, options: InputOptions, notes: Notes) -> Table:
    """Melt such a table to a row for each time. Its values take the target's name, or "value"."""
    if (hours := _melt_day_columns(table, options, notes)) is not None:
        return hours
    slots = _clock_slots(table) or _numbered_slots(table)
    others = [name for name in table.columns if name not in slots]
    if not slots or any(table.find(name) in slots for name in options.columns):
        return table
    stamps = [[stamp for cell in table.sample(name) if (stamp := parse_stamp(cell))] for name in others]
    if any(found and all(clock.time for _, clock in found[1:3]) and len({c for _, c in found}) > 2 for found in stamps):
        return table
    notes.detect("layout", f"a row a day, in {len(slots)} columns")
    days, count = len(table), len(slots)
    rows, columns = np.divmod(np.arange(days * count), count)
    kind = "hour ending" if all(map(says_end, slots)) else "hour" if count <= 25 else "period"
    *_, slot_name, value_name = distinct_names([*others, kind, _value_name(table, options)])
    melted = {
        slot_name: pa.chunked_array([pa.array(list(slots.values())).take(columns)]),
        value_name: _stacked(table, slots).take(columns * days + rows),
    }
    # A day's total or mean is no series of this step.
    kept = {
        name: table.columns[name].take(rows)
        for name, found in zip(others, stamps, strict=True)
        if found or _is_label(table, name, options)
    }
    table = replace(table, columns=kept | melted, lines=table.lines[rows])
    # The columns for the hour that clocks repeat are zero or empty on every other day.
    again = pd.Index(slots.values()).duplicated()
    if again.any():
        codes, texts = encode_texts(table.columns[value_name])
        unused = np.array([not text.strip("0.,-") for text in texts.to_pylist()])[codes]
        return table.keep(~(again[columns] & unused))
    return table


def _melt_day_columns(table: Table, options: InputOptions, notes: Notes) -> Table | None:
    days = [name for name in table.columns if is_day(name)]
    others = [name for name in table.columns if name not in days]
    if len(days) < 2 or not any(lists_times_of_day(table.sample(name)) for name in others):
        return None
    if any(table.find(name) in days for name in options.columns):
        return None
    notes.detect("layout", f"a column a day, for {len(days):,} days")
    columns, rows = np.divmod(np.arange(len(days) * len(table)), len(table))
    kept = [name for name in others if _is_label(table, name, options) or lists_times_of_day(table.sample(name))]
    *_, date_name, value_name = distinct_names([*others, "date", _value_name(table, options)])
    melted = {
        date_name: pa.chunked_array([pa.array(days).take(columns)]),
        **{name: table.columns[name].take(rows) for name in kept},
        value_name: _stacked(table, days),
    }
    return replace(table, columns=melted, lines=table.lines[rows])


def _value_name(table: Table, options: InputOptions) -> str:
    return next((name for name in options.columns if table.find(name) is None), "value")


def _stacked(table: Table, names: Iterable[str]) -> pa.ChunkedArray:
    cells = [table.columns[name] for name in names]
    common = pa.string() if len({column.type for column in cells}) > 1 else cells[0].type
    return pa.chunked_array([chunk for column in cells for chunk in column.cast(common).chunks], common)


def _is_label(table: Table, name: str, options: InputOptions) -> bool:
    named = {table.find(other) for other in options.named_columns}
    return (
        name in named or bool(words(name) & (TIME | YEAR | MONTH | {"id"})) or not holds_numbers(table, name, options)
    )


def _clock_slots(table: Table) -> dict[str, str]:
    labels = {name: re.sub(r"""^[^\d]*| \(\d\)$|["']$""", "", name) for name in table.columns}
    slots = {name: label for name, label in labels.items() if is_clock(label)}
    return (
        slots if len(set(slots.values())) >= _FEWEST_CLOCKS and len({name[0].isdigit() for name in slots}) == 1 else {}
    )


def _numbered_slots(table: Table) -> dict[str, str]:
    found = {name: match for name in table.columns if (match := _NUMBERED.fullmatch(name))}
    slots = {name: int(match["number"]) for name, match in found.items() if words(match["prefix"]) <= _PREFIXES}
    numbers = sorted(set(slots.values()))
    if len(numbers) in _SLOTS_A_DAY and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return {name: str(number) for name, number in slots.items()}
    return {}

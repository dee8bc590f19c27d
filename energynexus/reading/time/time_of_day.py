"""Which columns give the time of day beside a date."""

import re
from typing import NamedTuple

import numpy as np

from energynexus.reading.cells import vocabulary
from energynexus.reading.cells.table import Table
from energynexus.reading.cells.timetext import PERIOD_NUMBER, PERIODS_A_DAY, is_clock
from energynexus.reading.cells.vocabulary import says_end, words
from energynexus.reading.time.date_parts import Samples, mostly
from energynexus.reading.time.zones import heading_offset

_PERIOD_WORDS = vocabulary.HOUR | vocabulary.PERIOD


class TimeOfDay(NamedTuple):
    """A clock, or a numbered hour or period, which a minute or a numbered part of the hour may follow."""

    clock: str | None = None
    period: str | None = None
    subperiod: str | None = None


def find_time_of_day(table: Table, date: str, others: Samples, repeats: bool) -> TimeOfDay:
    """`repeats` says that a date has several rows."""
    in_utc = heading_offset(table.heading(date)) is not None

    def penalty(name: str) -> tuple[bool, bool]:
        return (heading_offset(table.heading(name)) is not None) != in_utc, says_end(table.heading(name))

    if clocks := [name for name, cells in others.items() if _is_clock_column(name, cells, repeats)]:
        return TimeOfDay(clock=min(clocks, key=penalty))
    periods = [name for name, cells in others.items() if repeats and _is_period_column(name, cells)]
    hours = [name for name in periods if words(name) & vocabulary.HOUR and max(_periods(others[name])) <= 25]
    if parts := [name for name in others if hours and name != hours[0] and _divides_hour(name, others[name])]:
        return TimeOfDay(period=hours[0], subperiod=parts[0])
    named = [name for name in periods if words(name) & _PERIOD_WORDS]
    return TimeOfDay(period=max(named, key=lambda name: max(_periods(others[name])), default=next(iter(periods), None)))


def given_time_of_day(given: Samples) -> TimeOfDay:
    """Use the columns of --time that follow the date, whatever they are called."""
    if clocks := [name for name, cells in given.items() if mostly(is_clock, cells) or _is_packed_clock(cells)]:
        return TimeOfDay(clock=min(clocks, key=says_end))
    numbered = [name for name, cells in given.items() if _periods(cells)]
    return TimeOfDay(None, *sorted(numbered, key=lambda name: not words(name) & vocabulary.HOUR)[:2])


def plain_numbers(cells: list[str]) -> np.ndarray:
    plain = [cell.replace(",", ".") for cell in cells if re.fullmatch(r"\d+([.,]\d+)?([eE][-+]?\d+)?", cell)]
    return np.array(plain, dtype=float)


def _periods(cells: list[str]) -> list[int]:
    return [int(found[1]) for cell in cells if (found := re.fullmatch(PERIOD_NUMBER, cell))]


def _is_clock_column(name: str, cells: list[str], repeats: bool) -> bool:
    names_time = bool(words(name) & (vocabulary.TIME | vocabulary.START | vocabulary.END))
    if mostly(is_clock, cells):
        # A daily table may note the time of its peak.
        return not words(name) & vocabulary.EVENT and (repeats or (names_time and len(set(cells)) == 1))
    return names_time and repeats and _is_packed_clock(cells)


def _is_packed_clock(cells: list[str]) -> bool:
    """Times without a colon, as 0030 or 00.30."""
    packed = all(re.fullmatch(r"\d{1,2}\.[0-5][05]|\d{0,2}[0-5]?[05]", cell) for cell in cells)
    return packed and (23 if "." in cells[0] else 100) <= plain_numbers(cells).max() <= 2400


def _is_period_column(name: str, cells: list[str]) -> bool:
    """Whether the column numbers a day's periods. "Hours of rain" has the keyword, but does not count up."""
    numbers = _periods(cells)
    if len(set(numbers)) < 2 or len(numbers) < 0.8 * len(cells) or max(numbers) > 300:
        return False
    moves, fills_a_day = np.diff(numbers), max(numbers) in PERIODS_A_DAY
    if not words(name) & (_PERIOD_WORDS | {"time"}):
        return bool(np.mean(moves == 1) > 0.75) and fills_a_day and "id" not in words(name)
    _, counts = np.unique(moves[moves != 0], return_counts=True)
    even = fills_a_day and np.bincount(numbers).max() < 3 * len(numbers) / max(numbers) + 2
    plainly = words(name) <= vocabulary.TIME | vocabulary.START | vocabulary.END and "hours" not in words(name)
    return plainly or bool(even or counts.max() > 0.6 * counts.sum())


def _divides_hour(name: str, cells: list[str]) -> bool:
    counts = plain_numbers(cells)
    if not len(counts):
        return False
    if words(name) & vocabulary.MINUTE:
        return bool(counts.max() < 60 and words(name) <= vocabulary.MINUTE | _PERIOD_WORDS | {"utc"})
    return bool(words(name) & vocabulary.PERIOD) and counts.max() in (2, 4, 6, 12)
